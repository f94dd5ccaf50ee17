"""The keys, words and maths of the models for a binary outcome."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from trialkit.grammar.fields import Name, Positive, Section
from trialkit.grammar.phrases import (
    Statement,
    covariate_term,
    normal_tex,
    normal_words,
    sentences,
    tex,
)
from trialkit.outcomes.arm_priors import ArmPrior, PriorsByArm
from trialkit.outcomes.base import Layout, ModelSection
from trialkit.outcomes.beliefs import Beta, LogitNormal
from trialkit.outcomes.conflicts import Conflict, Facts, Known, outside
from trialkit.outcomes.regressed import Regressed


class LogitPrior(Section):
    """Independent normal priors on the logit scale."""

    mean: float = 0
    """Prior mean of each logit."""
    sd: Positive = 2.5
    """Prior SD of each logit."""
    covariate_sd: Positive = 2.5
    """Prior SD of the log odds ratio for one SD of a covariate (for a binary one, from 0 to 1)."""

    def conflicts(self, risks: Known, what: str) -> Iterator[Conflict]:
        """A risk of 0 or 1 has no logit, and is passed over."""
        risk = np.where((risks.value > 0) & (risks.value < 1), risks.value, np.nan)
        logits = Known(logit(risk), risks.error / (risk * (1 - risk)))
        for found in outside(("mean", "sd"), what, logits, self.mean, self.sd):
            yield found._replace(expected=expit(found.expected), found=expit(found.found))


class LogisticPrior(LogitPrior):
    """The same. With a prior on the effects, `domains` or `borrow`, `mean` and `sd` are the control's."""

    effect_mean: float = 0
    """Prior mean of the log odds ratio of the event, an arm over the control, whichever way is better."""
    effect_sd: Positive = 2.5
    """Its prior SD."""


class LogitArmPrior(ArmPrior):
    mean: float | None = None
    sd: Positive | None = None
    effect_mean: float | None = None
    effect_sd: Positive | None = None


class LogisticModel(PriorsByArm, Regressed):
    """One risk per arm, from participants whose endpoint is in."""

    type: Literal["logistic"]
    prior: LogisticPrior = LogisticPrior()
    arm_priors: dict[Name, LogitArmPrior | tuple[LogitArmPrior, ...]] = {}
    """An arm's own `mean` and `sd`, or its `effect_mean` and `effect_sd`. A list is a mixture."""
    adjust_for: tuple[Name, ...] = ()
    """Covariates, `subgroup` or `period`. An arm's risk is then averaged over those analysed."""

    fitted_by = "trialkit.outcomes.binary.logistic:Logistic"
    adjusted_by = "trialkit.outcomes.binary.regression:LogisticRegression"
    borrows_levels = True
    arm_keys = ("mean", "sd")
    family = LogitNormal
    subject = "log odds"
    effect_noun = "log odds ratio"

    @property
    def exact(self) -> bool:
        return not self.is_regression

    def has_own_quadrature(self, design: Layout) -> bool:
        return len(design.all_arms) == 1 and not self.covariates

    @np.errstate(divide="ignore", invalid="ignore")
    def conflicts(self, design: Layout, facts: Facts) -> Iterator[Conflict]:
        risk, error = facts.means
        yield from self.effect_conflicts(
            design, facts.means, Known(logit(risk), error / (risk * (1 - risk))), "risk"
        )
        yield from super().conflicts(design, facts)

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        priors = self.shared_words(design)
        if self.on_effects(design):
            priors = [*self.level_words(design), self.normal_words(*self.effect_prior, self.effect_noun)]
        elif self.borrow:
            priors = [self.normal_words(self.prior.mean, self.prior.sd, self.subject)]
        return "a Bayesian logistic model of the endpoint", priors

    def maths(self, design: Layout) -> Statement:
        terms, priors = r"\alpha_a", self.normal_lines(r"\alpha", self.prior.mean, self.prior.sd)
        if self.on_effects(design):
            terms, level = r"\alpha + \beta_a", rf"\alpha &\sim {normal_tex(self.prior.mean, self.prior.sd)}"
            priors = [level, *self.normal_lines(r"\beta", *self.effect_prior)]
        line = rf"\operatorname{{logit}} \Pr(y_i = 1) &= {terms}{covariate_term(self.covariates)}"
        averaged = ", averaged over the participants analysed" * bool(self.adjust_for)
        return [line, *priors], sentences(
            f"Here $y_i = 1$ is an event by the endpoint. Arms are compared by their risks{averaged}.",
            r"The control's $\beta$ is 0." * self.on_effects(design),
        )


