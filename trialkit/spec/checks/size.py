"""The limits on what a design asks for."""

from trialkit.grammar import limits
from trialkit.grammar.checks import within
from trialkit.spec.design import Design
from trialkit.spec.quantities import Predictive
from trialkit.spec.scenarios import count


def count_configurations(design: Design) -> int:
    total = 0
    for name, scenario in design.scenarios.items():
        total += count(scenario)
        within(("scenarios", name), "brings the configurations to", total, limits.CONFIGURATIONS)
    return total


def check_size(design: Design) -> None:
    count_configurations(design)
    within(("n_sims",), "is", design.n_sims, limits.TRIALS)
    within(("max_n",), "is", design.max_n or 0, limits.PARTICIPANTS)
    key = design.looks_key
    if not design.look_weeks:
        within((key,), "goes up to", max(design.milestones, default=0), limits.PARTICIPANTS)
        within((key,), "brings the participants to", design.size, limits.PARTICIPANTS)
    within((key,), "has a length of", design.n_looks, limits.LOOKS)
    last = "domains" if design.domains else "queue" if design.queue else "arms"
    within((last,), "brings the arms to", len(design.all_arms), limits.ARMS)
    within(("subgroups",), "has a length of", len(design.subgroups), limits.SUBGROUPS)
    within(("covariates",), "has a length of", len(design.covariates), limits.COVARIATES)
    terms = sum(covariate.n_terms for covariate in design.covariates.values())
    within(("covariates",), "brings the terms to", terms, limits.TERMS)
    within(("quantities",), "has a length of", len(design.quantities), limits.QUANTITIES)
    within(("rules",), "has a length of", len(design.rules), limits.RULES)
    if design.allocation.type == "blocks":
        within(("allocation", "size"), "is", design.allocation.size, limits.PARTICIPANTS)
    for name, domain in design.domains.items():
        size = getattr(domain.allocation, "size", 0)
        within(("domains", name, "allocation", "size"), "is", size, limits.PARTICIPANTS)
    if design.sample_size:
        within(("sample_size", "between"), "goes up to", max(design.sample_size.between), limits.PARTICIPANTS)
    for name, quantity in design.quantities.items():
        if isinstance(quantity, Predictive):
            within(("quantities", name, "draws"), "is", quantity.draws, limits.DRAWS)
