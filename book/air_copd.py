"""What the AIR-COPD chapter calculates and draws for itself."""

from functools import partial
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

import trialkit as tk
from trialkit.publish.files import book_file
from trialkit.report.numbers import probability
from trialkit.report.theme import DASHES

PLACE = ["scenario", "configuration"]
PLAINEST, FULLEST = "One measurement", "Both"
_ANALYSES = {
    (False, False): PLAINEST,
    (True, False): "Repeated",
    (False, True): "Adjusted for baseline",
    (True, True): FULLEST,
}


def true_benefits(report: tk.Report, name: str) -> pd.DataFrame:
    """How much better than the control each treatment is, in each configuration."""
    design, rows = report.results.designs[name], []
    for run in report.findings(name).runs:
        means = dict(zip(design.all_arms, design.outcome.sign * run.truth.values(), strict=True))
        control = means.pop(str(design.control))
        rows += [(*run.configuration[:2], arm, round(mean - control, 9) + 0.0) for arm, mean in means.items()]
    return pd.DataFrame(rows, columns=[*PLACE, "arm", "benefit"])


def graduations(report: tk.Report, name: str, sweep: bool = False) -> tk.Estimates:
    """Each treatment's chance of graduating, beside its true `benefit`."""
    return report.chance("success", design=name, arm=None, sweep=sweep).merge(true_benefits(report, name))


def by_analysis(swept: tk.Estimates) -> tk.Estimates:
    """The sweep of the design `adjusted`, with a name for each `analysis`."""
    rows = swept.rows
    ways = zip(rows["outcome.measurements"] > 1, rows["model.adjust_for"] != "[]", strict=True)
    return swept.assign(analysis=[_ANALYSES[way] for way in ways])


def by_controls(swept: tk.Estimates) -> tk.Estimates:
    """The sweep of the design `changing_times`, with a name for each choice of `controls`."""
    rows = swept.rows
    which = np.where(rows["quantities.promising.concurrent"] == "true", "Concurrent", "All so far")
    return swept.assign(controls=which + rows["model.prior.control_sd"].map(", prior SD {:g}".format))


# Two example trials.


def examples(report: tk.Report, name: str) -> pd.DataFrame:
    """Each arm at each look, in the first trial of the first and of the last truth."""
    design = report.results.designs[name]
    patch: dict[str, Any] = {
        "n_sims": 1,
        "share_of_sims": 1,
        **dict.fromkeys(["sweep", "calibrate", "sample_size"]),
    }
    patch["rules"] = {
        key: rule.model_dump(mode="json", exclude_unset=True) for key, rule in design.rules.items()
    }
    # One more quantity records the posterior of the control's own mean.
    patch["quantities"] = {"level": {"type": "better", "arm": design.control, "than": 0.0}}
    looks = tk.simulate(report.results.trial.with_designs({name: patch}, base=name)).trials().query("reached")
    rows = []
    for _, row in looks.iterrows():
        for arm in design.all_arms:
            key = "level" if arm == design.control else f"promising.{arm}"
            fitted = {part: row[f"{part}.{key}"] for part in ("estimate", "sd", "lower", "upper", "value")}
            seen = {"n": row[f"analysed.{arm}"], "mean": row[f"observed_mean.{arm}"]}
            status = "control" if arm == design.control else row[f"status.{arm}"]
            rows.append({**row[[*PLACE, "look"]], "arm": arm, "status": status, **seen, **fitted})
    truths = report.findings(name).truths
    return truths.iloc[sorted({0, len(truths) - 1})].merge(pd.DataFrame(rows)).query("n > 0")


def example_chart(report: tk.Report, looks: pd.DataFrame) -> Any:
    treated = looks[looks["status"] != "control"]
    data = report.labelled(treated)[["truth", "look", "arm", "estimate", "lower", "upper"]].round(3)
    base = alt.Chart().encode(
        alt.X("look:O", title="Look"),
        alt.Color("arm:N", title=None, scale=report.colours(treated["arm"])),
        xOffset="arm:N",
    )
    layers = alt.layer(
        alt.Chart().mark_rule(strokeDash=DASHES[1], tooltip=False).encode(y=alt.datum(0)),
        base.mark_rule(strokeWidth=2).encode(y="lower:Q", y2="upper:Q"),
        base.mark_point().encode(
            alt.Y("estimate:Q", title="Difference in log10 elastase"), alt.Shape("arm:N", title=None)
        ),
        data=data,
        width=220,
        height=170,
    )
    return layers.facet(alt.Facet("truth:N", title=None, sort=list(data["truth"].unique())))


