"""Single trials, look by look."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import pandas as pd

from trialkit.arrays import Array, select
from trialkit.evaluate.runs import Run
from trialkit.evaluate.single import datasets
from trialkit.grammar.phrases import counted, number
from trialkit.grammar.problems import listing
from trialkit.inference import nuts
from trialkit.report.design import is_checked
from trialkit.report.estimates import dashes, series
from trialkit.report.estimation import effect_name
from trialkit.report.findings import Findings
from trialkit.report.numbers import probability
from trialkit.report.page import Page
from trialkit.report.text import Reference, escape
from trialkit.report.theme import GREY, INK
from trialkit.run.environment import fingerprint
from trialkit.run.memo import remembered, source_of
from trialkit.spec.design import Design
from trialkit.spec.quantities import Statistic
from trialkit.spec.spending import planned_thresholds
from trialkit.spec.split import copies, origin, split
from trialkit.trial.arms import Status, exhausted
from trialkit.trial.dataset import Dataset
from trialkit.trial.ending import Course, reasons, replay
from trialkit.trial.evidence import EVERYONE, Analyst
from trialkit.trial.loop import Record, in_all
from trialkit.trial.streams import TRIALS_PER_STREAM

EFFECTIVE_DRAWS = 1000

_MOST_DRAWS = 200_000
_MOST_EXAMPLES = 4
_MOST_ROWS = 16


class Example(NamedTuple):
    """One trial. `run.truth` is the truth behind it."""

    label: str
    run: Run
    trial: int
    """From 0: its place on the last axis of `record` and `course`."""
    record: Record
    course: Course
    cache: Path | None = None

    @property
    def n_looks(self) -> int:
        """The looks that it reached."""
        return int(self.course.last[self.trial]) + 1

    def dataset(self, look: int) -> Dataset:
        """Its participants at a look, counted from 1."""
        return datasets(self.run, [(self.trial + 1, look)])[self.trial + 1, look]

    def nuts(self, look: int, draws: int = 4000) -> nuts.Sampled:
        """Draws from its posterior at a look, counted from 1: as many as make 1,000 effective ones."""
        design, function = self.run.design, self.run.plan.plugins.model
        analyst = Analyst(design, function)
        model, stats = analyst.model(), select(self.dataset(look).stats(analyst, EVERYONE), 0)

        def sample() -> dict[str, Any]:
            fit = nuts.sample(model, stats, draws=draws)
            while fit.ess < EFFECTIVE_DRAWS and (made := len(fit.positions)) < _MOST_DRAWS:
                more = made * min(1.4 * EFFECTIVE_DRAWS / max(fit.ess, 1), 8)
                fit = nuts.sample(model, stats, draws=min(round(more), _MOST_DRAWS))
            fields = fit._asdict()
            return {f"site {name}": values for name, values in fields.pop("sites").items()} | fields

        data = {name: np.asarray(values).tolist() for name, values in stats.items()}
        key = ["nuts", fingerprint(), source_of(__file__), self.run.plan.key, design.model, data, draws]
        kept = remembered(None if function else self.cache, key, sample)
        sites = {name[5:]: kept.pop(name) for name in list(kept) if name.startswith("site ")}
        fields: Any = {name: values if values.ndim else values.item() for name, values in kept.items()}
        return nuts.Sampled(sites, **fields)


def example_trials(found: Findings) -> list[Example]:
    """A trial for each of the file's `examples`; or else typical ones with and without an effect."""
    design, cache, chosen = found.design, found.simulator.runner.cache, []
    if design.examples:
        for run in found.simulator.plan([design.model_copy(update={"scenarios": design.examples})]):
            run = run._replace(plan=replace(run.plan, block_size=TRIALS_PER_STREAM))
            record = run.needs.own(run.plan.run(0))
            label = found.names.label(run.configuration.scenario)
            label += f" {run.configuration.number}" * bool(run.configuration.varied)
            chosen.append(Example(label, run, 0, record, replay(design, record), cache))
        return chosen
    labels = found.names.truths(found.name)
    for runs in (found.runs_where("true", "mixed", "unknown"), found.runs_where("false")):
        if runs:
            run = runs[len(runs) // 2]
            _, record, course = next(found.simulator.courses(run, TRIALS_PER_STREAM))
            commonest = course.reason == np.bincount(course.reason).argmax()
            typical = int(np.argmax(commonest * (1 + (course.last > 0))))
            chosen.append(Example(labels[run.configuration[:2]][1], run, typical, record, course, cache))
    return chosen


def examples(page: Page, found: Findings) -> None:
    chosen = example_trials(found)[:_MOST_EXAMPLES]
    how = (
        "Each is the first trial drawn under one of the file's example truths."
        if found.design.examples
        else "Each is one of this run's trials, chosen to end for the commonest reason in its scenario."
    )
    page.text(f"Single trials show how the rules work; they are not evidence about the design. {how}")
    if found.design.n_looks > 1 and (drawn := _paths(page, found, chosen)):
        page.text(
            f"{drawn} follows the evidence from look to look, as a monitoring committee would see it. "
            "A rule acts when a line passes its grey mark."
        )
    for example in chosen:
        table = _table(found, example)
        busy = table["Rules met"].ne("") | table["Look"].isin([1, example.n_looks])
        short = len(table) > _MOST_ROWS
        caption = f"An example trial: {example.label}." + " Intervals are 95%." * any(
            key.startswith("effect ") for key in example.record
        )
        caption += " Looks at which no rule was met are left to the CSV." * short
        data = pd.DataFrame([_split(row) for row in table.to_dict("records")])
        cited = page.table(
            table[busy] if short else table, data=data, caption=found.caption(caption), appendix=True
        )
        page.text(f"{_story(found, example)} {cited} has each look.")
    _outcomes(page, found, chosen[0])


def _outcomes(page: Page, found: Findings, example: Example) -> None:
    """For the kinds of outcome that are read from a picture."""
    design, label = found.design, found.names.label
    colour = alt.Color("arm:N", scale=found.names.colours(list(design.all_arms)))
    plots = design.kind.plots(design.outcome, colour, INK)
    if plots.example_caption and not design.crossed:
        dataset = example.dataset(example.n_looks)
        arms = {label(arm): dataset.observed(dataset.members(i)) for i, arm in enumerate(design.all_arms)}
        caption = f"The example “{example.label}”, at its end. {plots.example_caption}"
        chart = plots.example(arms, example.run.truth.on(design.leading))
        cited = page.figure(chart, caption=found.caption(caption), alt=f"Line chart. {caption}")
        page.text(f"{cited} shows how far one trial’s data can lie from the truth behind them.")


def _split(row: dict[str, Any]) -> dict[str, Any]:
    """For the CSV, with an interval's three numbers in a column each."""
    cells: dict[str, Any] = {}
    for heading, cell in row.items():
        parts = (
            re.fullmatch(r"(\S+) \((\S+) to (\S+)\)", str(cell))
            if heading not in ("Subgroup", "Arm", "Rules met")
            else None
        )
        headings = (heading, f"{heading}, lower", f"{heading}, upper")
        cells |= dict(zip(headings, parts.groups(), strict=True)) if parts else {heading: cell}
    return cells


def _story(found: Findings, example: Example) -> str:
    design, last, names = split(found.design), example.n_looks - 1, found.names
    reason = reasons(design)[example.course.reason[example.trial]]
    enrolled = counted(int(in_all(example.record, "enrolled")[last, example.trial]), "participant")
    when = "at the last look" if example.n_looks == design.n_looks else f"at look {example.n_looks}"
    when = when if design.n_looks > 1 else "at its one analysis"
    if reason in design.rules:
        how = "in success" if design.rules[reason].then == "succeed" else "without success"
        why = f"ended {how} {when}, by the rule {names.quoted(reason)}"
    else:
        why = f"ended {when}" + ", when no arm was left open" * (reason == "no_open_arms")
    if design.examples:
        return f"The trial “{escape(example.label)}” {why}, with {enrolled} enrolled."
    truth = escape(found.clauses[0][example.run.configuration[:2]])
    return f"One trial was drawn from a truth in which {truth}. It {why}, with {enrolled} enrolled."


def _table(found: Findings, example: Example) -> pd.DataFrame:
    """A row for each look and, if some quantity is per subgroup or per arm, for each that is open."""
    design, rows = found.design, []
    by_arm = any(design.per_arm(name) for name in design.quantities)
    for look in np.flatnonzero(~example.record["skipped"][: example.n_looks, example.trial]).tolist():
        whole, local = (example.record[key][look, ..., example.trial] for key in ("before", "local_before"))
        places = [
            (subgroup, arm)
            for index, subgroup in enumerate(design.subgroups if design.has_each_subgroup else [""])
            if not exhausted(design, (status := local[index] if subgroup and len(local) else whole)[:, None])
            for arm in (np.flatnonzero(status == Status.OPEN).tolist() if by_arm else [None])
        ]
        rows += [_row(found, example, look, place, places) for place in places]
    return pd.DataFrame(rows)


def _row(
    found: Findings, example: Example, look: int, place: tuple[str, Any], places: list[tuple[str, Any]]
) -> dict[str, Any]:
    design, label, (subgroup, arm) = found.design, found.names.label, place
    now = {key: values[look, ..., example.trial] for key, values in example.record.items()}

    def own(name: str, entries: dict[str, Array], prefix: str = "") -> Any:
        """This row's entry on the last axis. One that several rows share goes in the first of them."""
        each = design.per_subgroup(name)
        values = entries[prefix + name + f".{subgroup}" * each]
        by_arm = values.shape[-1] > 1 and arm is not None
        sharing = [
            other
            for other in places
            if (other[0] == subgroup or not each) and (other[1] == arm or not by_arm)
        ]
        return None if place != sharing[0] else values[..., arm] if by_arm else values.max(axis=-1)

    row: dict[str, Any] = {"Look": look + 1}
    row |= {"Week": f"{now['weeks']:.1f}"} if design.recruitment else {}
    row |= {"Subgroup": label(subgroup)} if subgroup else {}
    row |= {} if arm is None else {"Arm": label(design.all_arms[arm])}
    counts = {"enrolled": now["enrolled"]} if design.recruitment or design.dropout else {}
    counts["analysed"] = now[f"of {design.leading} analysed" if design.outcomes else "analysed"]
    if subgroup:
        counts = {"enrolled": now["local_enrolled"][list(design.subgroups).index(subgroup)]}
    for measure, count in counts.items():
        whole = count.sum() if subgroup else now.get(f"{measure}_in_all", count.sum())
        row[measure.title()] = number(int(whole if arm is None else count[arm]))
    estimated = [name for name in design.quantities if f"effect {copies(design, name)[0]}" in now]
    for name in estimated[:2]:
        heading = effect_name(design, name).capitalize() + f", {label(name)}" * (len(estimated) > 1)
        row[heading] = _interval(own(name, now, "effect "))
    values = select(example.course.verdicts[look].values, example.trial)
    for name in design.quantities:
        row[f"“{label(name)}”"] = (
            "" if (value := own(name, values)) is None else _written(design, name, value)
        )
    fired = {name: each[look, :, example.trial] for name, each in example.course.fired.items()}
    met = [label(name) for name in design.rules if own(name, fired)]
    return row | {"Rules met": listing(met) if met else ""}


def _written(design: Design, name: str, value: float) -> str:
    if isinstance(design.quantities[name], Statistic) and np.isfinite(value):
        return number(float(f"{value:.4g}")).replace("-", "−")
    return probability(value, 4)


def _interval(effect: Any) -> str:
    if effect is None or not np.isfinite(effect).all():
        return "–"
    digits = int(np.clip(1 - np.floor(np.log10(max(effect[1], 1e-6))), 0, 6))
    estimate, _, lower, upper = (f"{value:z,.{digits}f}".replace("-", "−") for value in effect)
    return f"{estimate} ({lower} to {upper})"


def _paths(page: Page, found: Findings, chosen: list[Example]) -> Reference | None:
    design, label, rows = split(found.design), found.names.label, []
    # Only probabilities can share an axis.
    drawn = [name for name, each in design.quantities.items() if not isinstance(each, Statistic)]
    drawn = drawn or list(design.quantities)[:1]
    by_arm = [name for name in drawn if design.per_arm(name)][:1]
    drawn = by_arm or drawn
    if each := [name for name in found.design.quantities if found.design.per_subgroup(name)]:
        drawn, by_arm = copies(design, each[0]), []
    for example in chosen:
        for look in range(design.n_looks):
            for name, rule in design.rules.items():
                if set(rule.parts) & set(drawn) and is_checked(design, rule, look + 1):
                    limit = planned_thresholds(design, name)[look]
                    rows.append({"panel": example.label, "look": look + 1, "limit": limit})
            for name in drawn if look < example.n_looks else ():
                for row, value in enumerate(example.course.verdicts[look].values[name][:, example.trial]):
                    key = design.all_arms[row] if by_arm else origin(design, name)[1] or name
                    if each and design.per_arm(name) and len(design.all_arms) > 1 + bool(design.control):
                        key = f"{design.all_arms[row]}.{key}"
                    if np.isfinite(value):
                        rows.append({"panel": example.label, "look": look + 1, "key": key, "value": value})
    data = pd.DataFrame(rows, columns=["panel", "look", "limit", "key", "value"])
    keys = data["key"].dropna()
    if keys.empty:
        return None
    data["series"] = keys.map(label)
    style = series(found.names, data["series"].dropna(), keys if by_arm else None)
    what = label((each or drawn)[0]) if each or len(drawn) == 1 else "Probability"
    unbounded = isinstance(design.quantities[drawn[0]], Statistic)
    base = alt.Chart().encode(alt.X("look:O", title="Look", axis=alt.Axis(labelOverlap=True)))
    path = base.transform_filter("isValid(datum.value)").encode(
        alt.Y("value:Q", title=what, scale=alt.Scale(zero=False) if unbounded else alt.Scale(domain=[0, 1])),
        color=style["color"],
        tooltip=[alt.Tooltip("series", title="Of"), "look", alt.Tooltip("value", format=".4f")],
    )
    limits = base.transform_filter("isValid(datum.limit)").mark_tick(color=GREY, thickness=2)
    layers = alt.layer(
        limits.encode(y="limit:Q"),
        path.mark_line().encode(**dashes(found.names, style, keys if by_arm else None)),
        path.mark_point().encode(shape=style["shape"]),
        data=data,
    )
    facet = alt.Facet(
        "panel:N", title=None, sort=[each.label for each in chosen], header=alt.Header(labelLimit=230)
    )
    caption = found.caption("The example trials, look by look. Grey marks are the thresholds of the rules.")
    return page.figure(
        layers.properties(width=220, height=170).facet(facet, columns=2),
        caption=caption,
        alt=f"Line chart. {caption}",
    )
