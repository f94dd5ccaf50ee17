"""The levels of a rule that spends, from the information that its looks have seen."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from trialkit.arrays import Array
from trialkit.inference.boundaries import bounds, repeated_p
from trialkit.spec.design import Design
from trialkit.spec.logic import is_combined
from trialkit.spec.rules import Spend
from trialkit.spec.spending import planned_checks, planned_shares

Seen = Sequence[Mapping[str, Array]]
"""The record's entries for the looks so far, with `share` and each test's `information`."""


class Path(NamedTuple):
    """One test's looks under one rule. Arrays are (looks, arms or 1, trials)."""

    spend: Spend
    share: Array
    """Of the planned information, which says how much has been spent."""
    information: Array
    """The test's own, which gives the correlation between looks. It is 0 where the test is not made."""

    def level(self, p: Array | None = None, weight: float = 1) -> Array:
        """At the last of the looks. Given `p`, it is exact only where that decides whether `p` is below."""
        spent = self.spend.by(self.share, weight * self.spend.alpha) * (self.information > 0)
        # The level lies between what this look spends and all that has been spent.
        level, least = spent[-1].copy(), spent[-1] - spent[:-1].max(axis=0, initial=0)
        doubt = level > 0 if p is None else (p >= least) & (p < level)
        if doubt.any():
            level[doubt] = ndtr(-bounds(spent[:, doubt], self.information[:, doubt])[-1])
        return level

    def repeated(self, p: Array, up_to: float = 1) -> Array:
        """The repeated p-value. Where it is above `up_to`, it may be given as 1."""
        found = np.where(np.isnan(p), np.nan, 1.0)
        most = self.spend.by(self.share[-1], up_to)
        if (wanted := (p < most) & (self.information[-1] > 0)).any():
            found[wanted] = repeated_p(
                p[wanted], self.spend.by, self.share[:, wanted], self.information[:, wanted]
            )
        return found


def path_so_far(
    design: Design, name: str, test: str, look: int, seen: Seen, checked: Array, ending: Any
) -> Path:
    """`checked` and `ending` are about this look, and shaped as the test's values.

    With nothing `seen`, as in a prediction, the looks are as planned.
    """
    spend, planned = design.rules[name].spend, planned_shares(design)[: look + 1, None, None]
    assert spend is not None
    share, information = planned, planned
    if seen:
        information = np.array([entry[f"information {test}"] for entry in seen])
        # The stages' weights were fixed in advance, and so are their levels.
        if not is_combined(design.quantities[test]):
            share = np.array([entry["share"] for entry in seen])[:, None]
            information = information * np.array([~entry["skipped"] for entry in seen])[:, None]
    share, information = (
        np.broadcast_to(each, (look + 1, *checked.shape)).copy() for each in (share, information)
    )
    information[:-1] *= planned_checks(design, name)[:look, None, None]
    information[-1] *= checked
    if seen:
        share[-1] = np.where(ending, 1, share[-1])
    return Path(spend, np.maximum.accumulate(share.clip(max=1)), information)


def path_to_the_end(design: Design, name: str, test: str, look: int, seen: Seen, final: Array) -> Path:
    """The looks so far, then the others as planned, by when the test is to have `final` information."""
    checks = planned_checks(design, name)
    so_far = path_so_far(design, name, test, look, seen, np.full(final.shape, checks[look]), False)
    now, own = so_far.share[-1], seen[-1][f"information {test}"]
    share = np.maximum(planned_shares(design)[look + 1 :, None, None], now)
    gone = np.divide(share - now, 1 - now, out=np.ones(share.shape), where=now < 1)
    information = (own + gone * (final - own)) * checks[look + 1 :, None, None]
    return Path(so_far.spend, np.vstack([so_far.share, share]), np.vstack([so_far.information, information]))
