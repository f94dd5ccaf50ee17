"""What the earlier looks of a real trial saw, which spending and the inverse normal test depend on."""

from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array, Stats
from trialkit.data import columns
from trialkit.data.reader import ColumnReader
from trialkit.errors import InputError
from trialkit.grammar.phrases import counted
from trialkit.grammar.problems import show
from trialkit.outcomes.base import Test
from trialkit.spec.design import Design
from trialkit.spec.logic import follows_information, is_combined
from trialkit.spec.spending import planned_shares
from trialkit.trial.arms import Status
from trialkit.trial.dataset import Dataset
from trialkit.trial.evidence import Analyst, View
from trialkit.trial.follow_up import Seen
from trialkit.trial.information import information
from trialkit.trial.quantities import Request, compared_arms, measure, p_value
from trialkit.trial.stages import Past, progress, share_seen

_Firsts = dict[str | None, Array]
"""By outcome, the look at which each participant's was first analysed."""


class History(NamedTuple):
    past: Past = Past()
    source: str = ""
    """`column`, `told` or `planned`; empty where the earlier looks do not matter."""


def check_seen(design: Design, seen: Sequence[float]) -> None:
    if seen and not follows_information(design):
        raise InputError("--seen is given, but the design has no `spend` or `combine`. Leave it out.")
    for value in seen:
        if not (isinstance(value, Real) and 0 <= value < np.inf):
            raise InputError(f"--seen is {show(value)}, but it must be a count, or a share under 1.")


def recall(
    analyst: Analyst, reader: ColumnReader, dataset: Dataset, look: int, seen: Sequence[float]
) -> History:
    """`look` counts from 1."""
    design = analyst.design
    if seen and len(seen) != look - 1:
        raise InputError(
            f"--seen is given {counted(len(seen), 'time')}, but look {look} has "
            f"{counted(look - 1, 'look')} before it. Give one for each, and 0 for a look that was not held."
        )
    if look == 1 or not follows_information(design):
        return History()
    joined = {
        name: design.about(each).outcome for name, each in design.quantities.items() if is_combined(each)
    }
    first, named = _first_looks(reader, dataset, look), columns.first_look_columns(design)
    if first is not None and seen:
        heading = show(reader.heading(named[design.leading]))
        raise InputError(f"The column {heading} already says what each look saw. Leave out --seen.")
    for name in (name for name, outcome in joined.items() if first is None and not outcome.watched):
        column = columns.heading(design, named[design.outcome_of(design.quantities[name])])
        raise InputError(
            f"{reader.table.name}: there is no column {show(column)}. "
            f"{show(name)} tests each stage by itself. Add the column, with the look at which each "
            "participant's endpoint was first analysed."
        )
    parts = np.ones(look - 1) if first is not None else _parts(analyst, dataset, look, seen)
    entries: list[dict[str, Array]] = []
    for index, part in enumerate(parts):
        then = dataset if first is None else _as_at(design, dataset, first, index + 1)
        evidence, values = then.evidence(analyst), {}
        for name, test in design.quantities.items():
            if name in joined and joined[name].watched:
                values[name] = p_value(_earlier_z(reader, dataset, name, index + 1))
            elif isinstance(test, Test):
                values[name] = measure(test, evidence, Request(effects=False)).value
        past = Past(tuple(entries), partial(_since, analyst, then, first))
        entries.append(progress(evidence, index, values, past, part)[0])
    source = "column" if first is not None else "told" if seen else "planned"
    return History(Past(tuple(entries), partial(_since, analyst, dataset, first)), source)


def _first_looks(reader: ColumnReader, dataset: Dataset, look: int) -> _Firsts | None:
    named, found = columns.first_look_columns(reader.design), {}
    if not any(map(reader.has, named.values())):
        return None
    for outcome, column in named.items():
        if not reader.has(column):
            raise InputError(
                f"{reader.table.name}: there is no column {show(columns.heading(reader.design, column))}, "
                "though another outcome has one. Give it for every outcome, or for none."
            )
        first, pending = (
            reader.numbers(column, range(1, reader.design.n_looks + 1)),
            dataset.on(outcome).pending,
        )
        cause = (
            f"is later than this look, {look}, but the row's follow-up is over. Correct it, or give --look."
        )
        reader.refuse_any((first > look) & ~pending, column, cause)
        found[outcome] = np.where(np.isnan(first) | pending, look, first)
    return found


