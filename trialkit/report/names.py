"""What readers see in place of the names in a parameter file."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import altair as alt
import pandas as pd

from trialkit.grammar.phrases import number, percent
from trialkit.report.text import escape
from trialkit.report.theme import ARM_COLOURS, DASHES, INK, SHAPES
from trialkit.spec.design import Design
from trialkit.spec.scenarios import Configuration
from trialkit.spec.split import split
from trialkit.spec.words import display_name

_KEYS = {
    "sd": "SD",
    "effect_from_week": "effect from week",
    "covariate_effects": "effect of",
    "subgroup_effects": "shift in",
}
_SHARES = ("risk", "dropout")
_WORDS = {"last_look": "Last look", "no_open_arms": "No arm left open", "rmse": "RMSE"}
NAMED = ("design", "baseline", "scenario", "arm", "name", "measure", "quantity", "subgroup")
"""Columns whose values are names."""


class Names:
    """Labels and colours, the same throughout a report."""

    def __init__(self, designs: Mapping[str, Design]) -> None:
        self.designs = dict(designs)
        self._split = [split(design) for design in designs.values()]
        self._truths: dict[str, dict[tuple[str, int], tuple[str, str, float]]] = {}

    def label(self, name: str) -> str:
        """Plain text, for a caption, a cell or a chart."""
        return f"{self._given(name)} ({name})" if name in self._alike else self._given(name)

    def _given(self, name: str) -> str:
        designs = self._split
        owner = next((design for design in designs if name in design.labels), None)
        return display_name(owner, name) if owner else _WORDS.get(name) or display_name(designs[0], name)

    @cached_property
    def _alike(self) -> set[str]:
        """Names whose label alone would not tell them from another of their kind."""
        kinds: list[Any] = [self.designs]
        for each in self.designs.values():
            kinds += [each.all_arms, each.quantities, each.scenarios, each.examples, [*each.rules, *_WORDS]]
        counts = [Counter(map(self._given, kind)) for kind in kinds]
        return {
            name
            for kind, count in zip(kinds, counts, strict=True)
            for name in kind
            if count[self._given(name)] > 1
        } - set(_WORDS)

    def escaped(self, name: str) -> str:
        """Markdown, for prose."""
        return escape(self.label(name))

    def quoted(self, name: str) -> str:
        return f"“{self.escaped(name)}”"

    def colours(self, arms: Any = None) -> alt.Scale:
        """The scale for these arms, or all, by their labels. The control, or else the first, is black."""
        return self._arm_scale(arms, ARM_COLOURS, INK)

    def marks(self, arms: Any = None) -> tuple[alt.Scale, alt.Scale]:
        """Each arm's shape and dash, which tell it apart in grey."""
        dashes = [list(dash) for dash in DASHES]
        return self._arm_scale(arms, SHAPES[1:], SHAPES[0]), self._arm_scale(arms, dashes[1:], dashes[0])

    def _arm_scale(self, arms: Any, styles: Sequence[Any], of_control: Any) -> alt.Scale:
        every = list(dict.fromkeys(arm for design in self.designs.values() for arm in design.all_arms))
        plain = next(iter(self.designs.values())).control or every[0]
        others = [arm for arm in every if arm != plain]
        style = {arm: styles[index % len(styles)] for index, arm in enumerate(others)} | {plain: of_control}
        wanted = [arm for arm in every if arms is None or arm in set(arms)]
        return alt.Scale(domain=[self.label(arm) for arm in wanted], range=[style[arm] for arm in wanted])

    def truths(self, design: str) -> dict[tuple[str, int], tuple[str, str, float]]:
        """By scenario and configuration: what it varies, its full label, and its first varied number."""
        if design not in self._truths:
            own, found, seen = self.designs[design], {}, Counter[str]()
            for each in own.configurations():
                varied, scenario = self._varied(own, each), self.label(each.scenario)
                short = varied[:1].upper() + varied[1:]
                full = (
                    scenario if not varied else f"{scenario}, {varied}" if len(own.scenarios) > 1 else short
                )
                seen[full] += 1
                full += f" ({seen[full]})" * (seen[full] > 1)
                found[each[:2]] = (short or scenario, full, next(iter(each.varied.values()), float("nan")))
            self._truths[design] = found
        return self._truths[design]

    def labelled(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows of estimates as readers see them, with the columns `truth`, `varied` and `size` added."""
        out, first = rows.copy(), next(iter(self.designs))
        designs = [
            each if each in self.designs else first for each in rows.get("design", [first] * len(rows))
        ]
        if {"scenario", "configuration"} <= set(rows):
            places = zip(designs, rows["scenario"], rows["configuration"], strict=True)
            found = [self._truth(*place) for place in places]
            for index, column in enumerate(("configuration", "truth", "varied")):
                out[column] = [each[index] for each in found]
        if "look" in rows and "size" not in rows:
            looks = {name: each.milestones for name, each in self.designs.items()}
            out["size"] = [
                looks[design][int(look) - 1] if look <= len(looks[design]) else None
                for design, look in zip(designs, rows["look"], strict=True)
            ]
        for column in set(NAMED) & set(rows):
            out[column] = rows[column].map({name: self.label(str(name)) for name in rows[column].unique()})
        return out

    def path(self, path: str) -> str:
        """A dotted path of the file, such as a swept one, in words."""
        parts = path.split(".")
        if parts[0] == "rules" and parts[-1] in ("above", "below"):
            return f"{self.label('.'.join(parts[1:-1]))} threshold"
        if len(parts) == 2 and any(parts[1] in design.all_arms for design in self.designs.values()):
            return f"{self.path(parts[0])} in {self.label(parts[1])}"
        if path == "max_n":
            return "Maximum size"
        text = " ".join("SD" if word == "sd" else word for word in path.replace("_", ".").split("."))
        return text[0].upper() + text[1:]

    def _truth(self, design: str, scenario: str, configuration: int) -> tuple[str, str, float]:
        for name in (design, *self.designs):
            if found := self.truths(name).get((scenario, configuration)):
                return found
        return str(configuration), f"{self.label(scenario)}, {configuration}", float("nan")

    def _varied(self, design: Design, configuration: Configuration) -> str:
        keys = Counter(path.split(".")[2 * path.startswith("outcomes.")] for path in configuration.varied)
        parts = []
        for path, value in configuration.varied.items():
            outcome = next((name for name in design.outcomes if path.startswith(f"outcomes.{name}.")), "")
            key, _, rest = path.removeprefix(f"outcomes.{outcome}.").partition(".")
            what, where = key_in_words(key), ""
            if key in ("parameters", "distribution"):
                what, _, rest = rest.partition(".")
                what = key_in_words(what)
            if key == "outcome_correlation":
                what = "correlation" + f" of {' and '.join(map(self.label, rest.split('.')))}" * bool(rest)
            elif key.endswith("_effects"):
                what = f"{what} {self.label(rest)}"
            elif rest and (rest not in design.all_arms or rest == design.control or keys[key] > 1):
                names = [rest] if rest in design.all_arms else rest.split(".")
                where = " in " + ", ".join(map(self.label, names))
            shown = percent(value) if key in _SHARES else number(value).replace("-", "−")
            parts.append(
                f"{self.label(outcome)} {what} {shown}{where}" if outcome else f"{what} {shown}{where}"
            )
        return ", ".join(parts)


def key_in_words(key: str) -> str:
    return _KEYS.get(key, key.replace("_", " "))


def look_title(design: Design) -> str:
    """The axis title for the column `size`."""
    return {
        "looks": "Participants at the endpoint",
        "look_weeks": "Week of the look",
        "look_events": "Events seen",
        "look_enrolled": "Participants enrolled",
        "looks_per_arm": "Participants in each arm",
    }[design.looks_key]
