"""Single trials, look by look."""

from dataclasses import replace
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import pandas as pd

from trialkit.evaluate.runs import Run
from trialkit.evaluate.single import datasets
from trialkit.inference import nuts
from trialkit.models.base import select
from trialkit.report.estimates import series
from trialkit.report.findings import Findings
from trialkit.report.numbers import probability
from trialkit.report.page import Page
from trialkit.report.text import escape
from trialkit.report.theme import DASHES, GREY
from trialkit.spec.design import Design
from trialkit.spec.problems import listing
from trialkit.spec.words.phrases import counted, number
from trialkit.trial.dataset import Dataset
from trialkit.trial.ending import Course, reasons, replay
from trialkit.trial.evidence import EVERYONE, Analyst
from trialkit.trial.loop import Record
from trialkit.trial.rules import threshold
from trialkit.trial.streams import TRIALS_PER_STREAM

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

    @property
    def n_looks(self) -> int:
        """The looks that it reached."""
        return int(self.course.last[self.trial]) + 1

    def dataset(self, look: int) -> Dataset:
        """Its participants at a look, counted from 1."""
        return datasets(self.run, [(self.trial + 1, look)])[self.trial + 1, look]

    def nuts(self, look: int, draws: int = 4000) -> nuts.Sampled:
        """Draws from its posterior at a look, counted from 1."""
        analyst = Analyst(self.run.design, self.run.plan.plugins.model)
        return nuts.sample(
            analyst.model(), select(self.dataset(look).stats(analyst, EVERYONE), 0), draws=draws
        )


