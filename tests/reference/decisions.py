"""The steps that give a random file its quantities and rules."""

from tests.reference.plain.design import Design
from tests.reference.plain.significance import P_VALUES

TEST = {"binary": "proportion_test", "normal": "t_test", "ordinal": "t_test"}
NUMBER = {"binary": 0.4, "normal": 0.0, "ordinal": 2.3}
MARGIN = {"binary": 0.15, "normal": 0.5, "ordinal": 0.4}


def all_arms(file):
    return sorted(file["arms"] + file.get("queue", []))


def treatments(file):
    return [arm for arm in all_arms(file) if arm != file.get("control")]


def is_test(file, name):
    return file["quantities"][name]["type"] in P_VALUES


def comparison(file, pick):
    """All of one but its `arm`."""
    kind = file["outcome"]["type"]
    types = [TEST[kind], "better", TEST[kind], "no_worse"] if "model" in file else [TEST[kind]]
    quantity = {"type": pick(*types), "than": file.get("control", NUMBER[kind])}
    if quantity["type"] == "no_worse" or quantity["type"] == TEST[kind] and pick(False, False, False, True):
        quantity["margin"] = MARGIN[kind]
    if quantity["type"] == "better" and pick(False, False, True):
        quantity["by"] = MARGIN[kind]
    takes_ratios = kind == "binary" and file["model"]["type"] != "conditional_logistic"
    if takes_ratios and "control" in file and pick(False, False, False, True):
        quantity["scale"] = pick("ratio", "odds_ratio")
        for key in quantity.keys() & {"by", "margin"}:
            quantity[key] = 1.25 if (key == "by") == (file["outcome"]["better"] == "higher") else 0.8
    if "subgroups" in file and pick(False, False, True):
        quantity["subgroup"] = pick("x", "y")
    if "control" in file and pick(False, False, True):
        quantity["concurrent"] = True
    return quantity


def quantities(file, pick):
    found, main = file["quantities"], comparison(file, pick)
    if pick(True, False):
        found["main"] = main | {"arm": "each"}
    else:
        found |= {f"main_{arm}": main | {"arm": arm} for arm in treatments(file)}
    if pick(False, False, True):
        found["second"] = comparison(file, pick) | {"arm": pick("each", *treatments(file))}
    if len(all_arms(file)) > 1 and pick(False, False, True):
        arm = pick(*all_arms(file)[::-1])
        others = [other for other in all_arms(file) if other != arm]
        versus = found["versus"] = comparison(file, pick) | {"arm": arm, "than": pick(*others)}
        versus["while_open"] = pick(True, False)
        if not is_test(file, "versus") and "concurrent" not in versus and pick(False, True):
            versus["than"] = others
    if "model" in file and len(file["arms"]) > 1:
        if pick(False, False, True):
            found.setdefault("lead", {"type": "best"})
        if pick(False, False, False, True):
            found["alike"] = {"type": "equivalent", "margin": 2 * MARGIN[file["outcome"]["type"]]}


def multiplicity(file, pick):
    tests = [name for name in file["quantities"] if is_test(file, name)]
    if not tests or pick(True, False, False):
        return
    types = ["holm", "bonferroni", "hochberg"]
    if not any(Design(file).per_arm(name) for name in tests):
        types += ["fixed_sequence", "graphical", "graphical"]
    procedure = file["multiplicity"] = {"type": pick(*types)}
    tests = pick(tests, tests[::-1])[:4]
    if procedure["type"] == "fixed_sequence":
        procedure["order"] = tests
        return
    choices = [[[1]], [[0.5, 0.5], [0.8, 0.2]], [[0.5, 0.3, 0.2]], [[0.25] * 4, [0.4, 0.3, 0.3, 0]]]
    procedure["weights"] = dict(zip(tests, pick(*choices[len(tests) - 1]), strict=True))
    if procedure["type"] == "graphical":
        procedure["transitions"] = {}
        for name in tests:
            others = [other for other in tests if other != name]
            shares = pick([1], [0.5, 0.5], [0, 0.75], [])
            procedure["transitions"][name] = dict(zip(others, shares, strict=False))


def condition(file, pick, good, rules=()):
    """That one or two quantities look good for their arms, or bad, perhaps with one of `rules`."""
    names = [name for name in file["quantities"] if name != "chance" and (good or name != "alike")]
    names.sort(key=lambda name: not name.startswith("main"))
    parts = [pick(*names)]
    if pick(False, False, True):
        alike = [name for name in names if is_test(file, name) == is_test(file, parts[0])]
        parts = list(dict.fromkeys([*parts, pick(*alike)]))
    level = pick(0.11, 0.27, 0.04) if good else pick(0.33, 0.17, 0.47)
    side = "below" if is_test(file, parts[0]) == good else "above"
    levels = [level * look / Design(file).n_looks for look in range(1, Design(file).n_looks + 1)]
    levels = [round(each if side == "below" else 1 - each, 4) for each in levels]
    if rules and pick(False, True):
        parts.append(pick(*rules))
    rule = {"when": parts[0]} if len(parts) == 1 else {pick("when_all", "when_any"): parts}
    return rule | {side: pick(levels[-1], levels[-1], levels)}


