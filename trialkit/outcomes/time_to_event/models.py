"""The keys, words and maths of the models for a time to event."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from trialkit.grammar import limits
from trialkit.grammar.checks import within
from trialkit.grammar.fields import Name, NonNegative, Positive, Section
from trialkit.grammar.phrases import Statement, covariate_term, numbers
from trialkit.grammar.problems import Problem
from trialkit.outcomes.arm_priors import PriorsByArm
from trialkit.outcomes.base import Layout, Model, Setting
from trialkit.outcomes.beliefs import Gamma
from trialkit.outcomes.conflicts import Conflict, Facts, Known
from trialkit.outcomes.count.models import GammaArmPrior
from trialkit.outcomes.time_to_event.spec import check_starts


class HazardPrior(Section):
    """A gamma prior on a hazard, by default all but Jeffreys's, and normal priors on log hazard ratios."""

    shape: Positive = 0.5
    """Prior events."""
    rate: Positive = 0.001
    """Prior person-weeks."""
    effect_mean: float = 0
    """Prior mean of the log hazard ratio, of an arm over the control, whichever way is better."""
    effect_sd: Positive | None = None
    """Its prior SD. If it is given, the gamma prior is the control's alone."""
    covariate_sd: Positive = 2.5
    """Prior SD of the log hazard ratio for one SD of a covariate (for a binary one, from 0 to 1)."""


class PiecewisePrior(HazardPrior):
    """The same, always with a prior on the log hazard ratios."""

    effect_sd: Positive = 2.5
    """Prior SD of the log hazard ratio."""


class _HazardModel(PriorsByArm):
    prior: HazardPrior = HazardPrior()
    arm_priors: dict[Name, GammaArmPrior | tuple[GammaArmPrior, ...]] = {}
    """An arm's own `shape` and `rate`, or its `effect_mean` and `effect_sd`. A list is a mixture."""
    adjust_for: tuple[Name, ...] = ()
    """Covariates in the model. Each arm's hazard is then averaged over the participants."""

    fitted_by = "trialkit.outcomes.time_to_event.exponential:Exponential"
    arm_keys = ("shape", "rate")
    family = Gamma
    subject = "hazard"
    effect_noun = "log hazard ratio"

    @property
    def starts(self) -> tuple[float, ...]:
        """The weeks at which the hazard may change."""
        return (0,)

    @property
    def by_effects(self) -> bool:
        """Whether the priors are on the control's hazard and the hazard ratios, or else on each hazard."""
        return self.prior.effect_sd is not None

    @property
    def exact(self) -> bool:
        return not (self.covariates or self.by_effects)

    @property
    def audit_size(self) -> tuple[int, int]:
        return (6, 4000) if self.covariates else (8, 10_000)

    def build(self, setting: Setting) -> Model:
        if self.exact:
            return super().build(setting)
        from trialkit.outcomes.time_to_event.proportional_hazards import ProportionalHazards

        return ProportionalHazards(self, setting)

    def subject_for(self, is_control: bool | None) -> str:
        return self._hazard if self.keys_for(is_control) == self.arm_keys else self.effect_noun

    def cannot_mix(self, design: Layout) -> str:
        if not self.by_effects:
            return super().cannot_mix(design)
        return "which needs `type: exponential` with only `shape` and `rate`. Use that, or give one prior."

    def check(self, design: Layout) -> None:
        if self.prior.effect_mean and not self.by_effects:
            raise Problem(("model", "prior", "effect_mean"), "needs `effect_sd`, to say how sure that is.")
        if self.by_effects and design.control is None and design.all_arms[1:]:
            message = "has a prior on each arm's hazard ratio, but there is no `control` to set them against."
            raise Problem(
                ("model",), f"{message} Name one, or use `exponential` with only `shape` and `rate`."
            )

    @np.errstate(divide="ignore", invalid="ignore")
    def conflicts(self, design: Layout, facts: Facts) -> Iterator[Conflict]:
        logs = Known(np.log(facts.means.value), facts.means.error / facts.means.value)
        yield from self.effect_conflicts(design, facts.means, logs, "hazard")
        yield from super().conflicts(design, facts)

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        name, own = "a Bayesian exponential model", self.mixtures(design)
        if self.starts[1:]:
            weeks = f"week{'s' * (len(self.starts) > 2)} {numbers(self.starts[1:])}"
            name = f"a Bayesian model of proportional hazards that are constant but for steps at {weeks}"
        if not self.by_effects:
            return name, self.shared_words(design)
        whose, priors = "the control's" if design.control else "the", []
        if (design.control or design.all_arms[0]) not in own:
            priors.append(f"{self.belief(self.prior).words} for {whose} {self._hazard}")
        if left := set(design.all_arms) - {design.control or design.all_arms[0], *own}:
            other = "other " * (len(left) < len(design.all_arms) - 1)
            effect = self.belief(self.prior, False).words
            priors.append(f"{effect} for each {other}arm's log hazard ratio")
        return name, priors

    def maths(self, design: Layout) -> Statement:
        gamma, terms = self.belief(self.prior).tex, covariate_term(self.covariates)
        meaning = r"Here $h_i(t)$ is a participant's hazard, $t$ weeks after enrolling in arm $a$."
        if not self.by_effects:
            factor = r" \exp(x_i^\top \gamma)" * bool(self.covariates)
            return [rf"h_i(t) &= \lambda_a{factor}", rf"\lambda_a &\sim {gamma}"], meaning
        base = r"\lambda_k" if self.starts[1:] else r"\lambda"
        lines = [
            rf"h_i(t) &= {base} \exp(\beta_a{terms})",
            rf"{base} &\sim {gamma}",
            rf"\beta_a &\sim {self.belief(self.prior, False).tex}",
        ]
        piece = r" That time falls in piece $k$." * bool(self.starts[1:])
        return lines, rf"{meaning}{piece} The control's $\beta$ is 0."

    @property
    def _hazard(self) -> str:
        return "hazard per week" + " in each piece" * bool(self.starts[1:])


class ExponentialModel(_HazardModel):
    """A constant hazard in each arm, with a conjugate prior."""

    type: Literal["exponential"]


class PiecewiseExponentialModel(_HazardModel):
    """Proportional hazards. The control's is constant within each piece, and each has the gamma prior."""

    type: Literal["piecewise_exponential"]
    prior: PiecewisePrior = PiecewisePrior()
    from_weeks: tuple[NonNegative, ...]
    """The week since enrolment at which each piece starts; the first is 0."""

    @property
    def starts(self) -> tuple[float, ...]:
        return self.from_weeks

    def check(self, design: Layout) -> None:
        path = ("model", "from_weeks")
        within(path, "lists", len(self.from_weeks), limits.PIECES)
        check_starts(path, self.from_weeks)
        if (last := self.from_weeks[-1]) >= design.outcome.follow_up:
            message = f"is {last:g}, but nobody is watched beyond `outcome.follow_up_weeks`. Remove it."
            raise Problem((*path, len(self.from_weeks) - 1), message)
        super().check(design)
