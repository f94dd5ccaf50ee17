"""Checks of the quantities and rules that go by subgroup."""

from collections.abc import Callable

from trialkit.grammar.checks import one_of
from trialkit.grammar.problems import Problem, show
from trialkit.spec.design import Design
from trialkit.spec.split import copies, origin, split


def check_subgroups(design: Design) -> None:
    """Runs once the rules are known to have no cycle."""
    for name, rule in design.rules.items():
        if rule.subgroup is not None:
            _check_own_subgroup(design, name)
    if not design.goes_by_subgroup:
        return
    for name in design.subgroups.keys() & set(design.all_arms):
        raise Problem(("subgroups", name), "has an arm's name, so results could mean either. Rename one.")
    taken = {*design.quantities, *design.rules}
    for section in ("quantities", "rules"):
        for name in filter(design.per_subgroup, getattr(design, section)):
            if clash := taken.intersection(copies(design, name)):
                message = f"goes by subgroup, so it needs the name {show(min(clash))} too. Rename one."
                raise Problem((section, name), message)
            taken.update(copies(design, name))
    if (family := design.multiplicity) and family.type in ("fixed_sequence", "graphical"):
        for name in filter(design.per_subgroup, set(family.members) & design.quantities.keys()):
            raise Problem(
                ("multiplicity", "order" if family.order else "weights"),
                f"has {show(name)}, which has a p-value for each subgroup, but {family.type} needs each "
                "hypothesis named. Write a quantity for each subgroup, or use bonferroni, holm or hochberg.",
            )
    if design.closes_by_subgroup and design.looks_per_arm:
        raise Problem(
            ("looks_per_arm",),
            "fixes each arm's size, but an arm that closes in a subgroup gives its places to the other "
            "subgroups. Use `looks`.",
        )


def check_strata(design: Design) -> None:
    allocation = design.allocation
    if allocation.type == "blocks" and not allocation.stratified and design.allocates_by_subgroup:
        raise Problem(
            ("allocation", "type"),
            "is blocks, but subgroups can come to have different arms open, so each needs its own blocks. "
            "Add `stratified: true`.",
        )


def once_split(check: Callable[[Design], None]) -> Callable[[Design], None]:
    """A check of which participants the quantities use, which needs each subgroup's copy of them."""

    def checked(design: Design) -> None:
        written_out = split(design)
        try:
            check(written_out)
        except Problem as problem:
            path = tuple(origin(written_out, key)[0] if isinstance(key, str) else key for key in problem.path)
            raise Problem(path, problem.message) from None

    return checked


def _check_own_subgroup(design: Design, name: str) -> None:
    rule, path = design.rules[name], ("rules", name, "subgroup")
    if rule.subgroup == "each" and "each" not in design.subgroups:
        raise Problem(path, "is 'each', which goes on a quantity. Its rules then follow it. Move it there.")
    one_of(path, rule.subgroup, design.subgroups, "one of the `subgroups`")
    if not rule.closes_arm and not any(map(design.per_subgroup, design.inputs(name))):
        raise Problem(
            path,
            f"is {show(rule.subgroup)}, but the rule closes no arm and reads nothing with `subgroup: each`. "
            "To use that subgroup's participants, give the quantity a `subgroup`.",
        )
