"""The configurations that a scenario's lists stand for."""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Any, NamedTuple

from trialkit.outcomes.truth import Scenario


class Configuration(NamedTuple):
    """One truth: a scenario with a single value in place of each list."""

    scenario: str
    number: int
    varied: dict[str, float]
    """The dotted paths, within the scenario, of the lists, each with the value taken here."""
    truth: Scenario


def configurations(name: str, scenario: Scenario) -> list[Configuration]:
    """Every combination of the scenario's lists, the last list varying fastest."""
    values = scenario.model_dump(exclude_unset=True)
    lists = lists_in(scenario)
    found = []
    for number, chosen in enumerate(product(*lists.values()), start=1):
        for (*parents, key), value in zip(lists, chosen, strict=True):
            place = values
            for parent in parents:
                place = place[parent]
            place[key] = value
        varied = {".".join(path): value for path, value in zip(lists, chosen, strict=True)}
        found.append(Configuration(name, number, varied, scenario.rebuilt(values)))
    return found


def lists_in(scenario: Scenario) -> dict[tuple[str, ...], tuple[float, ...]]:
    """The lists that stand in place of a number, by their path within the scenario."""
    values = scenario.model_dump(exclude_unset=True)
    found = _lists({key: values.get(key) for key in scenario.ordered_keys()}, ())
    return {path: listed for path, listed in found if not scenario.is_list(path)}


def count(scenario: Scenario) -> int:
    """The number of configurations, without making them."""
    return prod(map(len, lists_in(scenario).values()))


def _lists(values: dict[str, Any], path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _lists(value, (*path, key))
        elif isinstance(value, tuple):
            yield (*path, key), value
