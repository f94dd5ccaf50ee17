"""What the asthma chapter calculates and draws for itself."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import trialkit as tk
from trialkit.publish.files import book_file

CRITERIA = {"effective": "vs_standard", "non_inferior": "vs_maximum"}
"""Each rule, and the quantity that it reads."""
RULES = [*CRITERIA, "both"]
PLACE = ["scenario", "configuration"]


def threshold(design: Any, rule: str, look: int = 0) -> float:
    """At a look counted from 1, or by default at the last."""
    return float(np.broadcast_to(design.rules[rule].above, design.n_looks)[look - 1])


def differences(design: Any, means: np.ndarray) -> dict[str, np.ndarray]:
    """The difference in days behind each criterion, from means whose last axis is the arm."""
    place = design.arms.index
    pairs = {rule: design.quantities[quantity] for rule, quantity in CRITERIA.items()}
    return {rule: means[..., place(each.arm)] - means[..., place(each.than)] for rule, each in pairs.items()}


def versus(report: tk.Report, rule: str) -> str:
    quantity: Any = report.findings().design.quantities[CRITERIA[rule]]
    return f"{report.label(quantity.arm)} less {report.label(quantity.than)}"


def truths(report: tk.Report, name: str) -> pd.DataFrame:
    """Each configuration's true `means`, and its true difference for each criterion."""
    found = report.findings(name)
    means = np.round([run.truth.values() for run in found.runs], 6)
    gaps = {rule: gap.round(6) for rule, gap in differences(found.design, means).items()}
    return found.truths[PLACE].assign(means=list(map(tuple, means)), **gaps)


def chances(report: tk.Report, name: str, measure: str = "met_by", **which: Any) -> tk.Estimates:
    """The chance of meeting each rule, beside `truths`. `kind` says whether the rule's claim is true."""
    parts = {rule: report.chance(measure, rule, design=name, **which) for rule in RULES}
    return tk.Estimates.stack(parts, "name").merge(truths(report, name))


def on_the_limit(design: Any, found: tk.Estimates) -> tk.Estimates:
    """Each criterion where it is only just false."""
    margins = {rule: -design.quantities[quantity].bound for rule, quantity in CRITERIA.items()}
    return tk.Estimates.stack({rule: found[rule].where({rule: margins[rule]}) for rule in CRITERIA}, "name")


# Distributions.


def by_level(report: tk.Report, **columns: np.ndarray) -> pd.DataFrame:
    """A row for each arm and level, from arrays that are (arms, levels)."""
    design: Any = report.findings().design
    index = pd.MultiIndex.from_product([design.arms, design.outcome.levels], names=["arm", "level"])
    return index.to_frame(index=False).assign(
        **{key: np.ravel(each).round(4) for key, each in columns.items()}
    )


def show_distributions(report: tk.Report, panels: Mapping[str, Any], caption: str, **placing: Any) -> None:
    """The true distribution in each arm, with a panel for each named truth."""
    parts = [
        by_level(report, chance=truth.probabilities()).assign(panel=name) for name, truth in panels.items()
    ]
    axes = {"x_title": report.findings().design.outcome.label, "y_title": "Probability"}
    report.curves(
        pd.concat(parts), "level", "chance", colour="arm", facet="panel", caption=caption, **axes, **placing
    )


def each_truth(report: tk.Report, name: str, scenario: str | None = None) -> dict[str, Any]:
    found = report.findings(name, scenario)
    labels = report.labelled(found.truths.assign(design=name))["configuration"]
    return dict(zip(labels, (run.truth for run in found.runs), strict=True))


# One scenario in full.


def show_scenario(report: tk.Report, name: str, scenario: str) -> None:
    label, own = report.label(scenario), truths(report, name).query("scenario == @scenario")
    panels = each_truth(report, name, scenario)
    show_distributions(report, panels, f"{label}: the true distributions, by the new strategy's mean.")
    table = {"Configuration": list(panels)} | {versus(report, rule): own[rule].round(1) for rule in CRITERIA}
    report.table(pd.DataFrame(table), caption=f"{label}: the true differences in mean days.")
    power = _by_look(report, name, scenario)
    options: Any = {"columns": "moment", "titles": {"Rule": "Criterion"}}
    caption = f"{label}: marginal and cumulative power for "
    each = power.where(name=list(CRITERIA))
    report.estimates_table(
        each, index=["name", "configuration"], caption=f"{caption}each criterion.", **options
    )
    report.estimates_table(
        power["both"], index="configuration", caption=f"{caption}both criteria.", **options
    )
    show_spreads(report, name, scenario)


def _by_look(report: tk.Report, name: str, scenario: str) -> tk.Estimates:
    at, by = (chances(report, name, measure, scenario=scenario, look=None) for measure in ("met", "met_by"))
    both = tk.Estimates.stack({"At": at, "By": by.where(lambda rows: rows["look"] > 1)})
    sizes = report.labelled(both.rows)["size"]
    return both.assign(moment=both.rows["what"] + sizes.map(" {:,g}".format))


