"""The results that `trialkit simulate` prints."""

import math

import pandas as pd

from trialkit.evaluate.results import Results
from trialkit.grammar.phrases import number
from trialkit.spec.rescaling import counts_events
from trialkit.spec.words.searches import describe_sawtooth

_CHANCES, _MEANS = ("success", "met_by", "reversed"), ("enrolled", "weeks")


def with_error(estimate: float, mcse: float, most_digits: int = 4) -> str:
    """An estimate and its Monte Carlo error, to the first digit of the error (two, if that is a 1)."""
    if not mcse > 0:
        return f"{round(estimate, most_digits):g}"
    digits = min(max(0, -math.floor(math.log10(mcse / 2))), most_digits)
    return f"{estimate:.{digits}f} ({mcse:.{digits}f})"


def headline(results: Results) -> str:
    paragraphs = [results.trial.title, "Estimates at the last look, with Monte Carlo errors in brackets."]
    for name, design in results.designs.items():
        lines = [f"Design {name}: {design.n_trials:,} trials a configuration", *_findings(results, name)]
        lines.append(_table(results, name).to_string(index=False))
        for measure, what in (
            ("failed_fits", "did not converge at first"),
            ("refitted", "used a slower method"),
        ):
            rows = results.measure(measure, design=name)
            if count := round((rows["estimate"] * rows["n_trials"]).sum()):
                lines.append(f"In {count:,} of {rows['n_trials'].sum():,} trials a fit {what}.")
        rows = results.measure("missing_statistic", design=name)
        if count := round((rows["estimate"] * rows["n_trials"]).sum()):
            lines.append(
                f"In {count:,} of {rows['n_trials'].sum():,} trials a rule met a statistic that the data "
                "could not give, and no rule held on it (see `missing_statistic`)."
            )
        paragraphs.append("\n".join(lines))
    return "\n\n".join(paragraphs)


def _table(results: Results, name: str) -> pd.DataFrame:
    design, summary = results.designs[name], results.summary
    rows = summary[(summary["design"] == name) & (summary["look"] == design.n_looks)]
    rows = rows[rows["arm"] + rows["subgroup"] == ""]
    configurations = results.configurations[results.configurations["design"] == name]
    shown = [*_CHANCES, *(["false_success"] if (configurations["claims"] == "mixed").any() else []), *_MEANS]
    if not any(rule.wins for rule in design.rules.values()):
        shown.remove("success")
    table = configurations.set_index(["scenario", "configuration"])[["varied"]]
    for measure in shown:
        for rule, found in rows[rows["measure"] == measure].groupby("name", sort=False):
            cells = {
                (r.scenario, r.configuration): with_error(r.estimate, r.mcse) for r in found.itertuples()
            }
            heading = f"rule {rule}" if rule in (*shown, "varied", *table.index.names) else rule or measure
            table[heading] = [cells.get(place, "") for place in table.index]
    unused = [] if table["varied"].any() else ["configuration", "varied"]
    return table.reset_index().drop(columns=unused)


def _findings(results: Results, name: str) -> list[str]:
    def rows(table: pd.DataFrame) -> list:
        return [row for row in table.itertuples() if row.design == name]

    lines, design = [], results.designs[name]
    for row in rows(results.sample_size):
        size = f"{row.look_events:.0f} events" if counts_events(design) else row.max_n
        spread = f" (95% interval {row.lower:.0f} to {row.upper:.0f})" if row.mcse > 0 else ""
        lines.append(
            f"The smallest size in the range with a power of {row.target:g} is {size}{spread}."
            if row.reached
            else f"No size in the range has a power of {row.target:g}; these results are for {size}."
        )
        lines += filter(None, [describe_sawtooth(row)])
    if design.calibrate and (calibration := rows(results.calibration)):
        row = max(calibration, key=lambda row: row.estimate)
        found = getattr(design.rules[design.calibrate.rule], design.calibrate.side)
        # A list is printed whole, so that it can be put in the file.
        value = f"[{', '.join(map(number, found))}]" if isinstance(found, tuple) else number(found)
        lines.append(
            f"Calibrated to {row.target:g}: {row.path} = {value} ({row.threshold_mcse:.2g}). "
            f"Fresh trials give {row.estimate:.4f} (95% interval {row.lower:.4f} to {row.upper:.4f})"
            f"{' at worst, with stops obeyed or overruled' * (design.calibrate.stops == 'ignored')}."
        )
    return lines + [f"Assurance: {with_error(row.estimate, row.mcse)}." for row in rows(results.assurance)]
