"""The quantities that need only the data in hand. Predictive ones are built on these."""

from collections.abc import Callable
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from trialkit.arrays import Array
from trialkit.inference.posterior import Contrast, Effect
from trialkit.outcomes.base import Test
from trialkit.outcomes.comparison import EACH, Comparison
from trialkit.spec.design import Design
from trialkit.spec.quantities import Best, Better, Equivalent, Estimate, Events, NoWorse, Worst, Z
from trialkit.trial.arms import Status, experimental, ranked
from trialkit.trial.control import against_current
from trialkit.trial.evidence import EVERYONE, Evidence, View, view_of


class Measured(NamedTuple):
    value: Array
    """(arms, trials) if per arm, or else (1, trials). NaN for an arm that is not open."""
    effect: Array | None = None
    """(4, arms or 1, trials): the fields of `Effect`. A closed arm keeps one, since its data stay."""


class Request(NamedTuple):
    effects: bool = True
    only: int | None = None
    """The one arm wanted of a quantity that has `arm: each`."""


def measure(quantity: Any, evidence: Evidence, request: Request) -> Measured:
    evidence = evidence.about(quantity)
    first = _measure(quantity, evidence, request)

    def value(given: Any) -> Array:
        return (
            first if given is quantity else _measure(given, evidence, request._replace(effects=False))
        ).value

    # Effects stay against the first control, so that each estimates one thing in every trial.
    holding = evidence.status == Status.CONTROL
    return first._replace(value=against_current(evidence.design, quantity, holding, value))


@singledispatch
def _measure(quantity: Any, evidence: Evidence, request: Request) -> Measured:
    raise NotImplementedError(type(quantity))


@_measure.register
def _posterior(quantity: Better | NoWorse, evidence: Evidence, request: Request) -> Measured:
    def answer(view: View, contrast: Contrast, effects: bool) -> tuple[Array, Effect | None]:
        posterior, bound = evidence.posterior(view), evidence.design.bound(quantity)
        return posterior.exceeds(contrast, bound), posterior.effect(contrast) if effects else None

    return _compare(quantity, evidence, request, answer)


@_measure.register
def _test(quantity: Test, evidence: Evidence, request: Request) -> Measured:
    def answer(view: View, contrast: Contrast, effects: bool) -> tuple[Array, Effect | None]:
        given = evidence.analyst.tally(view), evidence.stats(view), contrast
        return quantity.result(*given, evidence.design.bound(quantity), effects)

    return _compare(quantity, evidence, request, answer)


@_measure.register
def _estimate(quantity: Estimate, evidence: Evidence, request: Request) -> Measured:
    def answer(view: View, contrast: Contrast, effects: bool) -> tuple[Array, Effect | None]:
        design = evidence.design
        if test := design.test_for(quantity):
            effect = test.effect(evidence.analyst.tally(view), evidence.stats(view), contrast)
        else:
            effect = evidence.posterior(view).effect(contrast)
        return design.scale(quantity).reported(effect, design.outcome.sign).estimate, effect

    return _compare(quantity, evidence, request, answer)


@_measure.register
def _z(quantity: Z, evidence: Evidence, request: Request) -> Measured:
    test = evidence.design.test_for(quantity)
    return Measured(z_value(measure(test, evidence, request._replace(effects=False)).value))


@_measure.register
def _events(quantity: Events, evidence: Evidence, request: Request) -> Measured:
    view, evidence = view_of(evidence.design, quantity), evidence.within(quantity.subgroup)
    if quantity.arm is None:
        return Measured(evidence.in_all(events=True, subgroup=view.subgroup)[None].astype(float))
    counts = evidence.analyst.tally(view).events(evidence.stats(view)).astype(float)
    counts = np.where(evidence.open, counts, np.nan)
    if quantity.arm == EACH:
        return Measured(np.where(experimental(evidence.design), counts, np.nan))
    return Measured(counts[[evidence.design.all_arms.index(quantity.arm)]])