def _parts(analyst: Analyst, dataset: Dataset, look: int, seen: Sequence[float]) -> Array:
    """What each earlier look saw, as a share of what this one sees."""
    design, evidence = analyst.design, dataset.evidence(analyst)
    (count,), (share,) = information(evidence), share_seen(evidence)
    if design.looks_per_arm and not evidence.open.all() and max(seen, default=0) >= 1:
        raise InputError("Arms have closed, so give --seen as the share that each earlier analysis printed.")
    given = np.array(seen or planned_shares(design)[: look - 1], dtype=float)
    parts = given / np.maximum(np.where(given < 1, share, count), 1e-12)
    held = parts[parts > 0]
    if (np.diff(held) < 0).any():
        raise InputError(f"--seen is {show(list(seen))}, but it must be given in the order of the looks.")
    if (held > 1 + 1e-5).any():
        before = "--seen says that an earlier look saw" if seen else "An earlier look was planned to see"
        raise InputError(
            f"{before} more than these data hold: {count:,.0f} {information_unit(design)}, or {share:.1%} of "
            "the plan. Give --seen for each earlier look, and 0 for one that was not held."
        )
    return parts.clip(max=1)


def information_unit(design: Design) -> str:
    return "events" if design.look_events else "participants"


def _as_at(design: Design, dataset: Dataset, first: _Firsts, look: int) -> Dataset:
    """Without the endpoints that came after this look. Time at risk is left as it is now."""
    status = dataset.status
    if design.looks_per_arm:
        filled = np.bincount(dataset.arm[first[design.leading] <= look], minlength=len(status))
        was_open = filled >= design.arm_sizes(design.looks_per_arm[look - 1])
        status = np.where((status > Status.OPEN) & was_open, Status.OPEN, status).astype(status.dtype)
    seen = {}
    for name, view in design.each_outcome().items():
        own, known = dataset.on(name), first[name] <= look
        visits = own.visits if view.outcome.watched else own.visits * known
        seen[name] = Seen(own.outcome * known, visits, ~known, own.exposure)
    outcomes = {name: seen[name] for name in design.outcomes}
    return dataset._replace(**seen[design.leading]._asdict(), status=status, outcomes=outcomes)


def _since(
    analyst: Analyst, dataset: Dataset, first: _Firsts | None, looks: int, view: View, outcome: str | None
) -> Stats:
    assert first is not None
    return dataset._replace(arm=np.where(first[outcome] > looks, dataset.arm, -1)).stats(
        analyst, view, outcome
    )


def _earlier_z(reader: ColumnReader, dataset: Dataset, name: str, look: int) -> Array:
    """(arms or 1, 1): times at risk have grown since that look, so its test cannot be made again."""
    design, column = reader.design, columns.z_column(name, look)
    if not reader.has(column):
        raise InputError(
            f"{reader.table.name}: there is no column {show(columns.heading(design, column))}. {show(name)} "
            f"joins its stages, so add it, with the z value that the analysis of look {look} printed."
        )
    given, per_arm = reader.numbers(column), design.per_arm(name)
    found = np.full((len(design.all_arms) if per_arm else 1, 1), np.nan)
    for row, arm in compared_arms(design, design.quantities[name]).items():  # type: ignore[arg-type]
        if (stated := ~np.isnan(given) & ((dataset.arm == arm) | (not per_arm))).any():
            found[row] = given[stated][0]
            cause = f"differs from the {found[row, 0]:g} above it. This column has one value for each test."
            reader.refuse_any(stated & (given != found[row]), column, cause)
    return found