def show_spreads(report: tk.Report, name: str, scenario: str) -> None:
    design, label = report.results.designs[name], report.label(scenario)
    trials = report.results.trials(name, scenario, limit=5000).query("reached").merge(truths(report, name))
    means = {
        report.label(arm): (f"fitted_mean.{arm}", trials["means"].str[place])
        for place, arm in enumerate(design.arms)
    }
    gaps = {versus(report, rule): (f"estimate.{each}", trials[rule]) for rule, each in CRITERIA.items()}
    evidence = {
        report.label(rule): (f"value.{each}", [threshold(design, rule, look) for look in trials["look"]])
        for rule, each in CRITERIA.items()
    }
    for key, panels, x_title, what, marked in (
        ("means", means, "Posterior mean, days", "the posterior mean in each arm", "truth"),
        ("gaps", gaps, "Posterior mean difference, days", "the estimated differences", "truth"),
        ("evidence", evidence, "Posterior probability", "the probability behind each criterion", "threshold"),
    ):
        caption = f"{label}: {what}, over trials. Orange marks the {marked}."
        place = list(design.scenarios).index(scenario) + 1
        report.spread(trials, panels, x_title=x_title, caption=caption, name=f"{key}-{place}")


# The questions left open.


def by_rate(report: tk.Report, name: str) -> tk.Estimates:
    """What stopping does at each `rate` of recruitment."""
    which: Any = {"design": name, "sweep": True}
    reversals, early = report.chance("reversed", **which), 1 - report.chance("reached", **which)
    # A trial stops early only for success, so a reversal is a share of those that ended early.
    stops = (early.rows["estimate"] * early.rows["n_trials"]).round()
    share = (reversals.rows["estimate"] * reversals.rows["n_trials"] / stops).round(9)
    among_stops = reversals.rows.assign(
        estimate=share, n_trials=stops, mcse=np.sqrt(share * (1 - share) / stops)
    )
    parts = {
        "Enrolled": report.mean("enrolled", **which),
        "Analysed at the stop": report.mean("analysed", **which),
        "Weeks to the stop": report.mean("weeks", **which),
        "Success": report.chance("success", **which),
        "Holds after follow-up": report.chance("confirmed", **which),
        "Reversed": reversals,
        "Reversed, of early stops": tk.Estimates(among_stops),
    }
    found = tk.Estimates.stack(parts)
    return found.assign(rate=found.rows["recruitment.per_week"])


def tabulate_rates(
    report: tk.Report, rates: tk.Estimates, what: Sequence[str], caption: str, name: str
) -> None:
    options: Any = {"index": ["truth", "rate"], "columns": "what", "titles": {"Rate": "A week"}}
    report.estimates_table(rates.where(what=list(what)), caption=caption, name=name, **options)


def beside_proportional(report: tk.Report, name: str, overall: tk.Estimates) -> tk.Estimates:
    """Each criterion under a design's truths, and under `overall`'s that have the same means."""
    own = chances(report, name).where(name=list(CRITERIA))
    like = overall.rows.drop_duplicates(["name", "means"])[["name", "means", "estimate", "mcse", "n_trials"]]
    like = own.rows.drop(columns=["estimate", "mcse", "n_trials"]).merge(like)
    found = tk.Estimates.stack(
        {"Not proportional": own, "Proportional, same means": tk.Estimates(like)}, "odds"
    )
    return found.assign(claim=found.rows["kind"].str.capitalize())


def welch(report: tk.Report, name: str) -> tk.Estimates:
    """The chance that Welch's test, in place of the model, finds the new strategy better than standard."""
    trial = report.results.trial
    design: Any = trial.design(name)
    pair = design.quantities["vs_standard"]
    levels = [1 - threshold(design, "effective", look + 1) for look in range(design.n_looks)]
    test = {"type": "t_test", "arm": pair.arm, "than": pair.than}
    patch = {
        "model": None,
        "final_analysis": None,
        "quantities": dict.fromkeys(design.quantities) | {"welch": test},
        "rules": dict.fromkeys(design.rules)
        | {"effective": {"when": "welch", "above": None, "below": levels}},
    }
    return tk.Estimates(tk.simulate(trial.with_designs({name: patch}, base=name)).rule("effective"))


def change(report: tk.Report, name: str, baseline: str) -> tk.Estimates:
    """Each rule's chance in one design less that in another, over the trials that both ran."""
    gaps = [report.results.compare(name, baseline, f"met_by.{rule}").assign(name=rule) for rule in RULES]
    return tk.Estimates(pd.concat(gaps).assign(unit="points"))


def beside_published(report: tk.Report) -> pd.DataFrame:
    power, both = (pd.read_csv(book_file(f"published/asthma_{table}.csv")) for table in ("power", "both"))
    names = {"configuration": "published_configuration", "criterion": "name", "n": "look"}
    theirs = pd.concat([power, both.assign(criterion="both")]).rename(columns=names)
    theirs["scenario"] = theirs["scenario"].map({1: "mild", 2: "moderate", 3: "severe"})
    theirs["look"] = theirs["look"].map({100: 1, 150: 2, 200: 3})
    theirs = theirs.melt(["scenario", *names.values()], var_name="power", value_name="published").dropna()
    theirs["measure"] = theirs["power"].map({"marginal": "met", "cumulative": "met_by"})
    rows = report.results.summary.merge(report.matching(book_file("published/asthma.yml"))).merge(theirs)
    return rows.assign(power=rows["power"].str.capitalize())
