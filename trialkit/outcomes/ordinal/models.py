"""The keys, words and maths of the models for an ordinal outcome."""

from collections.abc import Iterator
from itertools import combinations
from typing import Literal

import numpy as np

from trialkit.grammar import limits
from trialkit.grammar.checks import increasing, within
from trialkit.grammar.fields import Count, Name, Positive, Section
from trialkit.grammar.phrases import (
    Statement,
    counted,
    covariate_term,
    normal_tex,
    normal_words,
    number,
    numbers,
    tex,
)
from trialkit.grammar.problems import Problem, show
from trialkit.outcomes.base import Layout, ModelSection
from trialkit.outcomes.conflicts import Conflict, Facts, outside
from trialkit.outcomes.regressed import Regressed


class ProportionalOddsPrior(Section):
    """A Dirichlet prior on the control's levels and normal priors on the log odds ratios."""

    dirichlet: Positive = 0.25
    """The weight of each level."""
    effect_mean: float = 0
    """Prior mean of each coefficient: an arm's rise in the log odds of a higher level, good or bad."""
    effect_sd: Positive = 2.5
    """Prior SD of each coefficient."""
    covariate_sd: Positive = 2.5
    """Prior SD of the log odds ratio for one SD of a covariate (for a binary one, from 0 to 1)."""


class ProportionalOddsModel(Regressed):
    """A cumulative logit model with a free probability for each level."""

    type: Literal["proportional_odds"]
    coding: Literal["reference", "stepwise"] = "reference"
    """Each coefficient compares an arm with the control (`reference`) or with the arm before it."""
    prior: ProportionalOddsPrior = ProportionalOddsPrior()
    empty_levels: Literal["keep", "drop"] = "keep"
    """A level that nobody has reached keeps its prior weight, or is left out and the others share it."""
    adjust_for: tuple[Name, ...] = ()
    """Covariates, `subgroup` or `period`."""

    fitted_by = "trialkit.outcomes.ordinal.proportional_odds:ProportionalOdds"
    adjusted_by = "trialkit.outcomes.ordinal.regression:OrdinalRegression"
    effect_noun = "log odds ratio"

    @property
    def by_effects(self) -> bool:
        """Its priors always are, but it takes a regression to centre them elsewhere than on 0."""
        return bool(self.borrow or self.prior.effect_mean)

    def check(self, design: Layout) -> None:
        super().check(design)
        if self.borrow and self.coding == "stepwise":
            raise Problem(("model", "coding"), "is stepwise, but `borrow` is of effects against the control.")

    def conflicts(self, design: Layout, facts: Facts) -> Iterator[Conflict]:
        levels, reference = np.array(design.outcome.levels), design.control_index or 0
        sd = levels.std() / np.sqrt(self.prior.dirichlet * len(levels) + 1)
        what = "the first arm's mean level" if design.control is None else "the control's mean level"
        if not getattr(design.outcome, "scores", None):
            yield from outside(("dirichlet",), what, facts.means.of(reference), levels.mean(), sd)
        stepwise = self.coding == "stepwise"
        pairs = [(arm, max(arm - 1, 0) if stepwise else reference) for arm in range(len(design.all_arms))]
        yield from _shift_conflicts(design, facts, pairs, "effect_sd", *self.effect_prior[::-1])
        yield from super().conflicts(design, facts)

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        first = "the control" if design.controls else "the first arm"
        mean, sd = self.effect_prior
        against = "the arm before it" if self.coding == "stepwise" else first
        empty = (
            "reached or not"
            if self.empty_levels == "keep"
            else "with those that nobody has reached left out and their weight shared among the rest"
        )
        return "a Bayesian proportional-odds model", [
            f"Dirichlet (weight {number(self.prior.dirichlet)} each) for {first}'s levels, {empty}",
            self.normal_words(design.outcome.sign * mean + 0, sd, f"log odds ratio against {against}"),
        ]

    def maths(self, design: Layout) -> Statement:
        reference = "the control" if design.controls else "the first arm"
        stepwise, weight = self.coding == "stepwise", tex(self.prior.dirichlet)
        steps = [rf"\beta_a - \beta_{{a-1}} &\sim {normal_tex(*self.effect_prior)}"]
        adjustment = covariate_term(self.covariates, "-")
        lines = [
            rf"\operatorname{{logit}} \Pr(y_i \le k) &= \alpha_k - \beta_a{adjustment}",
            r"\alpha_k &= \operatorname{logit} \sum_{l \le k} \pi_l",
            rf"\pi &\sim \operatorname{{Dirichlet}}({weight}, \ldots, {weight})",
            *(steps if stepwise else self.normal_lines(r"\beta", *self.effect_prior)),
        ]
        empty = (
            "A level that nobody has reached stays in the model, with its prior weight."
            if self.empty_levels == "keep"
            else "A level that nobody has reached is left out, and the others share its prior weight."
        )
        return lines, (
            rf"Here $\pi$ holds the probability of each level in {reference}, "
            rf"where $\beta_a = 0$. {empty} "
            rf"{_direction(design)}"
        )


