"""Each truth described by what is true in it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from trialkit.arrays import Array
from trialkit.evaluate.runs import Run
from trialkit.grammar.phrases import number
from trialkit.grammar.problems import listing
from trialkit.report.names import Names, key_in_words
from trialkit.spec.design import Design
from trialkit.spec.paths import leaves

_MOST_NAMED = 3
_LONG = 50
"""Letters of arms' labels, beyond which a clause does without them if it can."""


def clauses(names: Names, name: str, runs: Sequence[Run], brief: bool = False) -> list[str]:
    """For each of a design's runs, plain text that follows "if" and tells it from the others.

    A `brief` one leaves out what the outcome is, and what it always is on the control.
    """
    labels, outcomes = names.truths(name), runs[0].design.each_outcome()
    if len(outcomes) == 1:
        told = _told(names, [run.on(*outcomes) for run in runs], brief)
    else:
        each = [_told(names, [run.on(outcome) for run in runs], False) for outcome in outcomes]
        joined = [run.configuration.truth.model_dump()["outcome_correlation"] for run in runs]
        told = [_together(parts) for parts in zip(*each, strict=True)]
        if any(each != joined[0] for each in joined):
            told = [
                f"{text} (correlation {_values([value for _, value in leaves(own, ())])})"
                for text, own in zip(told, joined, strict=True)
            ]
    counts = Counter(told)
    return [
        f"{text} (as in “{labels[run.configuration[:2]][1]}”)" if counts[text] > 1 else text
        for text, run in zip(told, runs, strict=True)
    ]


def _together(clauses: Sequence[str]) -> str:
    """Without saying again who does what the clause before has said."""
    parts = [clauses[0]]
    for before, clause in pairwise(clauses):
        who = re.match(r"(.+? )(?:raises?|lowers?|leaves) the ", clause)
        same = who and re.match(re.escape(who[1]) + "(raises?|lowers?|leaves) the ", before)
        parts.append(clause.removeprefix(who[1]) if who and same else clause)
    return listing(parts)


def _told(names: Names, runs: Sequence[Run], brief: bool) -> list[str]:
    design = runs[0].design
    show = _formatter(design, [run.truth.averages() for run in runs])
    usual = {show(run.truth.averages()[design.control_index or 0]) for run in runs}
    told = [_clause(names, run, show, brief) for run in runs]
    if brief and len(usual) == 1 and not design.subgroups:
        told = [
            text.replace(f" from {min(usual)} to ", " to ") if " runs from " not in text else text
            for text in told
        ]
    settings = [_settings(run) for run in runs]
    details = [{key: _values(own) for key, own in run.truth.details().items()} for run in runs]
    for extras, only_if_alike in ((settings, False), (details, True)):
        differing = {key for own in extras for key in own if len({each.get(key) for each in extras}) > 1}
        counts = Counter(told)
        for place, own in enumerate(extras):
            parts = [f"{key} {value}" for key, value in own.items() if key in differing]
            if parts and (counts[told[place]] > 1 or not only_if_alike):
                told[place] += f" ({', '.join(parts)})"
    return told


def is_proportion(design: Design) -> bool:
    """Whether an arm's average is shown as a percentage."""
    return design.outcome.limits == (0, 1)


def arm_average(design: Design, brief: bool = False) -> str:
    """Such as "risk of relapse", or "mean days at home"."""
    outcome = design.outcome
    noun = "rate" if is_proportion(design) and outcome.sign > 0 else outcome.noun
    if brief or outcome.label == "Outcome":
        return noun
    label = in_sentence(outcome.label)
    return f"{noun} {label}" if noun == "mean" else f"{noun} of {label}"


def in_sentence(label: str) -> str:
    """Without its first capital, unless it has others, as an abbreviation or a named scale does."""
    words = label.partition("(")[0]
    return label[0].lower() + label[1:] if words[1:2].islower() and words[1:].islower() else label


def _formatter(design: Design, values: Sequence[Array]) -> Callable[[float], str]:
    """With the fewest digits, from three, that keep different values apart."""
    scale, unit = (100, "%") if is_proportion(design) else (1, "")
    distinct = np.unique(scale * np.round(np.nan_to_num(values), 7))
    digits = next((n for n in range(3, 8) if len({f"{v:.{n}g}" for v in distinct}) == len(distinct)), 8)

    def show(value: float) -> str:
        rounded = float(f"{scale * round(np.nan_to_num(value), 7):.{digits}g}")
        return number(rounded).replace("-", "−") + unit

    return show