@_measure.register
def _best(quantity: Best | Worst, evidence: Evidence, request: Request) -> Measured:
    evidence, side = evidence.within(quantity.subgroup), 1 if isinstance(quantity, Best) else -1
    posterior = evidence.posterior(view_of(evidence.design, quantity))
    value = np.full(evidence.open.shape, np.nan)
    for own, there in ranked(evidence.design, quantity, evidence.status):
        wanted = there & (there.sum(axis=0) > (side < 0))
        value = np.where(wanted, posterior.best(_at_least_one(there, own), side), value)
    return Measured(value)


@_measure.register
def _equivalent(quantity: Equivalent, evidence: Evidence, request: Request) -> Measured:
    evidence = evidence.within(quantity.subgroup)
    posterior = evidence.posterior(view_of(evidence.design, quantity))
    scale = evidence.design.scale(quantity)
    ((own, there),) = ranked(evidence.design, quantity, evidence.status)
    value = posterior.equivalent(
        _at_least_one(there, own), abs(scale.benefit(quantity.margin, 1)), scale.site
    )
    return Measured(np.where(there.sum(axis=0) > 1, value, np.nan)[None])


def z_value(p: Array) -> Array:
    """Finite even where a p-value has rounded to 0 or 1."""
    return -ndtri(np.clip(p, 1e-300, 1 - 1e-16))


def p_value(z: Array) -> Array:
    return ndtr(-z)


def compared_arms(design: Design, quantity: Comparison) -> dict[int, int]:
    """From each row of the quantity's values to the arm that it is about."""
    if quantity.arm != EACH:
        return {0: design.all_arms.index(quantity.arm)}
    return {index: index for index in map(design.all_arms.index, design.compared(quantity))}


def comparators(design: Design, quantity: Comparison) -> list[int]:
    return [design.all_arms.index(arm) for arm in quantity.comparators]


def contrast_of(design: Design, quantity: Any, arm: int, view: View = EVERYONE) -> Contrast:
    """A comparison, for one arm, as the view's model knows it."""
    scale, than = design.scale(quantity), tuple(map(view.position, comparators(design, quantity)))
    return Contrast(view.position(arm), than or scale.position(quantity.than), scale.site)


def _compare(
    quantity: Any,
    evidence: Evidence,
    request: Request,
    answer: Callable[[View, Contrast, bool], tuple[Array, Effect | None]],
) -> Measured:
    evidence = evidence.within(quantity.subgroup)
    design, sign = evidence.design, evidence.design.outcome.sign
    others, scale = comparators(design, quantity), design.scale(quantity)
    value = np.full((len(design.all_arms) if quantity.arm == EACH else 1, evidence.n_trials), np.nan)
    effect = np.full((4, *value.shape), np.nan) if request.effects and len(others) < 2 else None
    counted = evidence.open[others] if quantity.while_open else np.ones((len(others), 1), dtype=bool)
    for row, arm in compared_arms(design, quantity).items():
        started = evidence.status[arm] != Status.WAITING
        if not started.any() or (quantity.arm == EACH and request.only not in (None, arm)):
            continue
        view = view_of(design, quantity, arm)
        trials = evidence.trials(view)
        for pattern in np.unique(counted, axis=1).T if len(others) > 1 else np.ones((1, len(others)), bool):
            than = tuple(view.position(other) for other, kept in zip(others, pattern, strict=True) if kept)
            if others and not than:
                continue
            contrast = Contrast(view.position(arm), than or scale.position(quantity.than), scale.site)
            probability, estimate = answer(view, contrast, effect is not None)
            wanted = evidence.open[arm] & (counted == pattern[:, None]).all(axis=0)
            value[row, trials] = np.where(wanted[trials], probability, value[row, trials])
            if effect is not None and estimate is not None:
                effect[:, row, trials] = np.where(started[trials], scale.reported(estimate, sign), np.nan)
    return Measured(value, effect)


def _at_least_one(there: Array, own: Array) -> Array:
    return there | (own & ~there.any(axis=0))
