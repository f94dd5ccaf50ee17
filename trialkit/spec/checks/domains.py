"""Checks of the domains, and of what cannot go with several of them."""

from collections.abc import Callable, Collection
from typing import Any

from trialkit.grammar import limits
from trialkit.grammar.checks import each_one_of, keys_of, one_of, within
from trialkit.grammar.problems import Path, Problem, listing, show
from trialkit.outcomes.comparison import EACH, Comparison
from trialkit.outcomes.truth import LOSSES, Scenario, each
from trialkit.spec import regimens
from trialkit.spec.checks import conduct
from trialkit.spec.design import Design
from trialkit.spec.logic import measured_for
from trialkit.spec.quantities import Equivalent, Predictive
from trialkit.spec.shape import type_of

_OWN_KEYS = ("arms", "control", "queue")
_OTHER_COLUMNS = ("id", "subgroup", "dropout", "visit")


def check_arms(design: Design) -> None:
    if not design.domains:
        if "arms" not in design.model_fields_set:
            raise Problem(("arms",), "is missing. Give a list of names, such as [control, treatment].")
        conduct.check_arms(design)
        return
    for key in design.model_fields_set.intersection(_OWN_KEYS):
        raise Problem((key,), "cannot go with `domains`, each of which has its own. Move it into one.")
    seen: dict[str, str] = {}
    for name, domain in design.domains.items():
        if name in (*_OTHER_COLUMNS, *design.covariates, *design.outcome.columns):
            raise Problem(("domains", name), "has the name of another column in the data. Rename it.")
        _in_domain(design, name, conduct.check_arms)
        if len(domain.arms) < 2:
            raise Problem(("domains", name, "arms"), "has one arm, so nobody is randomised. Add another.")
        for key in ("arms", "queue"):
            for index, arm in enumerate(getattr(domain, key)):
                if seen.setdefault(arm, name) != name:
                    message = (
                        f"is {show(arm)}, which is also an arm of {show(seen[arm])}. "
                        f"Quantities name arms alone, so rename it, say to {show(f'{arm}_{name}')}."
                    )
                    raise Problem(("domains", name, key, index), message)
        if isinstance(domain.eligible, tuple):
            path = ("domains", name, "eligible")
            each_one_of(path, domain.eligible, design.subgroups, "one of the `subgroups`")
    for subgroup in design.subgroups:
        if not any(domain.share_of(subgroup) for domain in design.domains.values()):
            raise Problem(("subgroups", subgroup), "is eligible for no domain. Add it to one, or remove it.")
    cells = regimens.count(design) * max(len(design.subgroups), 1)
    within(("domains",), "brings the combinations to", cells, limits.REGIMENS)


def check_allocation(design: Design) -> None:
    if not design.domains:
        conduct.check_allocation(design)
        return
    if "allocation" in design.model_fields_set:
        if all(domain.allocation for domain in design.domains.values()):
            raise Problem(("allocation",), "applies to no domain, because each has its own. Remove it.")
        sharing = [arm for each in design.domains.values() if not each.allocation for arm in each.all_arms]
        keys_of(("allocation", "ratio"), design.allocation.ratio, sharing, "an arm that it allocates")
    for name in design.domains:
        _in_domain(design, name, conduct.check_allocation)
        allocation, path = design.parts[name].allocation, _path(design, name, ("allocation",))
        if allocation.type == "custom" and design.crossed:
            raise Problem((*path, "type"), "is custom, which cannot serve several domains. Use adaptive.")
        if allocation.type == "adaptive" and not {*design.covers(allocation.by)} >= {*design.arms_in(name)}:
            message = (
                f"is {show(allocation.by)}, which is not about the arms of {show(name)}. "
                "Give that domain an `allocation` of its own, or use a quantity of type best."
            )
            raise Problem((*path, "by"), message)


def check_names(design: Design) -> None:
    """Runs before anything asks which domain a quantity or a rule is about."""
    for section in ("quantities", "rules"):
        for name, given in getattr(design, section).items():
            if (domain := getattr(given, "domain", None)) is not None:
                one_of((section, name, "domain"), domain, design.domains, "one of the `domains`")
    for name, rule in design.rules.items():
        if rule.domain and rule.arm:
            raise Problem(("rules", name, "domain"), "cannot go with `arm`, which says more. Remove it.")