class ConditionalLogisticModel(ModelSection):
    """One risk per arm and visit among those still free of the event, so that every visit counts."""

    type: Literal["conditional_logistic"]
    prior: LogitPrior = LogitPrior()

    fitted_by = "trialkit.outcomes.binary.conditional_logistic:ConditionalLogistic"
    quadrature_error = 0.005  # Each visit adds a quadrature: see benchmarks/accuracy_binary.py.

    @property
    def exact(self) -> bool:
        return True

    def conflicts(self, design: Layout, facts: Facts) -> Iterator[Conflict]:
        """As if the risk were the same at each visit."""
        visits = len(design.outcome.visits)
        steps = Known(1 - (1 - facts.means.value) ** (1 / visits), facts.means.error / visits)
        return self.prior.conflicts(steps, "an arm's risk at each visit")

    def needed_columns(self, design: Layout) -> Iterator[tuple[str, str]]:
        return ((name, "the model uses every visit") for name in design.outcome.columns[:-1])

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        prior = f"{normal_words(self.prior.mean, self.prior.sd)} for the log odds in each arm at each visit"
        return "a Bayesian logistic model of the event at each visit, among those still free of it", [prior]

    def maths(self, design: Layout) -> Statement:
        lines = [
            r"q_{at} &= \Pr(\text{event by visit } t \mid \text{none by visit } t - 1)",
            rf"\operatorname{{logit}} q_{{at}} &\sim {normal_tex(self.prior.mean, self.prior.sd)}",
            rf"p_a &= 1 - \prod_{{t=1}}^{{{len(design.outcome.visits)}}} (1 - q_{{at}})",
        ]
        return (
            lines,
            "Arms are compared by $p_a$, the risk by the endpoint. Every visit made so far adds to the fit.",
        )


class BetaPrior(Section):
    """A beta prior on each arm's risk."""

    a: Positive = 1
    """Prior events."""
    b: Positive = 1
    """Prior non-events."""


class BetaArmPrior(ArmPrior):
    a: Positive | None = None
    b: Positive | None = None


class BetaBinomialModel(PriorsByArm):
    """One risk per arm, with a conjugate prior."""

    type: Literal["beta_binomial"]
    prior: BetaPrior = BetaPrior()
    arm_priors: dict[Name, BetaArmPrior | tuple[BetaArmPrior, ...]] = {}
    """An arm's own `a` and `b`, or a list of those with a `weight` each (a mixture)."""

    fitted_by = "trialkit.outcomes.binary.beta_binomial:BetaBinomial"
    arm_keys = ("a", "b")
    family = Beta
    subject = "risk"

    @property
    def exact(self) -> bool:
        return True

    @property
    def sums_predictions(self) -> bool:
        return not any(isinstance(each, tuple) for each in self.arm_priors.values())

    def conflicts(self, design: Layout, facts: Facts) -> Iterator[Conflict]:
        return self.arm_conflicts(design, facts.means, "risk")

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        return "a beta-binomial model", self.shared_words(design)

    def maths(self, design: Layout) -> Statement:
        prior = rf"p_a &\sim \operatorname{{Beta}}({tex(self.prior.a)},\ {tex(self.prior.b)})"
        worth = f"{self.prior.a + self.prior.b:g}"
        return [r"y_i &\sim \operatorname{Bernoulli}(p_a)", prior], (
            f"Here $p_a$ is the arm's risk by the endpoint. Its prior weighs as much as {worth} participants."
        )