def example_table(report: tk.Report, looks: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame({"Look": looks["look"], "Arm": looks["arm"].map(report.label), "n": looks["n"]})
    estimates = looks[["mean", "estimate", "sd"]].map(lambda value: f"{value:z.2f}".replace("-", "−"))
    table[["Mean outcome", "Posterior mean", "Posterior SD"]] = estimates
    treated = looks["status"] != "control"
    table[report.label("promising")] = looks["value"].where(treated).map(probability)
    return table.assign(Status=looks["status"].where(treated, "open").str.capitalize())


# Look by look.


def by_look(report: tk.Report, name: str, only_reached: bool = False) -> pd.DataFrame:
    """Means by configuration, look and arm: over all trials, or over those that reached the look."""
    design, trials, parts = report.results.designs[name], report.results.trials(name), []
    trials = trials[trials["reached"]] if only_reached else trials
    for arm in design.all_arms:
        estimate = f"fitted_mean.{arm}" if arm == design.control else f"estimate.promising.{arm}"
        means = {
            "Mean n": f"analysed.{arm}",
            "Mean outcome": f"observed_mean.{arm}",
            "Mean estimate": estimate,
        }
        values = pd.DataFrame({heading: trials[column] for heading, column in means.items()}, dtype=float)
        for status in ("dropped", "graduated") if arm != design.control else ():
            values[status.title()] = trials[f"status.{arm}"] == status
        groups = values.groupby([trials[key] for key in (*PLACE, "look")])
        found = {"estimate": groups.mean(), "mcse": groups.sem(), "n_trials": groups.count()}
        stacked = {key: each.rename_axis(columns="statistic").stack() for key, each in found.items()}
        parts.append(pd.DataFrame(stacked).reset_index().assign(arm=arm, design=name))
    rows = pd.concat(parts).sort_values("look", kind="stable").query("n_trials > 0")
    rows["measure"] = np.where(rows["statistic"].str.startswith("Mean"), "mean", "met_by")
    return report.findings(name).truths.merge(rows)


def tabulate_looks(report: tk.Report, rows: pd.DataFrame, caption: str) -> None:
    for truth, own in rows.groupby("truth", sort=False):
        report.estimates_table(own, index=["look", "arm"], columns="statistic", caption=f"{truth}: {caption}")


# Platforms.


def yields(report: tk.Report, designs: list[str], participants: int) -> tk.Estimates:
    """What each design gives for so many participants, and the share of its treatments that graduate."""
    parts = {}
    for name in designs:
        mean = partial(report.mean, design=name)
        active, inactive = (
            mean(partial(_tried, true_benefits(report, name), works)) for works in (True, False)
        )
        right, wrong, effort = (
            mean("true_graduations"),
            mean("false_graduations"),
            mean("enrolled") / participants,
        )
        own = {
            "Treatments screened": (active + inactive) / effort,
            "True graduations": right / effort,
            "False graduations": wrong / effort,
            "Share of active that graduate": (right / active).percent,
            "Share of inactive that graduate": (wrong / inactive).percent,
        }
        parts[name] = tk.Estimates.stack(own)
    return tk.Estimates.stack(parts, "design")


def _tried(benefits: pd.DataFrame, works: bool, trials: pd.DataFrame) -> pd.Series:
    """How many treatments that work, or that do not, anyone had in each of one configuration's trials."""
    own = benefits.merge(trials[PLACE].head(1))
    return (trials[[f"enrolled.{arm}" for arm in own["arm"][(own["benefit"] > 0) == works]]] > 0).sum(axis=1)


def beside_published(report: tk.Report, reached: pd.DataFrame) -> pd.DataFrame:
    design, printed = report.results.designs["published"], pd.read_csv(book_file("published/air_copd.csv"))
    two_active = printed["beta_2"] != 0
    printed = printed.assign(
        scenario=np.where(two_active, "two_active", "one_varies"),
        published_configuration=np.where(two_active, 1, printed["beta_1"].map({0: 1, -0.5: 2, -1: 3})),
        arm=printed["arm"].map(dict(enumerate(design.all_arms, 1))),
    ).drop(columns=["beta_1", "beta_2", "beta_3"])
    place = ["scenario", "published_configuration", "look", "arm"]
    printed = printed.melt(place, var_name="statistic", value_name="published")
    printed["statistic"] = printed["statistic"].str.replace("_", " ").str.capitalize()
    rows = reached.merge(report.matching(book_file("published/air_copd.yml"))).merge(printed)
    # The same share of the original's 10,000 trials reached each look.
    return rows.assign(n_published=10_000 * rows["n_trials"] / design.n_trials)
