"""What the rules make of one look, by the same steps as a simulated trial takes."""

from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.evaluate.analysis.stage import Stage, halts
from trialkit.spec.design import Design
from trialkit.spec.quantities import Forecast
from trialkit.spec.trial import Plugins
from trialkit.trial.arms import Status, in_final_analysis
from trialkit.trial.dataset import Dataset
from trialkit.trial.ending import LAST_LOOK, final_verdicts, judge, reasons
from trialkit.trial.evidence import Evidence
from trialkit.trial.review import Review
from trialkit.trial.rules import Verdicts


class Decision(NamedTuple):
    ended: str | None
    """The rule that ends the trial, `no_open_arms` or `last_look`; None if it goes on."""
    success: bool
    """Whether a `succeed` or `graduate` rule counted at this look; in a final analysis, whether it holds."""
    fired: dict[str, tuple[str, ...]]
    """Each rule that holds, with its arms; none if it is about the whole trial."""
    status: dict[str, str]
    """Each arm from now on: waiting, open, dropped, graduated, full, or closed (at an earlier look)."""
    final_look: int
    """Counted from 1, after any `resize` rule."""
    allocation: dict[str, float]
    """Each open arm's share of the next participants; empty if there will be none."""


def decide(evidence: Evidence, found: Review, stage: Stage, plugins: Plugins) -> tuple[Decision, Verdicts]:
    design, now = evidence.design, found.situation
    verdicts, (reason,), won, final_look = judge(
        design, found.entry(design), now.look, np.array([stage.final_look - 1]), now.rejected, now.seen[:-1]
    )

    fired = {name: _named(design, holds) for name in design.rules if (holds := verdicts.by_arm(name)).any()}
    allocation = {}
    if reason < 0 and evidence.enrolled.sum() < design.size and not halts(design, fired):
        shares = zip(design.all_arms, found.shares(evidence, plugins.allocation), found.onward, strict=True)
        allocation = {arm: share.item() for arm, share, status in shares if status == Status.OPEN}
    status = {
        arm: "closed" if before > Status.OPEN else Status(after).name.lower()
        for arm, (before,), (after,) in zip(
            design.all_arms, now.before, found.onward if reason < 0 else now.after, strict=True
        )
    }
    return Decision(
        reasons(design)[reason] if reason >= 0 else None,
        any(bool(holds.any()) for holds in won.values()),
        fired,
        status,
        int(final_look[0]) + 1,
        allocation,
    ), verdicts


def for_final_analysis(design: Design, dataset: Dataset, stage: Stage) -> tuple[Design, Dataset, Stage]:
    """The design with only its `final_analysis` rule and what that needs, and the arms that it judges."""
    name = design.final_analysis or ""
    rules = {each: design.rules[each] for each in design.behind(name) if each in design.rules}
    rules[name] = rules[name].model_copy(update={"at": None})
    quantities = {key: each for key, each in design.quantities.items() if not isinstance(each, Forecast)}
    return (
        design.model_copy(update={"rules": rules, "quantities": quantities}),
        dataset._replace(status=in_final_analysis(dataset.status, dataset.status)),
        stage._replace(final_look=stage.look, followed_up=True),
    )


def confirm(design: Design, found: Review, stage: Stage) -> tuple[Decision, Verdicts]:
    name, status = design.final_analysis or "", found.situation.before
    verdicts = final_verdicts(design, found.values, found.missing, stage.look - 1, status)
    holds = verdicts.by_arm(name)
    fired = {name: _named(design, holds)} if holds.any() else {}
    words = {
        arm: "closed" if each > Status.OPEN else Status(each).name.lower()
        for arm, (each,) in zip(design.all_arms, status, strict=True)
    }
    return Decision(LAST_LOOK, bool(fired), fired, words, stage.look, {}), verdicts


def _named(design: Design, holds: Array) -> tuple[str, ...]:
    return tuple(np.array(design.all_arms)[holds[:, 0]].tolist()) if len(holds) > 1 else ()
