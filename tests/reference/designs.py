"""Random small parameter files that mix features. A feature joins as one more step in `STEPS`.

Each step adds to the file. The first option of each `pick` is the plainest, which a failure shrinks towards.
"""

from hypothesis import strategies as st

from tests.reference import decisions, platforms

ARMS = ["a", "b", "c", "d"]


def arms(file, pick):
    size = pick(2, 3, 3, 4, 1)
    file["arms"] = ARMS[:size]
    if size == 1 or pick(False, False, False, False, True):
        return
    file["control"] = "a"
    if waiting := pick(*[count for count in (0, 0, 1, 2) if size - count > 1]):
        file["arms"], file["queue"] = ARMS[: size - waiting], ARMS[size - waiting : size]
    if cap := pick(None, None, 6, 11):
        file["cap"] = cap
    if pick(False, False, True):
        file["arms"] = file["arms"][::-1]


def outcome(file, pick):
    kind = pick("binary", "normal", "binary", "normal", "ordinal")
    file["outcome"] = {"type": kind, "better": pick("higher", "lower")}
    key, values = {
        "binary": ("risk", (0.4, 0.4, 0.1, 0.55, 0.8)),
        "normal": ("mean", (0, 0, -1, 0.5, 1.2)),
        "ordinal": ("odds_ratio", (1, 1, 0.3, 2, 6)),
    }[kind]
    truth = {key: {arm: pick(*values) for arm in decisions.all_arms(file)}}
    file["scenarios"] = {"truth": truth}
    if pick(False, False, True):
        file["subgroups"] = {"x": 0.7, "y": 0.3}
        if kind != "ordinal" and pick(False, True):
            truth[key] = {arm: {"x": value, "y": pick(*values)} for arm, value in truth[key].items()}
    if kind == "normal":
        truth["sd"] = 1
        # Flat for the means, which gives the posterior a form that is easy to integrate.
        prior = {"control_mean": 0, "control_sd": 1000, "effect_sd": 1000}
        file["model"] = {"type": "normal", "prior": prior | {"variance_shape": 2, "variance_scale": 1.5}}
    elif kind == "binary":
        file["model"] = {"type": pick("beta_binomial", "beta_binomial", "logistic")}
    else:
        file["outcome"] |= {"lowest": 1, "highest": 4}
        truth["distribution"] = {"type": "levels", "probabilities": [0.15, 0.5, 0.2, 0.15]}


def calendar(file, pick):
    looks = file["looks"] = pick([14, 26, 40], [22, 44], [9, 19, 30, 42], [4, 18, 38], [14, 26, 40], [36])
    if dropout := pick(0, 0, 0.2, {"a": 0.1, file["arms"][-1]: 0.3}):
        file["dropout"] = dropout
    if pick(True, False):
        return
    speed = pick({"per_week": 2}, {"per_week": 3}, {"weeks": 14})
    file["recruitment"] = {"type": pick("uniform", "poisson"), **speed}
    if file["outcome"]["type"] == "binary" and pick(False, True):
        file["outcome"]["visit_weeks"] = [1, 4]
        if pick(False, True):
            file["model"] = {"type": "conditional_logistic"}
    else:
        file["outcome"]["delay_weeks"] = pick(2, 0, 4)
    if pick(False, False, True):
        file["look_weeks"] = [look // 3 + 4 for look in file.pop("looks")]
        file["max_n"] = looks[-1]
    elif pick(False, False, False, True):
        file["max_n"] = looks[-1] + 5


def allocation(file, pick):
    ratio = pick({}, {}, {"a": 2})
    scheme = pick("simple", "blocks", "fixed", "urn")
    file["allocation"] = {"type": scheme, "ratio": ratio}
    if scheme == "blocks":
        file["allocation"]["size"] = len(file["arms"]) + len(ratio)
        file["allocation"]["stratified"] = "subgroups" in file and pick(False, True)
    if scheme == "urn":
        file["allocation"]["mass"] = 3
    if "model" in file and len(file["arms"]) > 1 and pick(False, False, False, True):
        file["allocation"] = {"type": "adaptive", "ratio": ratio, "by": "lead"}
        file["allocation"] |= {"power": pick(1, 0.5), "minimum": pick(0, 0.15)}
        file["quantities"]["lead"] = {"type": "best"}
        if "control" in file and pick(False, True):
            file["allocation"]["control_share"] = 0.4
        if "control" in file and pick(False, True):
            file["quantities"]["lead"] = {"type": "better", "arm": "each", "than": "a"}


def other_timing(file, pick):
    """Last, since what has been decided by then limits when the looks may fall."""
    if "shorten" in file["rules"] or "chance" in file["quantities"]:
        return
    if "per_week" in file.get("recruitment", {}) and pick(False, False, True):
        file["recruitment"] |= {"per_week": [3, 0, 2], "from_weeks": [0, 4, 6]}
    if "recruitment" in file and pick(False, True):
        rule = decisions.condition(file, pick, good=pick(True, False))
        file["rules"]["enough"] = rule | {"then": "stop_recruiting"}
    if "looks" not in file:
        return
    keys = ["looks", "look_enrolled", *["look_events"] * 2 * (file["outcome"]["type"] == "binary")]
    if not file.keys() & {"queue", "cap"} and file["allocation"]["type"] != "adaptive":
        keys += ["looks_per_arm"] * 2
    key, looks = pick(*keys), file.pop("looks")
    file[key] = looks if key in ("looks", "look_enrolled") else [look // 3 for look in looks]
    if key != "looks":
        file.pop("max_n", None)
    if key == "look_events":
        file["max_n"] = looks[-1]
        if where := pick(None, None, "a", *file.get("subgroups", ())):
            file["events_in"] = where
    if "recruitment" in file and pick(False, False, True):
        file["max_weeks"] = 13


def any_model(file, pick):
    """What the plain simulator does not fit or judge, but which a change of units must still leave alone."""
    kind, truth = file["outcome"]["type"], file["scenarios"]["truth"]
    truth["drift"] = pick(0, 0, 0.5)
    if pick(False, False, True):
        file["covariates"] = {"z": pick({"type": "normal"}, {"type": "binary", "prevalence": 0.4})}
        truth["covariate_effects"] = {"z": 0.6}
        if pick(False, False, True):
            file["covariates"]["z"] = {"type": "categorical", "levels": {"north": 0.6, "south": 0.4}}
            truth["covariate_effects"]["z"] = {"south": 0.6}
    if kind == "normal":
        stated = {"control_mean": 0.3, "control_sd": 2, "effect_sd": 1, "covariate_sd": 1}
        stated |= {"variance_shape": 2, "variance_scale": 1.5}
        file["model"] = {"type": "normal"} | pick({}, {}, {"prior": stated})
        if "covariates" in file:
            file["model"]["adjust_for"] = ["z"]


STEPS = [
    arms,
    outcome,
    calendar,
    allocation,
    decisions.quantities,
    decisions.multiplicity,
    decisions.successes,
    decisions.failures,
    decisions.prediction,
    decisions.resizing,
    decisions.final_analysis,
    other_timing,
    platforms.rankings,
    platforms.by_subgroup,
]


WIDER_STEPS = [arms, outcome, any_model, *STEPS[2:]]


def build(pick, steps=STEPS):
    file = {"seed": pick(*range(100)), "quantities": {}, "rules": {}}
    for step in steps:
        step(file, pick)
    return file


@st.composite
def files(draw, steps=STEPS):
    return build(lambda *options: options[draw(st.integers(0, len(options) - 1))], steps)