def check_crossing(design: Design) -> None:
    if not design.crossed:
        return
    if design.looks_per_arm:
        message = "cannot go with `domains`, whose arms fill at different times. Use `looks`."
        raise Problem(("looks_per_arm",), message)
    for key in LOSSES:
        if isinstance(getattr(design, key), dict):
            raise Problem((key,), "is by arm, but with `domains` a participant has several. Give one number.")
    if design.model and not design.model.fits_domains:
        joint = [type_of(model) for model in design.kind.models if model.fits_domains]
        way = f"Use {listing(joint, 'or')}." if joint else "Decide by tests, with no `model`."
        raise Problem(("model", "type"), f"is {design.model.type}, which cannot fit `domains` jointly. {way}")
    for name, quantity in design.quantities.items():
        path = ("quantities", name)
        if isinstance(quantity, Comparison):
            _check_comparison(design, quantity, path)
        elif isinstance(quantity, Equivalent) and design.domain_for(quantity) is None:
            message = f"is missing. Say whose arms are compared: {listing(list(design.domains), 'or')}."
            raise Problem((*path, "domain"), message)
        elif isinstance(quantity, Predictive):
            _check_prediction(design, name, path)
        domain, subgroup = design.domain_for(quantity), getattr(quantity, "subgroup", None)
        for own in [domain] if domain else design.domains if design.per_arm(name) else ():
            if subgroup in design.subgroups and not design.domains[own].share_of(subgroup):
                message = f"is {show(subgroup)}, which is not eligible for {show(own)}. Choose another."
                raise Problem((*path, "subgroup"), message)
    for name, rule in design.rules.items():
        if (design.per_arm(name) or rule.arm) and not design.covers(name):
            message = (
                "joins parts that are for the arms of different domains, so it holds for none. "
                "Write a rule for each domain, or join them with `when_any`."
            )
            raise Problem(("rules", name), message)


def check_effects(design: Design, scenario: Scenario, path: Path, arms: Collection[str]) -> None:
    """`arms` are those of every design in the file."""
    known = dict.fromkeys([*design.all_arms, *sorted(arms)])
    for control in design.controls:
        given = scenario.effects.get(control, 0)
        if isinstance(given, dict) or any(each(given)):
            message = (
                f"is {show(given)}, but effects are against the control. Change its stated value instead."
            )
            raise Problem((*path, "effects", control), message)
    keys_of((*path, "interactions"), scenario.interactions, known, "an arm")
    for first, others in scenario.interactions.items():
        keys_of((*path, "interactions", first), others, known, "an arm")
        for second in others:
            at = (*path, "interactions", first, second)
            if {first, second} & {*design.controls}:
                raise Problem(at, "names a control, whose effect is 0. State it for the other arms.")
            if first in scenario.interactions.get(second, ()) and first != second:
                raise Problem(at, f"is also given under {show(second)}. Keep one.")
            if {first, second} <= {*design.all_arms} and design.domain_of(first) == design.domain_of(second):
                raise Problem(at, "is for two arms that nobody gets together. Name arms of two `domains`.")
    for (key, *inner), value in scenario.by_arm.items() if design.crossed else ():
        if isinstance(value, dict) and key != "effects" and not key.endswith("_ratio"):
            named = [arm for arm in value if arm in design.all_arms]
            if len(named) != 1 or named[0] not in design.controls or inner:
                way = "Give one value" + ", for those with every control, and the arms' `effects`" * (
                    key not in LOSSES
                )
                raise Problem((*path, key, *inner), f"is by arm, but a participant has several. {way}.")


def _check_comparison(design: Design, quantity: Comparison, path: Path) -> None:
    domain = design.domain_for(quantity)
    if domain is None and design.multiplicity and path[-1] in design.multiplicity.members:
        message = "is a number, so the test spans domains, which `multiplicity` cannot follow. Name an arm."
        raise Problem((*path, "than"), message)
    for other in quantity.comparators:
        if design.domain_of(other) != domain:
            first = quantity.comparators[0] if quantity.arm == EACH else quantity.arm
            raise Problem(
                (*path, "than"),
                f"has {show(other)}, but that and {show(first)} are in different domains, so nobody is "
                f"randomised between them. Choose from {listing(design.arms_in(domain), 'or')}.",
            )


def _check_prediction(design: Design, name: str, path: Path) -> None:
    if design.cap:
        raise Problem(
            (*path, "type"), "is predictive, which cannot foresee a `cap` in `domains`. Remove one."
        )
    for part, quantity in measured_for(design, name).items():
        if not design.uses_model(quantity):
            message = (
                f"rests on {show(part)}, but with `domains` a prediction refits the joint model alone. "
                "Predict a rule on a posterior probability, or use `type: conditional_power`."
            )
            raise Problem((*path, "rule"), message)


def _in_domain(design: Design, name: str, check: Callable[[Design], Any]) -> None:
    """Check a domain as the trial that it would be by itself."""
    try:
        check(design.parts[name])
    except Problem as problem:
        path = _path(design, name, problem.path)
        where = f" That is in the domain {show(name)}." * (path[0] != "domains")
        raise Problem(path, problem.message + where) from None


def _path(design: Design, name: str, path: Path) -> Path:
    own = path[0] in _OWN_KEYS or (path[0] == "allocation" and design.domains[name].allocation)
    return ("domains", name, *path) if own else path