def _clause(names: Names, run: Run, show: Callable[[float], str], brief: bool) -> str:
    design, truth = run.design, run.truth
    values, what = truth.averages(), arm_average(design, brief)
    if np.isnan(values).any():
        return f"the truth is “{names.label(run.configuration.scenario)}”"
    within = {name: truth.averages(subgroup=name) for name, share in design.subgroups.items() if share}
    gaps = np.array([own - own[0] * (len(own) > 1) for own in within.values()] or [[0]])
    # A shift in a subgroup's odds changes its difference in risk, but not who gains.
    stated = any(isinstance(by, dict) for own in _by_arm(run) for by in own.values())
    if not (stated or len(values) == 1) or np.ptp(gaps, axis=0).max() < 1e-7:
        return _arms(names, design, values, what, show) + _ratios(run)
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, own in within.items():
        alike.setdefault(tuple(map(show, own)), []).append(name)
    if len(alike) > _MOST_NAMED or len(within) > 2 * _MOST_NAMED:
        return f"{_arms(names, design, values, what, show)}, averaged over subgroups that differ"
    parts = []
    for group in alike.values():
        where = listing([names.label(name) for name in group])
        parts.append(f"{_arms(names, design, within[group[0]], what, show)} in {where}")
        what = arm_average(design, brief=True)
    return listing(parts)


def _arms(names: Names, design: Design, values: Array, what: str, show: Callable[[float], str]) -> str:
    arms: dict[str, list[str]] = {}
    for arm, value in zip(design.all_arms, values, strict=True):
        arms.setdefault(show(value), []).append(names.label(arm))
    if len(values) == 1:
        return f"the {what} is {show(values[0])}"
    if (control := design.control_index) is not None:
        usual, others = show(values[control]), np.delete(values, control)
        if len(values) == 2 and len(arms) == 1:
            return f"{names.label(design.all_arms[1 - control])} leaves the {what} at {usual}"
        moved = {text: own for text, own in arms.items() if text != usual}
        movers = [arm for own in moved.values() for arm in own]
        ways = {bool(value > values[control]) for value in others if show(value) != usual}
        if len(ways) == 1 and len(movers) <= _MOST_NAMED:
            verb = ("raise" if ways.pop() else "lower") + "s" * (len(movers) == 1)
            to = list(moved) if len(moved) == 1 else [text for text, own in moved.items() for _ in own]
            who = "only " * (len(movers) < len(others)) + listing(movers)
            if len(who) > _LONG and len(movers) == len(others):
                who = "the treatments" if len(movers) > 1 else "the treatment"
                to = [show(value) for value in others] if len(moved) > 1 else to
            return f"{who} {verb} the {what} from {usual} to {listing(to)}"
    if len(arms) == 1:
        return f"the {what} is {show(values[0])} in {'both arms' if len(values) == 2 else 'every arm'}"
    if len(arms) > _MOST_NAMED + 1:
        low, high = (names.label(design.all_arms[place]) for place in (values.argmin(), values.argmax()))
        return f"the {what} runs from {show(values.min())} on {low} to {show(values.max())} on {high}"
    rest = max(arms, key=lambda text: len(arms[text]))
    if len(arms[rest]) > 2:
        del arms[rest]
        arms[rest] = ["the others"]
    return f"the {what} is {listing([f'{text} on {listing(own)}' for text, own in arms.items()])}"


def _by_arm(run: Run) -> list[dict[str, Any]]:
    return [value for value in run.configuration.truth.by_arm.values() if isinstance(value, dict)]


def _ratios(run: Run) -> str:
    """A scenario that was written as a ratio is also told as one."""
    if not any(key.endswith("_ratio") for key in run.configuration.truth.model_fields_set):
        return ""
    for heading, values in run.truth.details().items():
        moved = values[np.abs(values - 1) > 1e-7]
        if heading.endswith("ratio") and 0 < len(moved) <= _MOST_NAMED:
            return f" ({heading.lower()} {_values(moved)})"
    return ""


def _settings(run: Run) -> dict[str, str]:
    """The single numbers of a scenario that no arm's average shows, such as a drift."""
    given = run.configuration.truth
    return {
        key_in_words(key): _values(value)
        for key, value in given.model_dump(exclude_defaults=True).items()
        if isinstance(value, int | float) and key not in given.arm_keys
    }


def _values(values: Any) -> str:
    shown = [f"{value:z.3g}".replace("-", "−") for value in np.ravel(values) if np.isfinite(value)]
    return listing(shown if len(set(shown)) > 1 else shown[:1] or ["undefined"])
