"""The keys, words and maths of the models for a count."""

from collections.abc import Iterator
from typing import Literal

from trialkit.grammar.fields import Name, Positive, Section
from trialkit.grammar.phrases import Statement, normal_tex, number, tex
from trialkit.outcomes.arm_priors import ArmPrior, PriorsByArm
from trialkit.outcomes.base import Layout
from trialkit.outcomes.beliefs import Gamma
from trialkit.outcomes.conflicts import Conflict, Facts


class RatePrior(Section):
    """A gamma prior on each arm's rate. The default is all but Jeffreys's, in any unit of time."""

    shape: Positive = 0.5
    """Prior events."""
    rate: Positive = 1e-9
    """Prior exposure."""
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


class GammaPriors(PriorsByArm):
    """A model whose `prior` has a `shape` and a `rate` for each arm's rate."""

    arm_priors: dict[Name, GammaArmPrior | tuple[GammaArmPrior, ...]] = {}
    """An arm's own `shape` and `rate`, or a list of those with a `weight` each (a mixture)."""

    arm_keys = ("shape", "rate")
    family = Gamma
    subject = "rate"


class _RateModel(GammaPriors):
    prior: RatePrior = RatePrior()
    adjust_for: tuple[Name, ...] = ()
    """Covariates, `subgroup` or `period`. An arm's rate is then averaged over those analysed."""

    def conflicts(self, design: Layout, facts: Facts) -> Iterator[Conflict]:
        return self.arm_conflicts(design, facts.means, "rate")

    def _statement(self, outcome: str, *priors: str) -> Statement:
        factor = r" \exp(x_i^\top \gamma)" * bool(self.covariates)
        lines = [
            rf"y_i &\sim {outcome}",
            rf"\mu_i &= t_i \lambda_a{factor}",
            rf"\lambda_a &\sim \operatorname{{Gamma}}({tex(self.prior.shape)},\ {tex(self.prior.rate)})",
        ]
        return [
            *lines,
            *priors,
        ], r"Here $\lambda_a$ is the arm's rate, and $t_i$ is the exposure (1 in simulation)."


class PoissonModel(_RateModel):
    """One rate per arm, with a conjugate prior. It is too sure of itself if counts are overdispersed."""

    type: Literal["poisson"]

    fitted_by = "trialkit.outcomes.count.poisson:Poisson"
    adjusted_by = "trialkit.outcomes.count.poisson:PoissonRegression"
    fits_domains = True

    @property
    def exact(self) -> bool:
        return not self.covariates

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        return "a Bayesian Poisson model", self.shared_words(design)

    def maths(self, design: Layout) -> Statement:
        return self._statement(r"\operatorname{Poisson}(\mu_i)")


class NegativeBinomialModel(_RateModel):
    """One rate per arm, and one dispersion for all arms."""

    type: Literal["negative_binomial"]
    prior: DispersedPrior = DispersedPrior()

    fitted_by = "trialkit.outcomes.count.negative_binomial:NegativeBinomial"
    fits_domains = True

    @property
    def audit_size(self) -> tuple[int, int]:
        return 6, 4000

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        median, sd = number(self.prior.dispersion_median), number(self.prior.dispersion_log_sd)
        dispersion = f"log-normal (median {median}, SD {sd} on the log scale) for the dispersion"
        return "a Bayesian negative binomial model", [*self.shared_words(design), dispersion]

    def maths(self, design: Layout) -> Statement:
        prior = normal_tex(0, self.prior.dispersion_log_sd)
        return self._statement(
            r"\operatorname{NegativeBinomial}(\text{mean } \mu_i,\ \text{variance } \mu_i + \phi \mu_i^2)",
            rf"\log(\phi / {tex(self.prior.dispersion_median)}) &\sim {prior}",
        )
