"""The keys, words and maths of the models for a count."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from trialkit.grammar.fields import Name, Positive, Section
from trialkit.grammar.phrases import Statement, normal_tex, number, tex
from trialkit.outcomes.arm_priors import ArmPrior, PriorsByArm
from trialkit.outcomes.base import Layout
from trialkit.outcomes.beliefs import Gamma
from trialkit.outcomes.conflicts import Conflict, Facts, Known
from trialkit.outcomes.regressed import Regressed


class RatePrior(Section):
    """A gamma prior on each arm's rate. The default is all but Jeffreys's, in any unit of time."""

    shape: Positive = 0.5
    """Prior events."""
    rate: Positive = 1e-9
    """Prior exposure."""
    effect_mean: float = 0
    """Prior mean of the log rate ratio, an arm over the control, whichever way is better."""
    effect_sd: Positive = 2.5
    """Its prior SD. With either of these, `domains` or `borrow`, the gamma prior is the control's alone."""
    covariate_sd: Positive = 2.5
    """Prior SD of the log rate ratio for one SD of a covariate (for a binary one, from 0 to 1)."""


class DispersedPrior(RatePrior):
    """The same, with a log-normal prior on the dispersion."""

    dispersion_median: Positive = 0.5
    """Prior median of the dispersion."""
    dispersion_log_sd: Positive = 1.5
    """Prior SD of its logarithm."""


class GammaArmPrior(ArmPrior):
    shape: Positive | None = None
    rate: Positive | None = None
    effect_mean: float | None = None
    effect_sd: Positive | None = None


class _RateModel(PriorsByArm, Regressed):
    prior: RatePrior = RatePrior()
    arm_priors: dict[Name, GammaArmPrior | tuple[GammaArmPrior, ...]] = {}
    """An arm's own `shape` and `rate`, or its `effect_mean` and `effect_sd`. A list is a mixture."""
    adjust_for: tuple[Name, ...] = ()
    """Covariates, `subgroup` or `period`. An arm's rate is then averaged over those analysed."""

    arm_keys = ("shape", "rate")
    family = Gamma
    subject = "rate"
    effect_noun = "log rate ratio"

    @np.errstate(divide="ignore", invalid="ignore")
    def conflicts(self, design: Layout, facts: Facts) -> Iterator[Conflict]:
        rate, error = facts.means
        return self.effect_conflicts(design, facts.means, Known(np.log(rate), error / rate), "rate")

    def _priors(self, design: Layout) -> list[str]:
        if not self.on_effects(design):
            return self.shared_words(design)
        return [*self.level_words(design), self.normal_words(*self.effect_prior, self.effect_noun)]

    def _statement(self, design: Layout, outcome: str, *priors: str) -> Statement:
        on_effects = self.on_effects(design)
        rate, whose = (r"\lambda", "control") if on_effects else (r"\lambda_a", "arm")
        exponent = " + ".join([r"\beta_a"] * on_effects + [r"x_i^\top \gamma"] * bool(self.covariates))
        lines = [
            rf"y_i &\sim {outcome}",
            rf"m_i &= t_i {rate}" + rf" \exp({exponent})" * bool(exponent),
            rf"{rate} &\sim \operatorname{{Gamma}}({tex(self.prior.shape)},\ {tex(self.prior.rate)})",
            *(self.normal_lines(r"\beta", *self.effect_prior) if on_effects else ()),
            *priors,
        ]
        return lines, f"Here ${rate}$ is the {whose}'s rate, and $t_i$ is the exposure (1 in simulation)."


class PoissonModel(_RateModel):
    """One rate per arm, with a conjugate prior. It is too sure of itself if counts are overdispersed."""

    type: Literal["poisson"]

    fitted_by = "trialkit.outcomes.count.poisson:Poisson"
    adjusted_by = "trialkit.outcomes.count.poisson:PoissonRegression"

    @property
    def exact(self) -> bool:
        return not self.is_regression

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        return "a Bayesian Poisson model", self._priors(design)

    def maths(self, design: Layout) -> Statement:
        return self._statement(design, r"\operatorname{Poisson}(m_i)")


class NegativeBinomialModel(_RateModel):
    """One rate per arm, and one dispersion for all arms."""

    type: Literal["negative_binomial"]
    prior: DispersedPrior = DispersedPrior()

    fitted_by = "trialkit.outcomes.count.negative_binomial:NegativeBinomial"

    @property
    def audit_size(self) -> tuple[int, int]:
        return 6, 4000

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        median, sd = number(self.prior.dispersion_median), number(self.prior.dispersion_log_sd)
        dispersion = f"log-normal (median {median}, SD {sd} on the log scale) for the dispersion"
        return "a Bayesian negative binomial model", [*self._priors(design), dispersion]

    def maths(self, design: Layout) -> Statement:
        prior = normal_tex(0, self.prior.dispersion_log_sd)
        return self._statement(
            design,
            r"\operatorname{NegativeBinomial}(\text{mean } m_i,\ \text{variance } m_i + \phi m_i^2)",
            rf"\log(\phi / {tex(self.prior.dispersion_median)}) &\sim {prior}",
        )