def add_rule(file, pick, name, rule, actions):
    n_looks = Design(file).n_looks
    if at := pick(
        None, None, "final", *(["interim", [1], [2, n_looks][: n_looks - 1]] if n_looks > 1 else [])
    ):
        rule["at"] = at
    if file["rules"] and pick(False, False, False, False, True):
        rule["unless"] = pick(*file["rules"])
    file["rules"][name] = rule
    rule["then"] = pick(*actions)
    if rule["then"] in ("graduate", "drop"):
        name_an_arm(file, pick, name)


def name_an_arm(file, pick, name):
    design, rule = Design(file), file["rules"][name]
    arms = {file["quantities"][each].get("arm") for each in design.measured(name)}
    if not design.per_arm(name) and (len(arms) > 1 or not arms <= set(treatments(file))):
        rule["arm"] = pick(*treatments(file), *(["a"] if rule["then"] == "drop" else []))


def successes(file, pick):
    for number in range(pick(1, 2, 3)):
        rule = condition(file, pick, good=True, rules=list(file["rules"]))
        if "when_all" in rule and pick(False, False, True):
            rule["claim"] = rule["when_all"][:1]
        actions = ["graduate", "succeed", "record"] if number else ["graduate", "succeed", "graduate"]
        add_rule(file, pick, f"good_{number}", rule, actions)


def failures(file, pick):
    for number in range(pick(0, 1, 1, 2)):
        rules = [name for name in file["rules"] if name.startswith("bad")]
        rule = condition(file, pick, good=False, rules=rules)
        add_rule(file, pick, f"bad_{number}", rule, ["drop", "stop", "drop", "record"])


def prediction(file, pick):
    design, rule = Design(file), file["rules"]["good_0"]
    if file.get("model", {}).get("type") in (None, "conditional_logistic") or design.n_looks == 1:
        return
    if "adjust_for" in file["model"] or pick(True, True, True, True, False):
        return
    chance = {"type": "predictive", "rule": "good_0", "draws": 400}
    parts = design.parts("good_0")
    if len({view(file, part) for part in parts}) > 1 or len(parts) > 1 and pick(False, True):
        parts = parts[:1]
        chance["of"] = parts[0]
    family = file.get("multiplicity", {})
    family = list(family.get("weights") or family.get("order") or [])
    if set(parts) & set(family) and len({view(file, name) for name in parts + family}) > 1:
        return
    horizons = ["max_n", "enrolled"]
    arms = {file["quantities"][part].get("arm", "a") for part in parts}
    if "cap" in file and len(arms) == 1 and "a" not in arms:
        horizons += ["cap", "cap"]
    if "looks" in file and not design.visit_weeks[-1]:
        horizons.append(file["looks"][1])
    file["quantities"]["chance"] = chance | {"horizon": pick(*horizons)}
    good = pick(False, False, True)
    rule = {
        "when": "chance",
        "at": pick([1], "interim"),
        "above" if good else "below": 0.87 if good else 0.13,
    }
    file["rules"]["predicted"] = rule | {
        "then": pick("succeed", "graduate") if good else pick("stop", "drop")
    }
    if file["rules"]["predicted"]["then"] in ("graduate", "drop"):
        name_an_arm(file, pick, "predicted")


def view(file, name):
    quantity = file["quantities"][name]
    pair = (quantity["arm"], quantity["than"]) if quantity.get("concurrent") else None
    return quantity.get("subgroup"), pair


def resizing(file, pick):
    design = Design(file)
    if "looks" not in file or design.visit_weeks[-1] or design.n_looks == 1 or pick(True, True, False):
        return
    rule = condition(file, pick, good=pick(True, False))
    file["rules"]["shorten"] = rule | {"then": "resize", "to": pick(*file["looks"][-2::-1])}
    # What helps to close an arm must then list its looks by number.
    closing = design.rules_that("graduate", "drop")
    for name in closing:
        rule = file["rules"][name]
        closing += [each for each in [*design.parts(name), rule.get("unless")] if each in file["rules"]]
        if isinstance(rule.get("at"), str):
            rule["at"] = [design.n_looks] if rule["at"] == "final" else list(range(1, design.n_looks))


def final_analysis(file, pick):
    if "recruitment" in file and pick(False, True):
        file["final_analysis"] = pick(*[name for name in file["rules"] if name.startswith("good")])
