"""The question, the design, its rules and its scenarios."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from trialkit.evaluate.claims import true_effect
from trialkit.evaluate.runs import Run
from trialkit.grammar.phrases import number, percent, sentences
from trialkit.grammar.problems import listing
from trialkit.outcomes.comparison import EACH, Comparison
from trialkit.report.findings import Findings
from trialkit.report.names import Names
from trialkit.report.page import Page
from trialkit.report.text import escape
from trialkit.report.theme import GREY, PALETTE
from trialkit.report.truths import arm_average, in_sentence, is_proportion
from trialkit.spec import words
from trialkit.spec.design import Design
from trialkit.spec.paths import leaves
from trialkit.spec.quantities import Best, Equivalent, Worst
from trialkit.spec.rules import Rule
from trialkit.spec.spending import planned_thresholds
from trialkit.spec.split import split
from trialkit.trial.schedule import draw_schedule

_ACTIONS = {
    "succeed": ("Ends in success", PALETTE[0], "circle"),
    "stop": ("Ends without success", PALETTE[1], "square"),
    "graduate": ("Graduates an arm", PALETTE[4], "triangle-up"),
    "drop": ("Drops an arm", PALETTE[6], "triangle-down"),
    "replace_control": ("Makes an arm the control", PALETTE[7], "triangle-left"),
    "resize": ("Resizes the trial", PALETTE[5], "cross"),
    "stop_recruiting": ("Ends enrolment", PALETTE[2], "triangle-right"),
    "record": ("Only counted", GREY, "diamond"),
}
_PURPOSES = {
    "false": "The claim is false, so this measures the type I error.",
    "true": "The claim is true, so this measures power.",
    "mixed": "Some claims are true and others false, so this measures both power and the familywise error.",
    "unknown": "That does not settle whether a claim is true, so this only shows how the design behaves.",
}
_MOST_ROWS = 12
_GIVES = {"false": "Type I error", "true": "Power", "mixed": "Both", "unknown": "–"}


def question(found: Findings) -> str:
    design, label = found.design, found.names.escaped
    rules = [found.rule] if found.rule else found.runs[0].claims.winners
    behind = [name for name in design.behind(*rules) if name in design.quantities] or design.quantities
    asks: dict[str, list[str]] = {}
    for outcome in design.each_outcome():
        own = design.alone(outcome)
        each = (_asks(own, own.quantities[name], label) for name in behind if name in own.quantities)
        if asked := listing(list(dict.fromkeys(filter(None, each)))):
            judges = asks.setdefault(asked, [])
            judges += [escape(in_sentence(own.outcome.label))] * (own.outcome.label != "Outcome")
    parts = [asked + f", judged by {listing(judges)}" * bool(judges) for asked, judges in asks.items()]
    return f"The trial asks {'; and '.join(parts)}." if parts else ""


def purpose(found: Findings) -> str:
    return sentences(
        question(found),
        "This report asks how the design behaves when the truth is known: how often it reaches each "
        "conclusion, how many participants that takes, and how far its estimates can be trusted.",
    )


def _asks(design: Design, quantity: Any, label: words.Label) -> str:
    among = f" in the subgroup {label(quantity.subgroup)}" if getattr(quantity, "subgroup", None) else ""
    if design.has_each_subgroup and getattr(quantity, "subgroup", None) == EACH:
        among = " in each subgroup"
    if isinstance(quantity, Best | Worst):
        return f"which arm is {quantity.type}{among}"
    if isinstance(quantity, Equivalent):
        return f"whether the arms are within {number(quantity.margin)} of each other{among}"
    if not isinstance(quantity, Comparison):
        return ""
    arm = "each treatment" if quantity.arm == EACH else label(quantity.arm)
    than = (
        (percent if is_proportion(design) else number)(quantity.than)
        if isinstance(quantity.than, float)
        else listing(list(map(label, quantity.comparators)))
    )
    bound, scale, amount = design.bound(quantity), design.scale(quantity), number(abs(quantity.bound))
    verb = "does no worse than" if bound < 0 else "does better than"
    by = (
        f", with {amount} as the limit for the {scale.effect}" if scale.power else f" by more than {amount}"
    ) * (bound != 0)
    return f"whether {arm} {verb} {than}{by}{among}"


def conduct(page: Page, found: Findings) -> None:
    """The design in words, with the diagram of its looks."""
    design, label = found.design, found.names.escaped
    parts = (
        words.describe_arms,
        words.describe_allocation,
        words.describe_participants,
        words.describe_outcome,
        words.describe_recruitment,
        words.describe_looks,
    )
    why = escape(design.descriptions.get(found.name, ""))
    page.text(sentences(why, *(part(design, label) for part in parts)))
    _diagram(page, found)


def _diagram(page: Page, found: Findings) -> None:
    """Who is in the trial at each look, above the rules that are checked there."""
    design, schedule = found.design, draw_schedule(found.design, None)
    looks = np.arange(1, design.n_looks + 1)
    due, enrolled = schedule.due[:, -1, 0], schedule.enrolled[:, 0]
    unit, timed = (
        "events" if design.look_events else "participants",
        design.recruitment and not design.look_events,
    )
    if design.look_events:
        due = enrolled = np.array(design.look_events)
    elif design.outcome.watched:
        due = enrolled
    states = {
        "Enrolled" if design.outcome.watched else "At the endpoint": due,
        "In follow-up": enrolled - due,
    }
    people = pd.concat(
        pd.DataFrame({"look": looks, "state": state, "n": counts})
        for state, counts in states.items()
        if counts.any()
    )
    width, few = int(np.clip(70 * design.n_looks, 140, 400)), design.n_looks <= 8
    if timed:
        people["week"] = np.round(schedule.weeks[people["look"] - 1, 0], 1)
    along = alt.X(
        "look:O", title="Look", scale=alt.Scale(domain=looks.tolist()), axis=alt.Axis(labelOverlap=True)
    )
    shades = alt.Scale(domain=list(people["state"].unique()), range=[GREY, "#D1D5DB"])
    legend = alt.Legend(title=None, offset=22) if (enrolled > due).any() else None
    bars = (
        alt.Chart(people)
        .mark_bar(width=alt.RelativeBandSize(0.6))
        .encode(along, alt.Y("n:Q", title=unit.title()), alt.Color("state:N", scale=shades, legend=legend))
        .encode(order="state:N", tooltip=[alt.Tooltip(key, title=key.title()) for key in people])
    )
    notes = [f"week {week:.3g}" for week in schedule.weeks[:, 0]] if timed else map(number, enrolled)
    tops = pd.DataFrame({"look": looks, "n": enrolled, "note": list(notes)})
    text = alt.Chart(tops).mark_text(dy=-8, fontSize=11).encode(along, y="n:Q", text="note:N")
    charts = [(bars + text if few else bars).properties(width=width, height=120)]
    if design.rules:
        charts.append(_checks(found, along, few).properties(width=width, height=alt.Step(36 if few else 22)))
    caption = f"The {unit} at each look" + ", and the rules that are checked there" * bool(design.rules)
    random = bool(timed) and design.recruitment is not None and design.recruitment.type == "poisson"
    drawn = page.figure(
        alt.vconcat(*charts, spacing=8).resolve_scale(color="independent", shape="independent"),
        caption=found.caption(f"{caption}.") + " Recruitment is drawn at its average rate." * random,
        alt=f"Diagram of the looks. {words.describe_looks(design, found.names.label)}",
    )
    page.text(
        sentences(
            f"{drawn} is the trial's timetable.",
            "Those in follow-up at a look have no endpoint yet, and a stop comes too late to spare them."
            * bool((enrolled > due).any()),
            "A mark shows where a rule is checked, and what it does if it holds." * bool(design.rules),
        )
    )


def is_checked(design: Design, rule: Rule, look: int) -> bool:
    """Whether a rule is planned for a look, counted from 1."""
    if isinstance(rule.at, tuple):
        return look in rule.at
    return rule.at in (None, "final" if look == design.n_looks else "interim")


def _checks(found: Findings, along: alt.X, with_thresholds: bool) -> Any:
    design, rows = found.design, []
    family = design.multiplicity.members if design.multiplicity else ()
    for name, rule in design.rules.items():
        for look in range(1, design.n_looks + 1):
            if is_checked(design, rule, look):
                sign, given = (">", rule.above) if rule.above is not None else ("<", rule.below)
                value = given[look - 1] if isinstance(given, tuple) else given
                if rule.spend and not set(rule.parts) & set(family):
                    value = planned_thresholds(design, name)[look - 1]
                text = "" if value is None else f"{sign} {value:.{5 if value > 0.5 else 3}g}"
                rows.append((found.names.label(name), look, text, _ACTIONS[rule.then][0]))
    data = pd.DataFrame(rows, columns=["rule", "look", "threshold", "action"])
    used = [each for each in _ACTIONS.values() if each[0] in set(data["action"])]
    domain, colours, shapes = ([each[part] for each in used] for part in range(3))
    legend = alt.Legend(title=None, orient="bottom", columns=2)
    base = alt.Chart(data).encode(
        along.axis(None),
        alt.Y("rule:N", title=None, sort=None, axis=alt.Axis(ticks=False, domain=False, labelLimit=150)),
        tooltip=[alt.Tooltip(key, title=key.title()) for key in data],
    )
    marks = base.mark_point(size=70, yOffset=-6 * with_thresholds).encode(
        alt.Color("action:N", scale=alt.Scale(domain=domain, range=colours), legend=legend),
        alt.Shape("action:N", scale=alt.Scale(domain=domain, range=shapes), legend=legend),
    )
    return marks + base.mark_text(dy=9, fontSize=10).encode(text="threshold:N") if with_thresholds else marks


def rules(page: Page, found: Findings) -> None:
    design, label = found.design.model_copy(update={"calibrate": None}), found.names.escaped

    def bullets(start: str, items: list[str]) -> str:
        return "\n".join([f"{start}\n", *(f"- {item}" for item in items)]) if items else ""

    when = "At each look" if design.n_looks > 1 else "At the analysis"
    quantities = [words.describe_quantity(design, name, label) for name in design.quantities]
    decisions = [words.describe_rule(design, name, label) for name in design.rules]
    acts = {rule.then for rule in design.rules.values()}
    notes = sentences(
        "If rules for and against success hold at the same look, the trial ends without success."
        * ({"succeed", "stop"} <= acts),
        words.describe_final_analysis(design, label),
        words.describe_calibration(found.design, label),
        "The threshold given here is the one that calibration found." * bool(found.design.calibrate),
    )
    paragraphs = [
        bullets(f"{when} the trial computes:", quantities),
        words.describe_multiplicity(design, label),
        bullets("It then decides:", decisions),
        notes,
    ]
    page.text("\n\n".join(filter(None, paragraphs)))


def scenarios(page: Page, found: Findings) -> None:
    design, names = found.design, found.names
    reasons = []
    for scenario, own in found.truths.groupby("scenario", sort=False):
        rows, kinds = list(own.itertuples()), list(own["kind"].unique())
        if len(rows) == 1:
            what = f"Here {found.when(rows[0])}."
        else:
            what = (
                f"It has {len(rows)} truths. In the first, {found.when(rows[0])}; "
                f"in the {'second' if len(rows) == 2 else 'last'}, {found.when(rows[-1], brief=True)}."
            )
        if str(scenario) in design.descriptions:
            why = escape(design.descriptions[str(scenario)])
        elif found.has_claim and len(kinds) == 1:
            why = _PURPOSES[kinds[0]]
        else:
            why = ""
        reasons.append(sentences(f"- **{names.escaped(str(scenario))}.**", what, why))
    page.text("Each scenario is a truth under which trials are simulated; the analysis never sees it.")
    page.text("\n".join(reasons))
    for outcome in found.by_outcome().values():
        _truth_table(page, outcome)


def _truth_table(page: Page, found: Findings) -> None:
    design, names = found.design, found.names
    table = pd.DataFrame([_true_values(names, run) for run in found.runs])
    table.insert(0, "Scenario", found.truths["truth"].to_numpy(), allow_duplicates=True)
    if found.has_claim:
        table.insert(table.shape[1], "Measures", found.truths["kind"].map(_GIVES), allow_duplicates=True)
    what = arm_average(design)
    reference = names.label(design.control or design.all_arms[0])
    odds = f" Odds ratios are against {reference}; one above 1 is good for the participant."
    odds *= any(heading.startswith("Odds ratio") for heading in table)
    caption = found.caption(f"The true {what} in each arm, and what else each scenario sets.") + odds
    cited = page.table(table, caption=caption, appendix=len(table) > _MOST_ROWS)
    if len(table) > _MOST_ROWS:
        page.text(f"{cited} lists every truth.")


def _true_values(names: Names, run: Run) -> dict[str, str]:
    design, truth, given = split(run.design), run.truth, run.configuration.truth

    def text(values: Any) -> str:
        shown = [f"{value:z.4g}".replace("-", "−") for value in np.round(np.ravel(values), 10)]
        return "–" if "nan" in shown else shown[0] if len(set(shown)) == 1 else ", ".join(shown)

    scale, unit = (100, "%") if is_proportion(design) else (1, "")
    averages = zip(design.all_arms, truth.averages(), strict=True)
    row = {names.label(arm): text(scale * value) + unit for arm, value in averages}
    row |= {heading: text(values.round(3)) for heading, values in truth.details().items()}
    for quantity in design.quantities.values():
        if isinstance(quantity, Comparison) and quantity.subgroup:
            effect = true_effect(truth, design, quantity)
            whose = f"{names.label(quantity.arm)} " * (quantity.arm != EACH and len(design.all_arms) > 2)
            row[f"{whose}{'effect' if whose else 'Effect'} in {names.label(quantity.subgroup)}"] = (
                text(effect[np.isfinite(effect)]) or "–"
            )
    other = [f"dropout {text(truth.dropout)}"] if truth.dropout.any() else []
    for name, another in truth.outcomes.items():
        signs = 1 if design.outcome.better == another.design.outcome.better else -1
        if another is not truth and (value := signs * truth.loadings @ another.loadings):
            other.append(f"correlation with {in_sentence(names.label(name))} {text(value)}")
    for key in ("correlation", "drift", "effect_from_week"):
        other += [f"{key.replace('_', ' ')} {text(value)}"] if (value := getattr(given, key, 0)) else []
    for path, value in leaves(given.covariate_effects | given.subgroup_effects, ()):
        if value:
            other.append(f"effect of {' '.join(names.label(str(name)) for name in path)} {text(value)}")
    return row | ({"Also": "; ".join(other)} if other else {})


def differences(found: Findings, first: Findings) -> str:
    """Markdown: how a design differs from the first."""
    label = found.names.escaped
    ours, theirs = (
        words.describe_design(each.design.model_copy(update={"calibrate": None}), label)
        for each in (found, first)
    )
    lacks = [found.names.quoted(name) for name in first.design.rules if name not in found.design.rules]
    changed = sentences(
        *(paragraph for paragraph in ours if paragraph not in theirs),
        f"It has no rule {listing(lacks, 'or')}." if lacks else "",
    )
    return (
        escape(found.design.descriptions.get(found.name, ""))
        or changed
        or "It is run and analysed in the same way."
    )