def example_trials(found: Findings) -> list[Example]:
    """A trial for each of the file's `examples`; without any, a typical one with an effect and one without."""
    design, chosen = found.design, []
    if design.examples:
        for run in found.simulator.plan([design.model_copy(update={"scenarios": design.examples})]):
            run = run._replace(plan=replace(run.plan, block_size=TRIALS_PER_STREAM))
            record = run.needs.own(run.plan.run(0))
            label = found.names.label(run.configuration.scenario)
            label += f" {run.configuration.number}" * bool(run.configuration.varied)
            chosen.append(Example(label, run, 0, record, replay(design, record)))
        return chosen
    labels = found.names.truths(found.name)
    for runs in (found.runs_where("true", "mixed", "unknown"), found.runs_where("false")):
        if runs:
            run = runs[len(runs) // 2]
            _, record, course = next(found.simulator.courses(run, TRIALS_PER_STREAM))
            typical = int(np.argmax(course.reason == np.bincount(course.reason).argmax()))
            chosen.append(Example(labels[run.configuration[:2]][1], run, typical, record, course))
    return chosen


def examples(page: Page, found: Findings) -> None:
    chosen = example_trials(found)[:_MOST_EXAMPLES]
    how = (
        "Each is the first trial drawn under one of the file's example truths."
        if found.design.examples
        else "Each is the first of this run's trials, under its scenario, to end in the way that is commonest there."
    )
    page.text(f"Single trials show how the rules work; they are not evidence about the design. {how}")
    if found.design.n_looks > 1:
        _paths(page, found, chosen)
    for example in chosen:
        page.text(_story(found, example))
        table = _table(found, example)
        busy = table["Rules met"].ne("") | table["Look"].isin([1, example.n_looks])
        short = len(table) > _MOST_ROWS
        caption = f"An example trial under “{example.label}”, with 95% intervals."
        caption += " Looks at which no rule was met are left to the CSV." * short
        page.table(table[busy] if short else table, data=table, caption=found.caption(caption))


def _story(found: Findings, example: Example) -> str:
    design, last, names = found.design, example.n_looks - 1, found.names
    reason = reasons(design)[example.course.reason[example.trial]]
    enrolled = counted(int(example.record["enrolled"][last, :, example.trial].sum()), "participant")
    when = "at the last look" if example.n_looks == design.n_looks else f"at look {example.n_looks}"
    if reason in design.rules:
        how = "in success" if design.rules[reason].then == "succeed" else "without success"
        why = f"ended {how} {when}, by the rule {names.quoted(reason)}"
    else:
        why = f"ended {when}" + ", when no arm was left open" * (reason == "no_open_arms")
    return f"Under “{escape(example.label)}” the trial {why}, with {enrolled} enrolled."


def _table(found: Findings, example: Example) -> pd.DataFrame:
    design, label, rows = found.design, found.names.label, []
    by_arm = any(design.per_arm(name) for name in design.quantities)
    for look in range(example.n_looks):
        now = {key: values[look, ..., example.trial] for key, values in example.record.items()}
        values = {name: each[:, example.trial] for name, each in example.course.verdicts[look].values.items()}
        fired = {name: each[look, :, example.trial] for name, each in example.course.fired.items()}
        for place, arm in enumerate(np.flatnonzero(now["open"]) if by_arm else [None]):
            who = slice(None) if arm is None else arm

            def own(each: Any, arm: Any = arm, first: bool = place == 0) -> Any:
                """An arm's entry; one for the whole trial goes in the look's first row."""
                return (
                    each[..., arm]
                    if each.shape[-1] > 1 and arm is not None
                    else each[..., 0]
                    if first
                    else None
                )

            row: dict[str, Any] = {"Look": look + 1}
            row |= {"Week": f"{now['weeks']:.1f}"} if design.recruitment else {}
            row |= {"Arm": label(design.all_arms[arm])} if arm is not None else {}
            row |= {"Enrolled": number(np.sum(now["enrolled"][who]))} if _lags(design) else {}
            row["Analysed"] = number(np.sum(now["analysed"][who]))
            for name in [name for name in design.quantities if f"effect {name}" in now][:1]:
                row[f"Effect, {label(name)}"] = _interval(own(now[f"effect {name}"]))
            row |= {
                label(name) + " ": "" if own(each) is None else probability(own(each), 4)
                for name, each in values.items()
            }
            met = [label(name) for name, each in fired.items() if (each.any() if arm is None else own(each))]
            rows.append(row | {"Rules met": listing(met) if met else ""})
    return pd.DataFrame(rows)


def _lags(design: Design) -> bool:
    return bool(design.recruitment or design.dropout)


def _interval(effect: Any) -> str:
    if effect is None or not np.isfinite(effect).all():
        return "–"
    digits = int(np.clip(1 - np.floor(np.log10(max(effect[1], 1e-6))), 0, 6))
    estimate, _, lower, upper = (f"{value:z,.{digits}f}".replace("-", "−") for value in effect)
    return f"{estimate} ({lower} to {upper})"


def _paths(page: Page, found: Findings, chosen: list[Example]) -> None:
    design, label, rows = found.design, found.names.label, []
    by_arm = [name for name in design.quantities if design.per_arm(name)][:1]
    drawn = by_arm or list(design.quantities)
    for example in chosen:
        for look in range(design.n_looks):
            for rule in [rule for rule in design.rules.values() if set(rule.parts) & set(drawn)]:
                final = "final" if look == design.n_looks - 1 else "interim"
                if look + 1 in rule.at if isinstance(rule.at, tuple) else rule.at in (None, final):
                    rows.append({"panel": example.label, "look": look + 1, "limit": threshold(rule, look)})
            for name in drawn if look < example.n_looks else ():
                for row, value in enumerate(example.course.verdicts[look].values[name][:, example.trial]):
                    key = design.all_arms[row] if by_arm else name
                    if np.isfinite(value):
                        rows.append({"panel": example.label, "look": look + 1, "key": key, "value": value})
    data = pd.DataFrame(rows, columns=["panel", "look", "limit", "key", "value"])
    keys = data["key"].dropna()
    if keys.empty:
        return
    data["series"] = keys.map(label)
    style = series(found.names, data["series"].dropna(), keys if by_arm else None)
    what = label(drawn[0]) if len(drawn) == 1 else "Probability"
    base = alt.Chart().encode(alt.X("look:O", title="Look", axis=alt.Axis(labelOverlap=True)))
    path = base.transform_filter("isValid(datum.value)").encode(
        alt.Y("value:Q", title=what, scale=alt.Scale(domain=[0, 1])),
        color=style["color"],
        tooltip=[alt.Tooltip("series", title="Of"), "look", alt.Tooltip("value", format=".4f")],
    )
    limits = base.transform_filter("isValid(datum.limit)").mark_tick(
        color=GREY, thickness=2, strokeDash=list(DASHES[2])
    )
    layers = alt.layer(
        limits.encode(y="limit:Q"),
        path.mark_line(),
        path.mark_point().encode(shape=style["shape"]),
        data=data,
    )
    facet = alt.Facet(
        "panel:N", title=None, sort=[each.label for each in chosen], header=alt.Header(labelLimit=230)
    )
    caption = found.caption("The example trials, look by look. Grey ticks mark the thresholds of the rules.")
    page.figure(
        layers.properties(width=220, height=170).facet(facet, columns=2),
        caption=caption,
        alt=f"Line chart. {caption}",
    )
