"""The keys, words and maths of the model for a normal outcome."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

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
from trialkit.grammar.problems import Problem
from trialkit.outcomes.arm_priors import ArmPrior, PriorsByArm
from trialkit.outcomes.base import Layout, Model, ModelSection, Setting, named_class
from trialkit.outcomes.beliefs import Difference, Normal
from trialkit.outcomes.conflicts import Conflict, Facts, outside, outside_inverse_gamma
from trialkit.outcomes.regressed import EFFECT_KEYS, Regressed

_VAGUE_SHAPE = 0.001


class NormalPrior(Section):
    """Normal priors for the means and an inverse-gamma prior for the variance. One left out is flat."""

    control_mean: float | None = None
    """Prior mean of the control's mean (of every arm's mean, if there is no control). Needs `control_sd`."""
    control_sd: Positive | None = None
    """Its prior standard deviation. Without both, that prior is flat."""
    effect_mean: float = 0
    """Prior mean of each arm's mean less the control's. Needs `effect_sd`."""
    effect_sd: Positive | None = None
    """Its prior SD. Flat if left out."""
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


class NormalArmPrior(ArmPrior):
    control_mean: float | None = None
    control_sd: Positive | None = None
    effect_mean: float | None = None
    effect_sd: Positive | None = None


class NormalModel(PriorsByArm, Regressed):
    """A linear model with one variance, for a normal outcome."""

    type: Literal["normal"]
    prior: NormalPrior = NormalPrior()
    arm_priors: dict[Name, NormalArmPrior | tuple[NormalArmPrior, ...]] = {}
    """The control's `control_mean` and `control_sd` (any arm's, with no control), or another arm's
    `effect_mean` and `effect_sd`. A list of those, with a `weight` each, is a mixture."""
    variance: Literal["integrate", "mode"] = "integrate"
    """`integrate` is exact; `mode` holds the variance at the joint posterior mode."""
    adjust_for: tuple[Name, ...] = ()
    """Covariates, `subgroup` or `period`."""

    fitted_by = "trialkit.outcomes.normal.linear:Normal"
    adjusted_by = "trialkit.outcomes.normal.regression:NormalRegression"
    borrowed_by = "trialkit.outcomes.normal.pooled:PooledNormal"
    borrows_levels = True
    arm_keys = ("control_mean", "control_sd")
    family = Normal
    effect_family = Difference
    subject = "mean"
    effect_noun = "difference from the control"

    @property
    def by_effects(self) -> bool:
        return True

    @property
    def is_regression(self) -> bool:
        return bool(self.covariates or self.prior.effect_mean)

    @property
    def exact(self) -> bool:
        return self.borrow is None

    def is_exact(self, crossed: bool) -> bool:
        return self.exact

    def build(self, setting: Setting) -> Model:
        if self.arm_priors:
            return named_class("trialkit.outcomes.normal.by_arm:NormalByArm")(self, setting)
        return super().build(setting)

    def cannot_mix(self, design: Layout) -> str:
        return "whose weights need `variance: integrate`." * (self.variance == "mode")

    def check(self, design: Layout) -> None:
        super().check(design)
        if self.borrow is None:
            return
        if self.arm_priors or self.variance == "mode":
            key = "arm_priors" if self.arm_priors else "variance"
            raise Problem(("model", key), "cannot go with `borrow` in a normal model. Remove it.")
        stated = self.prior.effect_sd if self.on_effects(design) else self.prior.states_mean
        if self.borrow.exchangeable < 1 and not stated:
            keys = "`effect_sd`" if self.on_effects(design) else "`control_mean` and `control_sd`"
            message = f"is under 1, but nothing can stand apart under a flat prior. Give the prior {keys}."
            raise Problem(("model", "borrow", "exchangeable"), message)

    def without_shortcuts(self) -> ModelSection:
        return self.model_copy(update={"variance": "integrate"})

    def is_flat(self, design: Layout) -> bool:
        own = {arm: self.parts(arm)[0].prior for arm in design.all_arms}
        on_effects = [arm for arm in own if self.on_effects(design) and arm not in design.controls]
        return not all(
            prior.effect_sd if arm in on_effects else prior.states_mean for arm, prior in own.items()
        )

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
        arms, means = np.arange(len(design.all_arms)), facts.means
        gaps = means.gaps([(arm, control or 0) for arm in arms.tolist()])
        shared = ~np.isin(design.all_arms, list(self.arm_priors))
        levelled = arms == control if control is not None else arms >= 0
        if prior.control_mean is not None:
            what, keys = "an arm's mean" if control is None else "the control's mean", self.arm_keys
            yield from outside(
                keys, what, means.only(shared & levelled), prior.control_mean, prior.control_sd
            )
        yield from outside(
            EFFECT_KEYS[not prior.effect_mean :],
            "a difference from the control",
            gaps.only(shared & ~levelled),
            *self.effect_prior,
        )
        yield from self.arm_conflicts(design, means.only(~shared & levelled), "mean")
        yield from self.arm_conflicts(design, gaps.only(~shared & ~levelled), self.effect_noun)
        if prior.variance_scale:
            yield from outside_inverse_gamma(
                ("variance_shape", "variance_scale"), facts.sd, prior.shape, prior.variance_scale
            )
        yield from super().conflicts(design, facts)

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        prior, held = self.prior, ", held at its posterior mode" * (self.variance == "mode")
        mean = _words(prior.control_mean, prior.control_sd)
        left = [arm for arm in design.all_arms if arm not in self.arm_priors]
        priors = [self.normal_words(prior.control_mean, prior.control_sd, "mean")] * bool(left)
        if self.on_effects(design):
            effects = f"{_words(*self.effect_prior)} for each difference from it"
            effects = (
                self.normal_words(*self.effect_prior, self.effect_noun)
                if self.borrow or self.arm_priors
                else effects
            )
            priors = [f"{mean} for the control's mean"] * (design.control not in self.arm_priors)
            priors += [effects] * bool({*left} - {*design.controls})
        if prior.variance_scale:
            shape, scale = number(prior.shape), number(prior.variance_scale)
            priors.append(f"inverse-gamma (shape {shape}, scale {scale}) for the variance")
        else:
            priors.append("flat for the log of the variance")
        if self.covariates and not prior.covariate_sd:
            priors.append("flat for each covariate's coefficient")
        return f"a Bayesian normal model with a common variance{held}", priors

    def maths(self, design: Layout) -> Statement:
        prior, controlled = self.prior, self.on_effects(design)
        mean = r"\alpha + \beta_a" if controlled else r"\alpha_a"
        level = prior.control_mean, prior.control_sd
        spread = r"p(\sigma^2) &\propto 1 / \sigma^2"
        if prior.variance_scale:
            arguments = rf"{tex(prior.shape)},\ {tex(prior.variance_scale)}"
            spread = rf"\sigma^2 &\sim \operatorname{{InverseGamma}}({arguments})"
        lines = [
            rf"y_i &\sim \operatorname{{Normal}}({mean}{covariate_term(self.covariates)},\ \sigma^2)",
            *[_line(r"\alpha", *level)] * controlled,
            *(
                self.normal_lines(r"\beta", *self.effect_prior)
                if controlled
                else self.normal_lines(r"\alpha", *level)
            ),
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
