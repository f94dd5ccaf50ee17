"""What could make an analysis's recommendation wrong."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from trialkit.evaluate.analysis.gaps import missing_statistics, untold
from trialkit.evaluate.analysis.look import AnalysedLook
from trialkit.evaluate.analysis.priors import contradictions
from trialkit.evaluate.analysis.sequence import assumed_history
from trialkit.evaluate.analysis.stage import can_skip_looks, halts, progress
from trialkit.grammar.phrases import names, number, quoted
from trialkit.grammar.problems import listing
from trialkit.spec.words import display_name

_FAR_OUT = 5
"""Interquartile ranges beyond a quartile: 7.4 SDs from the mean of a normal distribution."""
_ROWS_NAMED = 5


def cautions(analysis: AnalysedLook) -> list[str]:
    design, stage, each = analysis.design, analysis._stage, analysis._each()
    label, found = partial(display_name, design), list(analysis._table.account.warnings)
    about = {name: f"For {quoted(name, label)}: " if name else "" for name in each}
    for name, own in each.items():
        found += [about[name] + text for text in (*_far_out(own), *contradictions(own.design, own._dataset))]
    for row in analysis.thresholds.merge(
        analysis.quantities[["name", "arm", "subgroup", "fast"]]
    ).itertuples():
        what = quoted(row.name, label) + f" for {label(row.arm)}" * bool(row.arm)
        what += f" in {label(row.subgroup)}" * bool(row.subgroup)
        limit = f"the threshold {number(row.threshold)} of the rule {quoted(row.rule, label)}"
        if row.too_close:
            found.append(f"{what} is {row.value:.4f}, too close to call against {limit}.")
        elif analysis.fit == "nuts" and (row.fast - row.threshold) * (row.value - row.threshold) < 0:
            found.append(f"The simulator's fast fit puts {what} on the other side of {limit}.")
    if not all(each.sound for each in analysis.diagnostics):
        found.append("NUTS's diagnostics are poor, so its probabilities may be wrong.")
    if analysis._evidence.trouble()[0].any():
        found.append("A fast fit did not converge, so the values that rest on it may be wrong.")
    for name, own in each.items():
        if empty := own.arms.query("analysed == 0")["arm"].tolist():
            found.append(f"{about[name]}No endpoint is in yet for {names(empty, label)}.")
    found += _off_plan(analysis)
    found += [*missing_statistics(analysis), *untold(analysis), *assumed_history(analysis)]
    resizes = any(rule.shortens_to for rule in design.rules.values())
    if resizes and stage.look > 1 and stage.final_look == design.n_looks:
        found.append("The trial is taken to have its full size. If it was shortened, give --final-look.")
    return found


def _off_plan(analysis: AnalysedLook) -> Iterator[str]:
    design, stage, dataset = analysis.design, analysis._stage, analysis._dataset
    seen, at_looks, unit, state = progress(design, dataset)
    ending = [
        name for name, view in design.each_outcome().items() if view.outcome.follow_up <= design.follow_up
    ]
    pending = int(np.any([dataset.on(name).pending for name in ending], axis=0).sum())
    planned, last = at_looks[stage.look - 1], design.n_looks
    other = stage.nearest not in (None, stage.look)
    early = stage.look == last and seen < planned and can_skip_looks(design)
    waits = stage.look == last and (design.look_enrolled or (early and halts(design, design.rules)))
    if pending and (
        stage.followed_up or (waits and not design.max_weeks and design.outcome.follow_up < np.inf)
    ):
        yield f"{pending:,} are still pending, but the final analysis waits for everyone."
    ranges = [rule.reach.between for rule in design.rules.values() if rule.reach and stage.look == last]
    if stage.followed_up or any(least <= seen <= most for least, most in ranges):
        return
    gap = f"{seen:,} {unit} {state}, but look {stage.look} was planned at {planned:,}"
    if early and (other or planned - seen > max(0.1 * planned, 2)):
        yield f"{gap}. This is the final analysis only if recruitment has stopped or time has run out."
    elif other or abs(seen - planned) > max(0.1 * planned, 2):
        nearer = f" and look {stage.nearest} is nearer" * other
        yield f"{gap}{nearer}. The simulated error rates are for the planned looks."
    if can_skip_looks(design) and design.follow_up and not pending and stage.look < last:
        yield f"Nobody is pending. If recruitment has ended, this is the final analysis: give --look {last}."


def _far_out(analysis: AnalysedLook) -> Iterator[str]:
    """A slip, or a code such as -99, can be any number where the design sets no range."""
    design, dataset = analysis.design, analysis._dataset
    columns = {
        name: each for name, each in dataset.covariates.items() if design.covariates[name].n_terms == 1
    }
    if (measured := design.outcome.measured(dataset.observed())) is not None:
        columns["outcome"] = measured
    for name, values in columns.items():
        if np.isfinite(values).sum() < 8:
            continue
        lower, upper = np.nanquantile(values, [0.25, 0.75])
        reach = _FAR_OUT * (upper - lower)
        if reach and len(far := np.flatnonzero((values < lower - reach) | (values > upper + reach))):
            what = name if name == "outcome" else f"covariate {name!r}"
            origins = analysis._table.origins.get(name, analysis._table.rows)
            rows = [str(origins[index]) for index in far[:_ROWS_NAMED]]
            rows += [f"{len(far) - _ROWS_NAMED:,} more"] * (len(far) > _ROWS_NAMED)
            yield (
                f"The {what} is far from all the others in row{'s' * (len(far) > 1)} {listing(rows)}, "
                "and was used as it stands. If it is a code for a missing value, list it under data.missing."
            )
