"""The analysis model and its priors, in maths."""

from collections.abc import Callable
from typing import Any

from trialkit.grammar.phrases import numbers, sentences
from trialkit.report.findings import Findings
from trialkit.report.page import Page
from trialkit.spec import words
from trialkit.spec.design import Design

Statement = tuple[list[str], str]
"""Lines of TeX, each with an alignment mark, and what their symbols mean."""


def model(page: Page, found: Findings) -> None:
    design = found.design
    # The priors are given in maths below, so their description in words is left out.
    text = words.describe_model(design, found.names.escaped).partition(" The prior")[0]
    if design.model is None or design.model.type not in _STATEMENTS:
        page.text(text + " It is stated in Python, with its priors." * (design.model is not None))
        return
    lines, meaning = statement(design)
    maths = "\n".join(["$$", r"\begin{aligned}", " \\\\\n".join(lines), r"\end{aligned}", "$$"])
    page.text(f"{text} For participant $i$ in arm $a$,\n\n{maths}\n\n{meaning}")


def statement(design: Design) -> Statement:
    spec: Any = design.model
    lines, meaning = _STATEMENTS[spec.type](design, spec)
    if getattr(spec, "adjust_for", ()):
        lines.append(rf"\gamma_j &\sim {_normal(0, spec.prior.covariate_sd)}")
        meaning += " The covariates $x_i$ are centred, and continuous ones are scaled to an SD of 1."
    return lines, meaning


def _tex(value: float) -> str:
    mantissa, _, exponent = f"{value:.6g}".partition("e")
    return rf"({mantissa} \times 10^{{{int(exponent)}}})" if exponent else mantissa


def _normal(mean: float, sd: float) -> str:
    return rf"\operatorname{{Normal}}({_tex(mean)},\ {_tex(sd)}^2)"


def _covariates(spec: Any, sign: str = "+") -> str:
    return rf" {sign} x_i^\top \gamma" * bool(spec.adjust_for)


def _linear(design: Design, spec: Any) -> Statement:
    prior, controlled = spec.prior, design.control is not None
    mean = r"\alpha + \beta_a" if controlled else r"\alpha_a"
    lines = [
        rf"y_i &\sim \operatorname{{Normal}}({mean}{_covariates(spec)},\ \sigma^2)",
        rf"\alpha{'_a' * (not controlled)} &\sim {_normal(prior.control_mean, prior.control_sd)}",
        *[rf"\beta_a &\sim {_normal(0, prior.effect_sd)}"] * controlled,
        (
            rf"\sigma^2 &\sim \operatorname{{InverseGamma}}({_tex(prior.variance_shape)},\ "
            rf"{_tex(prior.variance_scale)})"
        ),
    ]
    meaning = (
        r"Here $\alpha$ is the control's mean, "
        r"and $\beta_a$ is an arm's difference from it (0 for the control)."
    )
    variance = "is held at the joint posterior mode" if spec.variance == "mode" else "is integrated out"
    return lines, sentences(
        meaning if controlled else r"Here $\alpha_a$ is an arm's mean.",
        rf"The variance $\sigma^2$ {variance}.",
    )


def _beta_binomial(design: Design, spec: Any) -> Statement:
    prior = rf"p_a &\sim \operatorname{{Beta}}({_tex(spec.prior.a)},\ {_tex(spec.prior.b)})"
    worth = f"{spec.prior.a + spec.prior.b:g}"
    return [r"y_i &\sim \operatorname{Bernoulli}(p_a)", prior], (
        f"Here $p_a$ is the arm's risk by the endpoint. Its prior weighs as much as {worth} participants."
    )


def _logistic(design: Design, spec: Any) -> Statement:
    lines = [
        rf"\operatorname{{logit}} \Pr(y_i = 1) &= \alpha_a{_covariates(spec)}",
        rf"\alpha_a &\sim {_normal(spec.prior.mean, spec.prior.sd)}",
    ]
    averaged = ", averaged over the participants analysed" * bool(spec.adjust_for)
    return lines, f"Here $y_i = 1$ is an event by the endpoint. Arms are compared by their risks{averaged}."


def _conditional_logistic(design: Design, spec: Any) -> Statement:
    lines = [
        r"q_{at} &= \Pr(\text{event by visit } t \mid \text{none by visit } t - 1)",
        rf"\operatorname{{logit}} q_{{at}} &\sim {_normal(spec.prior.mean, spec.prior.sd)}",
        rf"p_a &= 1 - \prod_{{t=1}}^{{{len(design.outcome.visits)}}} (1 - q_{{at}})",
    ]
    return (
        lines,
        "Arms are compared by $p_a$, the risk by the endpoint. Every visit made so far adds to the fit.",
    )


def _proportional_odds(design: Design, spec: Any) -> Statement:
    reference = "the first arm" if design.control is None else "the control"
    stepwise, weight = spec.coding == "stepwise", _tex(spec.prior.dirichlet)
    effect = r"\beta_a - \beta_{a-1}" if stepwise else r"\beta_a"
    lines = [
        rf"\operatorname{{logit}} \Pr(y_i \le k) &= \alpha_k - \beta_a{_covariates(spec, '-')}",
        r"\alpha_k &= \operatorname{logit} \sum_{l \le k} \pi_l",
        rf"\pi &\sim \operatorname{{Dirichlet}}({weight}, \ldots, {weight})",
        rf"{effect} &\sim {_normal(0, spec.prior.effect_sd)}",
    ]
    return lines, (
        rf"Here $\pi$ holds the probability of each level in {reference}, where $\beta_a = 0$. "
        rf"{_direction(design)}"
    )


def _smooth_ordinal(design: Design, spec: Any) -> Statement:
    prior, terms = spec.prior, len(spec.knots) + spec.degree + 1
    lines = [
        (
            rf"\operatorname{{logit}} \Pr(y_i \le k) &= \alpha + \sum_{{j=1}}^{{{terms}}} \theta_j "
            r"I_j(k) - \beta_a"
        ),
        rf"\alpha &\sim {_normal(0, prior.intercept_sd)}",
        rf"\theta_j &\sim \operatorname{{HalfNormal}}({_tex(prior.spline_sd)}^2)",
        rf"\beta_a - \beta_b &\sim {_normal(0, prior.difference_sd)}",
    ]
    knots = f", with inner knots at cut points {numbers(spec.knots)}" if spec.knots else ""
    return lines, (
        f"The $I_j$ are centred I-splines, the integrals of M-splines of degree {spec.degree}{knots}. "
        rf"The $\beta_a$ sum to zero. {_direction(design)}"
    )


def _direction(design: Design) -> str:
    good = r"\beta_a - \beta_b" if design.outcome.sign > 0 else r"\beta_b - \beta_a"
    return (
        f"The log odds ratio of arm $a$ against arm $b$ is reported as ${good}$, "
        "so that a positive one is good."
    )


_STATEMENTS: dict[str, Callable[[Design, Any], Statement]] = {
    "normal": _linear,
    "beta_binomial": _beta_binomial,
    "logistic": _logistic,
    "conditional_logistic": _conditional_logistic,
    "proportional_odds": _proportional_odds,
    "smooth_ordinal": _smooth_ordinal,
}
