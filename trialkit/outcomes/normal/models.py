"""The keys, words and maths of the model for a normal outcome."""

from typing import Literal

from trialkit.grammar.fields import Name, Positive, Section
from trialkit.grammar.phrases import (
    Statement,
    covariate_term,
    normal_tex,
    normal_words,
    number,
    sentences,
    tex,
)
from trialkit.outcomes.base import Layout, ModelSection


class NormalPrior(Section):
    """Normal priors for the means and an inverse-gamma prior for the variance."""

    control_mean: float = 0
    """Prior mean of the control's mean (of every arm's mean, if there is no control)."""
    control_sd: Positive = 1000
    """Its prior standard deviation."""
    effect_sd: Positive = 1000
    """Prior SD of each arm's difference from the control, centred on 0."""
    covariate_sd: Positive = 1000
    """Prior SD of the change in outcome for one SD of a covariate (for a binary one, from 0 to 1)."""
    variance_shape: Positive = 0.001
    """Shape of the inverse-gamma prior on the variance."""
    variance_scale: Positive = 0.001
    """Its scale."""


class NormalModel(ModelSection):
    """A linear model with one variance, for a normal outcome."""

    type: Literal["normal"]
    prior: NormalPrior = NormalPrior()
    variance: Literal["integrate", "mode"] = "integrate"
    """`integrate` is exact; `mode` holds the variance at the joint posterior mode."""
    adjust_for: tuple[Name, ...] = ()
    """Covariates in the model."""

    fitted_by = "trialkit.outcomes.normal.linear:Normal"
    adjusted_by = "trialkit.outcomes.normal.adjusted_linear:AdjustedNormal"

    @property
    def exact(self) -> bool:
        return True

    def without_shortcuts(self) -> ModelSection:
        return self.model_copy(update={"variance": "integrate"})

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        prior, held = self.prior, ", held at its posterior mode" * (self.variance == "mode")
        mean = normal_words(prior.control_mean, prior.control_sd)
        priors = [f"{mean} for each arm's mean"]
        if design.control is not None:
            effect = f"{normal_words(0, prior.effect_sd)} for each difference from it"
            priors = [f"{mean} for the control's mean", effect]
        shape, scale = number(prior.variance_shape), number(prior.variance_scale)
        priors.append(f"inverse-gamma (shape {shape}, scale {scale}) for the variance")
        return f"a Bayesian normal model with a common variance{held}", priors

    def maths(self, design: Layout) -> Statement:
        prior, controlled = self.prior, design.control is not None
        mean = r"\alpha + \beta_a" if controlled else r"\alpha_a"
        lines = [
            rf"y_i &\sim \operatorname{{Normal}}({mean}{covariate_term(self.covariates)},\ \sigma^2)",
            rf"\alpha{'_a' * (not controlled)} &\sim {normal_tex(prior.control_mean, prior.control_sd)}",
            *[rf"\beta_a &\sim {normal_tex(0, prior.effect_sd)}"] * controlled,
            (
                rf"\sigma^2 &\sim \operatorname{{InverseGamma}}({tex(prior.variance_shape)},\ "
                rf"{tex(prior.variance_scale)})"
            ),
        ]
        meaning = (
            r"Here $\alpha$ is the control's mean, "
            r"and $\beta_a$ is an arm's difference from it (0 for the control)."
        )
        variance = "is held at the joint posterior mode" if self.variance == "mode" else "is integrated out"
        return lines, sentences(
            meaning if controlled else r"Here $\alpha_a$ is an arm's mean.",
            rf"The variance $\sigma^2$ {variance}.",
        )
