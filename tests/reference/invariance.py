"""Assert that a changed file makes the decisions of the original."""

from collections import Counter
from math import isnan

import trialkit as tk
from tests.reference import changes
from tests.reference.adapter import Simulation
from tests.reference.agreement import values_of
from tests.reference.plain.design import Design

DECISIONS = ("ended", "success", "false_success", "met", "status", "analysed", "confirmed", "reversed")


def allowed_gap(file, name):
    """Between two right values of one quantity."""
    quantity = file["quantities"][name.partition(".")[0]]
    if quantity["type"] == "predictive":
        return 5 * (0.5 / quantity["draws"]) ** 0.5
    model = file.get("model", {})
    if quantity["type"].endswith("_test"):
        return 1e-5
    return 0.01 if "adjust_for" in model else 0.004


def straddles(file, look, first, second, where):
    """Asserts that two sets of values agree, and says whether a threshold lies between any pair."""
    design, found, apart = Design(file), False, {}
    for (name, arm), value in first.items():
        other = second[name, arm]
        # A prediction is made only at the looks where some rule reads it.
        unread = file["quantities"][name.partition(".")[0]]["type"] == "predictive"
        if isnan(value) and (isnan(other) or (unread and where.startswith("recording"))):
            continue
        if not abs(value - other) <= allowed_gap(file, name):
            apart[name, arm] = value, other
        for rule in design.rules:
            if name.partition(".")[0] in [part.partition(".")[0] for part in design.parts(rule)]:
                found |= min(value, other) <= design.threshold(rule, look)[1] <= max(value, other)
    # Arms are ranked again once one closes, and here one may have closed in only one of the two.
    kinds = {file["quantities"][name.partition(".")[0]]["type"] for name, _ in apart}
    assert not kinds - ({"best", "worst", "equivalent"} if found else set()), f"{where}: {apart}"
    return found


def _values(row):
    columns = [column.split(".") for column in row if column.startswith("value.")]
    return {(name, tuple(arm)): row[".".join(["value", name, *arm])] for _, name, *arm in columns}


def _old_names(row):
    old = {new: name for name, new in changes.NEW_NAMES.items()}
    return {".".join(old.get(part, part) for part in column.split(".")): row[column] for column in row}


def same_trials(file, original, change):
    counts = Counter()
    if (changed := change(file)) is None:
        return counts
    simulation = Simulation(changed, len(original.rows))
    for before, after in zip(original.rows, simulation.rows, strict=True):
        counts["trials"] += 1
        for first, second in zip(before, map(_old_names, after), strict=True):
            where = f"{change.__name__}, trial {first['trial']}, look {first['look']}"
            columns = [column for column in first if column.split(".")[0] in DECISIONS]
            wrong = {each: (first[each], second[each]) for each in columns if first[each] != second[each]}
            if straddles(file, first["look"], _values(first), _values(second), where):
                counts["trials cut short"] += 1
                break
            assert not wrong, f"{where}: {wrong}"
    return counts


def same_analysis_in_another_order(file, original):
    counts = Counter(trials=1)
    look = int(original.rows[0][-1]["look"])
    data, options = original.exported(0, look)
    first = tk.analyse(file, data, method="fast", **options)
    second = tk.analyse(changes.reordered(file), data, method="fast", **options)
    if straddles(file, look, values_of(first), values_of(second), "reordered"):
        return counts + Counter({"trials cut short": 1})
    assert _unordered(first.decision) == _unordered(second.decision)
    return counts


def _unordered(decision):
    fired = {rule: set(arms) for rule, arms in decision.fired.items()}
    return decision.ended, decision.success, fired, decision.status, decision.final_look
