"""What the rules make of one look, by the same steps as a simulated trial takes."""

from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.evaluate.analysis.stage import Stage
from trialkit.spec.trial import Plugins
from trialkit.trial import arms
from trialkit.trial.arms import Status
from trialkit.trial.dataset import Dataset
from trialkit.trial.ending import conclude, reasons, resized
from trialkit.trial.evidence import Evidence
from trialkit.trial.review import Review
from trialkit.trial.rules import Verdicts
from trialkit.trial.shares import Look, next_shares


class Decision(NamedTuple):
    ended: str | None
    """The rule that ends the trial, `no_open_arms` or `last_look`; None if it goes on."""
    success: bool
    """Whether a `succeed` or `graduate` rule counted at this look."""
    fired: dict[str, tuple[str, ...]]
    """Each rule that holds, with its arms; none if it is about the whole trial."""
    status: dict[str, str]
    """Each arm from now on: waiting, open, dropped, graduated, full, or closed (at an earlier look)."""
    final_look: int
    """Counted from 1, after any `resize` rule."""
    allocation: dict[str, float]
    """Each open arm's share of the next participants; empty if there will be none."""


def decide(
    evidence: Evidence, found: Review, dataset: Dataset, stage: Stage, plugins: Plugins
) -> tuple[Decision, Verdicts]:
    design, look, final_look = evidence.design, stage.look - 1, np.array([stage.final_look - 1])
    pending = np.bincount(dataset.arm[dataset.pending], minlength=len(design.all_arms))[:, None]
    after = arms.close_full(design, found.status, evidence.enrolled, pending)
    recruiting = np.array([len(dataset.arm) < design.size and look < design.n_looks - 1])
    onward = arms.open_from_queue(design, after, recruiting)

    verdicts = Verdicts(design, found.values, evidence.open, look, final_look == look, found.closed)
    final_look = resized(verdicts, look, final_look)
    (reason,), won = conclude(verdicts, after, arms.exhausted(design, onward), final_look == look)

    def named(holds: Array) -> tuple[str, ...]:
        return tuple(np.array(design.all_arms)[holds[:, 0]].tolist()) if len(holds) > 1 else ()

    allocation = {}
    if reason < 0 and recruiting:
        state = Look(look + 1, design.all_arms, onward == Status.OPEN, evidence.enrolled, found.values)
        shares = next_shares(design, state, plugins.allocation)[:, 0].tolist()
        allocation = {arm: shares[index] for index, arm in enumerate(design.all_arms) if state.open[index, 0]}
    status = {
        arm: "closed" if before > Status.OPEN else Status(now).name.lower()
        for arm, before, now in zip(
            design.all_arms, dataset.status, (onward if reason < 0 else after)[:, 0], strict=True
        )
    }
    return Decision(
        reasons(design)[reason] if reason >= 0 else None,
        any(bool(holds.any()) for holds in won.values()),
        {name: named(holds) for name in design.rules if (holds := verdicts.by_arm(name)).any()},
        status,
        int(final_look[0]) + 1,
        allocation,
    ), verdicts