class SmoothOrdinalPrior(Section):
    """Priors for the spline and for the arms' log odds, which sum to zero."""

    intercept_sd: Positive = 100
    """Prior SD of the intercept."""
    spline_sd: Positive = 100
    """Scale of the half-normal prior on each spline coefficient."""
    difference_sd: Positive = 2.5
    """Prior SD of the log odds ratio between any two arms."""


class SmoothOrdinalModel(ModelSection):
    """A cumulative logit model whose cut points lie on a monotone I-spline, for many levels."""

    type: Literal["smooth_ordinal"]
    degree: Count = 3
    """Degree of the M-splines that the I-splines integrate."""
    knots: tuple[float, ...]
    """Inner knots among the cut points, which are numbered from 1 to one less than the number of levels."""
    prior: SmoothOrdinalPrior = SmoothOrdinalPrior()

    fitted_by = "trialkit.outcomes.ordinal.smooth_ordinal:SmoothOrdinal"

    @property
    def audit_size(self) -> tuple[int, int]:
        return 3, 4000

    def conflicts(self, design: Layout, facts: Facts) -> Iterator[Conflict]:
        pairs = [(arm, other) for other, arm in combinations(range(len(design.all_arms)), 2)]
        return _shift_conflicts(design, facts, pairs, "difference_sd", self.prior.difference_sd)

    def check(self, design: Layout) -> None:
        within(("model",), "has a spline of size", len(self.knots) + self.degree, limits.SPLINE_TERMS)
        if (last := len(design.outcome.levels or ()) - 1) < 2:
            raise Problem(
                ("model", "type"), "is smooth_ordinal, which needs 3 levels. Use proportional_odds."
            )
        if self.knots:
            increasing(("model", "knots"), self.knots)
        for index, knot in enumerate(self.knots):
            if not 1 < knot < last:
                message = f"is {show(knot)}, but a knot lies strictly between the cut points 1 and {last}."
                raise Problem(("model", "knots", index), message)

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        knots = counted(len(self.knots), "inner knot")
        return f"a Bayesian proportional-odds model whose cut points lie on a monotone spline with {knots}", [
            f"{normal_words(0, self.prior.intercept_sd)} for the intercept",
            f"half-normal (scale {number(self.prior.spline_sd)}) for each spline coefficient",
            f"{normal_words(0, self.prior.difference_sd)} for the log odds ratio between any two arms",
        ]

    def maths(self, design: Layout) -> Statement:
        prior, terms = self.prior, len(self.knots) + self.degree + 1
        lines = [
            (
                rf"\operatorname{{logit}} \Pr(y_i \le k) &= \alpha + \sum_{{j=1}}^{{{terms}}} \theta_j "
                r"I_j(k) - \beta_a"
            ),
            rf"\alpha &\sim {normal_tex(0, prior.intercept_sd)}",
            rf"\theta_j &\sim \operatorname{{HalfNormal}}({tex(prior.spline_sd)}^2)",
            rf"\beta_a - \beta_b &\sim {normal_tex(0, prior.difference_sd)}",
        ]
        knots = f", with inner knots at cut points {numbers(self.knots)}" if self.knots else ""
        return lines, (
            f"The $I_j$ are centred I-splines, the integrals of M-splines of degree {self.degree}{knots}. "
            rf"The $\beta_a$ sum to zero. {_direction(design)}"
        )


def _shift_conflicts(
    design: Layout, facts: Facts, pairs: list[tuple[int, int]], key: str, sd: float, mean: float = 0
) -> Iterator[Conflict]:
    gaps, sign = facts.shifts.gaps([pair for pair in pairs if pair[0] != pair[1]]), design.outcome.sign
    return outside((key,), "a log odds ratio", gaps._replace(value=sign * gaps.value), sign * mean + 0, sd)


def _direction(design: Layout) -> str:
    good = r"\beta_a - \beta_b" if design.outcome.sign > 0 else r"\beta_b - \beta_a"
    return (
        f"The log odds ratio of arm $a$ against arm $b$ is reported as ${good}$, "
        "so that a positive one is good."
    )
