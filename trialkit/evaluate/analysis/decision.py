"""What the rules make of one look, by the same steps as a simulated trial takes."""

from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.evaluate.analysis.stage import Stage, halts
from trialkit.spec.design import Design
from trialkit.spec.logic import is_combined
from trialkit.spec.quantities import Forecast
from trialkit.spec.split import copies
from trialkit.spec.trial import Plugins
from trialkit.trial.arms import Status, in_final_analysis
from trialkit.trial.dataset import Dataset
from trialkit.trial.ending import LAST_LOOK, final_verdicts, judge, reasons
from trialkit.trial.evidence import Evidence
from trialkit.trial.review import Review
from trialkit.trial.rules import Verdicts
from trialkit.trial.subgroups import by_place, recruiting


class Decision(NamedTuple):
    ended: str | None
    """The rule that ends the trial, `no_open_arms` or `last_look`; None if it goes on."""
    success: bool
    """Whether a `succeed` or `graduate` rule counted at this look; in a final analysis, whether it holds."""
    fired: dict[str, tuple[str, ...]]
    """Each rule that holds, with its arms; none if it is about the whole trial. Where it goes by
    subgroup, it is `RULE.SUBGROUP`."""
    status: dict[str, str]
    """Each arm from now on: waiting, open, dropped, graduated, full, control, or closed (earlier).
    Where arms close by subgroup, `ARM.SUBGROUP` follows."""
    final_look: int
    """Counted from 1, after any `resize` rule."""
    allocation: dict[str, float]
    """Each open arm's share of the next participants; empty if there will be none. Where it
    can differ between subgroups, it is of those in each, by `ARM.SUBGROUP`."""
    final_size: int | None = None
    """The participants or events of the final look, if this look has re-estimated them."""


def decide(evidence: Evidence, found: Review, stage: Stage, plugins: Plugins) -> tuple[Decision, Verdicts]:
    design, now = evidence.design, found.situation
    verdicts, (reason,), won, final_look = judge(
        design, found.entry(design), now.look, np.array([stage.final_look - 1]), now.rejected, now.seen[:-1]
    )

    fired = {name: _named(design, holds) for name in design.rules if (holds := verdicts.by_arm(name)).any()}
    allocation, size = {}, None
    if reason < 0 and not halts(design, fired) and (size := int(found.new_size(design)[0]) or None):
        size = size if design.look_events else max(size, int(evidence.size[0]))
    most = size if size and not design.look_events else design.capacity if now.look else design.size
    if reason < 0 and evidence.size[0] < most and not halts(design, fired):
        shares, onward = (
            found.shares(evidence, plugins.allocation),
            by_place(design, found.onward, found.local_onward),
        )
        if shares.ndim == 2:
            allocation = by_place(design, shares, None)
        else:
            taking = recruiting(design, found.local_onward)[:, None] if len(found.local_onward) else True
            allocation = by_place(design, found.onward * 0, shares * taking)
        allocation = {
            place: share
            for place, share in allocation.items()
            if onward.get(place, Status.OPEN) in (Status.OPEN, Status.CONTROL) and (share or shares.ndim == 2)
        }
    after = (found.onward, found.local_onward) if reason < 0 else (now.after, found.local.after)
    status = _in_words(by_place(design, now.before, found.local.before), by_place(design, *after))
    return Decision(
        reasons(design)[reason] if reason >= 0 else None,
        any(bool(holds.any()) for holds in won.values()),
        fired,
        status,
        int(final_look[0]) + 1,
        allocation,
        size,
    ), verdicts


def for_final_analysis(design: Design, dataset: Dataset, stage: Stage) -> tuple[Design, Dataset, Stage]:
    """The design with only its `final_analysis` rule and what that needs, and the arms that it judges."""
    name = design.final_analysis or ""
    rules = {each: design.rules[each] for each in design.behind(name) if each in design.rules}
    rules[name] = rules[name].model_copy(update={"at": None})
    quantities = {
        key: each
        for key, each in design.quantities.items()
        if not (isinstance(each, Forecast) or is_combined(each))
    }
    local = None if dataset.local is None else in_final_analysis(dataset.local, dataset.local)
    return (
        design.model_copy(update={"rules": rules, "quantities": quantities}),
        dataset._replace(status=in_final_analysis(dataset.status, dataset.status), local=local),
        stage._replace(final_look=stage.look, followed_up=True),
    )


def confirm(design: Design, found: Review, stage: Stage) -> tuple[Decision, Verdicts]:
    status = found.situation.before
    verdicts = final_verdicts(design, found.values, found.missing, stage.look - 1, status, found.local.before)
    rules = copies(design, design.final_analysis)
    fired = {name: _named(design, holds) for name in rules if (holds := verdicts.by_arm(name)).any()}
    places = by_place(design, status, found.local.before)
    return Decision(LAST_LOOK, bool(fired), fired, _in_words(places, places), stage.look, {}), verdicts


def _in_words(before: dict[str, int], after: dict[str, int]) -> dict[str, str]:
    return {
        place: "closed" if Status.OPEN < before[place] < Status.CONTROL else Status(status).name.lower()
        for place, status in after.items()
    }


def _named(design: Design, holds: Array) -> tuple[str, ...]:
    return tuple(np.array(design.all_arms)[holds[:, 0]].tolist()) if len(holds) > 1 else ()
