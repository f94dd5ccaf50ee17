"""The keys, words and maths of the model for a normal outcome."""

from collections.abc import Iterator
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
from trialkit.outcomes.conflicts import Conflict, Facts, outside, outside_inverse_gamma

_VAGUE_SHAPE = 0.001


class NormalPrior(Section):
    """Normal priors for the means and an inverse-gamma prior for the variance. One left out is flat."""

    control_mean: float | None = None
    """Prior mean of the control's mean (of every arm's mean, if there is no control). Needs `control_sd`."""
    control_sd: Positive | None = None
    """Its prior standard deviation. Without both, that prior is flat."""
    effect_sd: Positive | None = None
    """Prior SD of each arm's difference from the control, centred on 0. Flat if left out."""
    covariate_sd: Positive | None = None
    """Prior SD of the change in outcome for one SD of a covariate (if binary, 0 to 1). Flat if left out."""
    variance_shape: Positive = _VAGUE_SHAPE
    """Shape of the inverse-gamma prior on the variance. Needs `variance_scale`."""
    variance_scale: Positive | None = None
    """Its scale. If left out, the prior is flat on the log of the variance."""

    @property
    def states_mean(self) -> bool:
        return self.control_mean is not None and self.control_sd is not None

    @property
    def shape(self) -> float:
        return self.variance_shape if self.variance_scale else _VAGUE_SHAPE


class NormalModel(ModelSection):
    """A linear model with one variance, for a normal outcome."""

    type: Literal["normal"]
    prior: NormalPrior = NormalPrior()
    variance: Literal["integrate", "mode"] = "integrate"
    """`integrate` is exact; `mode` holds the variance at the joint posterior mode."""
    adjust_for: tuple[Name, ...] = ()
    """Covariates, `subgroup` or `period`."""

    fitted_by = "trialkit.outcomes.normal.linear:Normal"
    adjusted_by = "trialkit.outcomes.normal.regression:NormalRegression"
    fits_domains = True

    @property
    def exact(self) -> bool:
        return True

    def without_shortcuts(self) -> ModelSection:
        return self.model_copy(update={"variance": "integrate"})

    def is_flat(self, design: Layout) -> bool:
        return not self.prior.states_mean or (design.control is not None and not self.prior.effect_sd)

    def idle_keys(self) -> Iterator[tuple[str, str]]:
        prior, flat = self.prior, "so that prior is flat"
        if prior.control_mean is not None and not prior.states_mean:
            yield "control_mean", f"has no effect without `control_sd`, {flat}. Give both or neither."
        if prior.control_sd is not None and not prior.states_mean:
            yield "control_sd", f"has no effect without `control_mean`, {flat}. Give both or neither."
        if prior.variance_shape != prior.shape:
            yield "variance_shape", f"has no effect without `variance_scale`, {flat}. Give both or neither."

    def conflicts(self, design: Layout, facts: Facts) -> Iterator[Conflict]:
        prior, control = self.prior, design.control_index
        if prior.control_mean is not None:
            what = "an arm's mean" if control is None else "the control's mean"
            means = facts.means if control is None else facts.means.of(control)
            yield from outside(
                ("control_mean", "control_sd"), what, means, prior.control_mean, prior.control_sd
            )
        if control is not None:
            gaps = facts.means.gaps([(arm, control) for arm in range(len(design.all_arms))])
            yield from outside(("effect_sd",), "a difference from the control", gaps, 0, prior.effect_sd)
        if prior.variance_scale:
            keys = ("variance_shape", "variance_scale")
            yield from outside_inverse_gamma(keys, facts.sd, prior.shape, prior.variance_scale)
        yield from super().conflicts(design, facts)

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        prior, held = self.prior, ", held at its posterior mode" * (self.variance == "mode")
        mean = _words(prior.control_mean, prior.control_sd)
        priors = [f"{mean} for each arm's mean"]
        if design.control is not None:
            priors = [
                f"{mean} for the control's mean",
                f"{_words(0, prior.effect_sd)} for each difference from it",
            ]
        if prior.variance_scale:
            shape, scale = number(prior.shape), number(prior.variance_scale)
            priors.append(f"inverse-gamma (shape {shape}, scale {scale}) for the variance")
        else:
            priors.append("flat for the log of the variance")
        if self.covariates and not prior.covariate_sd:
            priors.append("flat for each covariate's coefficient")
        return f"a Bayesian normal model with a common variance{held}", priors

    def maths(self, design: Layout) -> Statement:
        prior, controlled = self.prior, design.control is not None
        mean = r"\alpha + \beta_a" if controlled else r"\alpha_a"
        spread = r"p(\sigma^2) &\propto 1 / \sigma^2"
        if prior.variance_scale:
            arguments = rf"{tex(prior.shape)},\ {tex(prior.variance_scale)}"
            spread = rf"\sigma^2 &\sim \operatorname{{InverseGamma}}({arguments})"
        lines = [
            rf"y_i &\sim \operatorname{{Normal}}({mean}{covariate_term(self.covariates)},\ \sigma^2)",
            _line(r"\alpha" if controlled else r"\alpha_a", prior.control_mean, prior.control_sd),
            *[_line(r"\beta_a", 0, prior.effect_sd)] * controlled,
            spread,
        ]
        if self.covariates and not prior.covariate_sd:
            lines.append(_line(r"\gamma_j", 0, None))
        meaning = (
            r"Here $\alpha$ is the control's mean, "
            r"and $\beta_a$ is an arm's difference from it (0 for the control)."
        )
        variance = "is held at the joint posterior mode" if self.variance == "mode" else "is integrated out"
        return lines, sentences(
            meaning if controlled else r"Here $\alpha_a$ is an arm's mean.",
            rf"The variance $\sigma^2$ {variance}.",
        )


def _words(mean: float | None, sd: float | None) -> str:
    return "flat" if mean is None or sd is None else normal_words(mean, sd)


def _line(symbol: str, mean: float | None, sd: float | None) -> str:
    if mean is None or sd is None:
        return rf"p({symbol}) &\propto 1"
    return rf"{symbol} &\sim {normal_tex(mean, sd)}"
