"""The analysis model and its priors, in maths."""

from trialkit.grammar.phrases import normal_tex
from trialkit.grammar.problems import listing
from trialkit.report.findings import Findings
from trialkit.report.page import Page
from trialkit.spec import words


def model(page: Page, found: Findings) -> None:
    if found.design.outcomes and found.design.has_model:
        page.text("Each outcome is analysed by itself.")
        for name, own in found.by_outcome().items():
            _model(page, own, found.lead_in(name))
    else:
        _model(page, found)


def _model(page: Page, found: Findings, start: str = "") -> None:
    design = found.design
    # The priors are given in maths below, so their description in words is left out.
    text = start + words.describe_model(design, found.names.escaped).partition(" The prior")[0]
    if design.model is None or (statement := design.model.maths(design)) is None:
        page.text(text + " It is stated in Python, with its priors." * (design.model is not None))
        return
    lines, meaning = statement
    if design.model.covariates:
        meaning += " The covariates $x_i$ are centred, and continuous ones are scaled to an SD of 1."
    if any(
        name not in design.covariates or design.covariates[name].type == "categorical"
        for name in design.adjustments
    ):
        meaning += " A categorical one gives an indicator of each level but its first."
    if own := getattr(design.model, "arm_priors", None):
        others = listing([found.names.escaped(arm) for arm in own])
        meaning += f" The prior for {others} is not this one, but stated below."
    if design.crossed:
        meaning += r" With several domains, $\beta_a$ is the sum over a participant's arms."
    if design.model.borrows_across == "subgroups":
        meaning += r" Each subgroup has its own values of those, but they share $\mu$ and $\tau$."
    if design.has_periods:
        meaning += " A period is the time between two changes in the arms that are recruiting."
    if sd := design.model.covariate_sd:
        lines.append(rf"\gamma_j &\sim {normal_tex(0, sd)}")
    maths = "\n".join(["$$", r"\begin{aligned}", " \\\\\n".join(lines), r"\end{aligned}", "$$"])
    page.text(f"{text} For participant $i$ in arm $a$,\n\n{maths}\n\n{meaning}")
