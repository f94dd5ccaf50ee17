"""The analysis models and their priors."""

from typing import Annotated, Literal

from pydantic import Field

from trialkit.grammar.fields import Count, Name, Positive, Section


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


class NormalModel(Section):
    """A linear model with one variance, for a normal outcome."""

    type: Literal["normal"]
    prior: NormalPrior = NormalPrior()
    variance: Literal["integrate", "mode"] = "integrate"
    """`integrate` is exact; `mode` holds the variance at the joint posterior mode."""
    adjust_for: tuple[Name, ...] = ()
    """Covariates in the model."""


class LogitPrior(Section):
    """Independent normal priors on the logit scale."""

    mean: float = 0
    """Prior mean of each logit."""
    sd: Positive = 2.5
    """Prior SD of each logit."""
    covariate_sd: Positive = 2.5
    """Prior SD of the log odds ratio for one SD of a covariate (for a binary one, from 0 to 1)."""


class LogisticModel(Section):
    """One risk per arm, from participants whose endpoint is in."""

    type: Literal["logistic"]
    prior: LogitPrior = LogitPrior()
    adjust_for: tuple[Name, ...] = ()
    """Covariates in the model. Each arm's risk is then averaged over the participants analysed."""


class ConditionalLogisticModel(Section):
    """One risk per arm and visit among those still free of the event, so that every visit counts."""

    type: Literal["conditional_logistic"]
    prior: LogitPrior = LogitPrior()


class BetaPrior(Section):
    """A beta prior on each arm's risk."""

    a: Positive = 1
    """Prior events."""
    b: Positive = 1
    """Prior non-events."""


class BetaBinomialModel(Section):
    """One risk per arm, with a conjugate prior."""

    type: Literal["beta_binomial"]
    prior: BetaPrior = BetaPrior()


class ProportionalOddsPrior(Section):
    """A Dirichlet prior on the control's levels and normal priors on the log odds ratios."""

    dirichlet: Positive = 0.25
    """The weight of each level."""
    effect_sd: Positive = 2.5
    """Prior SD of each coefficient."""
    covariate_sd: Positive = 2.5
    """Prior SD of the log odds ratio for one SD of a covariate (for a binary one, from 0 to 1)."""


class ProportionalOddsModel(Section):
    """A cumulative logit model with a free probability for each level."""

    type: Literal["proportional_odds"]
    coding: Literal["reference", "stepwise"] = "reference"
    """Each coefficient compares an arm with the control (`reference`) or with the arm before it."""
    prior: ProportionalOddsPrior = ProportionalOddsPrior()
    adjust_for: tuple[Name, ...] = ()
    """Covariates in the model."""


class SmoothOrdinalPrior(Section):
    """Priors for the spline and for the arms' log odds, which sum to zero."""

    intercept_sd: Positive = 100
    """Prior SD of the intercept."""
    spline_sd: Positive = 100
    """Scale of the half-normal prior on each spline coefficient."""
    difference_sd: Positive = 2.5
    """Prior SD of the log odds ratio between any two arms."""


class SmoothOrdinalModel(Section):
    """A cumulative logit model whose cut points lie on a monotone I-spline, for many levels."""

    type: Literal["smooth_ordinal"]
    degree: Count = 3
    """Degree of the M-splines that the I-splines integrate."""
    knots: tuple[float, ...]
    """Inner knots among the cut points, which are numbered from 1 to one less than the number of levels."""
    prior: SmoothOrdinalPrior = SmoothOrdinalPrior()


class CustomModel(Section):
    """A NumPyro model, given to `Trial.using`."""

    type: Literal["custom"]
    adjust_for: tuple[Name, ...] = ()
    """Covariates passed to the model."""


ModelSpec = Annotated[
    NormalModel
    | LogisticModel
    | ConditionalLogisticModel
    | BetaBinomialModel
    | ProportionalOddsModel
    | SmoothOrdinalModel
    | CustomModel,
    Field(discriminator="type"),
]
