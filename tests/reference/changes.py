"""Changes to a file that should change no decision. Each gives the new file, or None if it does not apply."""

from copy import deepcopy

NEW_NAMES = {"a": "usual care", "b": "3", "c": "Dose 2", "d": "another"}


def _each_number(value, change):
    if isinstance(value, dict):
        return {key: _each_number(inner, change) for key, inner in value.items()}
    return change(value)


def _is_ratio(quantity):
    return quantity.get("scale") in ("ratio", "odds_ratio")


def _move(file, scale, origin):
    """Write `origin + scale * y` in place of each outcome y."""
    for quantity in file["quantities"].values():
        if isinstance(quantity.get("than"), float):
            quantity["than"] = origin + scale * quantity["than"]
        for key in quantity.keys() & {"by", "margin"}:
            quantity[key] = quantity[key] ** scale if _is_ratio(quantity) else quantity[key] * abs(scale)
    truth = file["scenarios"]["truth"]
    for key in truth.keys() & {"mean", "risk"}:
        truth[key] = _each_number(truth[key], lambda value: origin + scale * value)
    for key in truth.keys() & {"drift", "covariate_effects"}:
        truth[key] = _each_number(truth[key], lambda value: scale * value)
    if "sd" in truth:
        truth["sd"] *= abs(scale)
    if file["outcome"]["type"] == "normal" and "prior" in file["model"]:
        prior = file["model"]["prior"]
        prior["control_mean"] = origin + scale * prior["control_mean"]
        prior["variance_scale"] *= scale**2
        for key in prior.keys() & {"control_sd", "effect_sd", "covariate_sd"}:
            prior[key] *= abs(scale)
    return file


def larger_units(file):
    return _move(deepcopy(file), 1e-4, 0) if file["outcome"]["type"] == "normal" else None


def smaller_units(file):
    return _move(deepcopy(file), 5000, 20_000) if file["outcome"]["type"] == "normal" else None


def distant_origin(file):
    if file["outcome"]["type"] == "binary":
        return None
    file, origin = deepcopy(file), 10**7 if file["outcome"]["type"] == "normal" else 100
    for key in file["outcome"].keys() & {"lowest", "highest"}:
        file["outcome"][key] += origin
    return _move(file, 1, origin)


def mirrored(file):
    file = deepcopy(file)
    outcome = file["outcome"]
    # An event can be seen at an early visit, but freedom from it cannot.
    if file.get("model", {}).get("type") == "conditional_logistic":
        return None
    if "look_events" in file or any(
        quantity.get("scale") == "ratio" for quantity in file["quantities"].values()
    ):
        return None
    outcome["better"] = "lower" if outcome["better"] == "higher" else "higher"
    if outcome["type"] == "ordinal":
        file["scenarios"]["truth"]["distribution"]["probabilities"].reverse()
        return _move(file, -1, outcome["lowest"] + outcome["highest"])
    return _move(file, -1, 1 if outcome["type"] == "binary" else 0)


def renamed(value):
    if isinstance(value, dict):
        return {renamed(key): renamed(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [renamed(inner) for inner in value]
    return NEW_NAMES.get(value, value)


def recording(file):
    """First in the file, a lenient rule on each quantity, which a careless reader might take for a claim."""
    watching = {f"watch_{name}": {"when": name, "below": 0.77} for name in file["quantities"]}
    return file | {"rules": watching | file["rules"]}


def reordered(file):
    """This changes who gets which arm, so it is tried on one data set."""
    return file | {"arms": file["arms"][1:] + file["arms"][:1]}


SAME_PARTICIPANTS = [larger_units, smaller_units, distant_origin, mirrored, renamed, recording]
