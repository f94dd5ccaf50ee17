"""Each open arm's share of the participants up to the next look."""

from tests.reference.plain.quantities import Value


def by_ratio(design, arms):
    return {arm: design.ratio(arm) / sum(design.ratio(each) for each in arms) for arm in arms}


def adaptive(design, arms, values):
    """`values` has the quantity of each arm that has one."""
    allocation, shares = design.allocation, {}
    rule, others = allocation.get("control_share") if design.control in arms else None, len(arms) - 1
    if rule:
        named = {"equal": 1 / len(arms), "match": 1 / len(arms), "sqrt": others**0.5 / (others + others**0.5)}
        shares[design.control] = named.get(rule, rule)
    equal = (1 - sum(shares.values())) / (len(arms) - len(shares))
    shares |= {arm: equal for arm in arms if arm not in shares and arm not in values}
    weights = {arm: values[arm] ** allocation.get("power", 1) for arm in arms if arm not in shares}
    if rule == "match" and weights:
        del shares[design.control]
        weights[design.control] = max(weights.values())
    minimum = allocation.get("minimum", 0)
    while True:
        left, total = 1 - sum(shares.values()), sum(weights.values())
        rest = {arm: left * (weights[arm] / total if total else 1 / len(weights)) for arm in weights}
        short = [arm for arm in rest if rest[arm] < minimum]
        if not short:
            return shares | rest
        for arm in short:
            shares[arm] = minimum
            del weights[arm]


def next_shares(design, arms, evidence, subgroup):
    """None where they rest on a prior alone, or on values so small that the fit's error would show."""
    if design.allocation["type"] != "adaptive":
        return by_ratio(design, arms)
    by = design.allocation["by"]
    by = by if by in design.quantities else f"{by}.{subgroup}"
    covered = set(design.rows(by)) & set(design.ranked(design.quantities[by]))
    judged = [arm for arm in arms if arm in covered and evidence.status_for(by)[arm] == "open"]
    values = {arm: evidence.value(by, arm) for arm in judged}
    if not all(isinstance(value, Value) and value.number > 0.02 for value in values.values()):
        return None
    return adaptive(design, arms, {arm: value.number for arm, value in values.items()})
