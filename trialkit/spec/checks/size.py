"""The limits on what a design asks for."""

from trialkit.grammar import limits
from trialkit.grammar.limits import Limit
from trialkit.grammar.problems import Path, Problem
from trialkit.spec.design import Design
from trialkit.spec.quantities import Predictive
from trialkit.spec.scenarios import count


def count_configurations(design: Design) -> int:
    total = 0
    for name, scenario in design.scenarios.items():
        total += count(scenario)
        _within(("scenarios", name), "brings the configurations to", total, limits.CONFIGURATIONS)
    return total


def check_size(design: Design) -> None:
    count_configurations(design)
    _within(("n_sims",), "is", design.n_sims, limits.TRIALS)
    _within(("max_n",), "is", design.max_n or 0, limits.PARTICIPANTS)
    _within(("looks",), "goes up to", max(design.looks or (0,)), limits.PARTICIPANTS)
    _within(("looks" if design.looks else "look_weeks",), "has a length of", design.n_looks, limits.LOOKS)
    _within(("queue" if design.queue else "arms",), "brings the arms to", len(design.all_arms), limits.ARMS)
    _within(("subgroups",), "has a length of", len(design.subgroups), limits.SUBGROUPS)
    _within(("covariates",), "has a length of", len(design.covariates), limits.COVARIATES)
    _within(("quantities",), "has a length of", len(design.quantities), limits.QUANTITIES)
    _within(("rules",), "has a length of", len(design.rules), limits.RULES)
    outcome, model = design.outcome, design.model
    _within(("outcome", "visit_weeks"), "has a length of", len(outcome.visits), limits.VISITS)
    if outcome.type == "normal":
        _within(("outcome", "measurements"), "is", outcome.measurements, limits.VISITS)
    if outcome.type == "ordinal":
        _within(
            ("outcome", "highest"),
            "brings the levels to",
            outcome.highest - outcome.lowest + 1,
            limits.LEVELS,
        )
    if model is not None and model.type == "smooth_ordinal":
        _within(("model",), "has a spline of size", len(model.knots) + model.degree, limits.SPLINE_TERMS)
    if design.allocation.type == "blocks":
        _within(("allocation", "size"), "is", design.allocation.size, limits.PARTICIPANTS)
    if design.sample_size:
        _within(
            ("sample_size", "between"), "goes up to", max(design.sample_size.between), limits.PARTICIPANTS
        )
    for name, quantity in design.quantities.items():
        if isinstance(quantity, Predictive):
            _within(("quantities", name, "draws"), "is", quantity.draws, limits.DRAWS)


def _within(path: Path, verb: str, value: int, limit: Limit) -> None:
    if value > limit.most:
        raise Problem(path, f"{verb} {value:,}, but {limit}.")
