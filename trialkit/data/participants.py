"""From a table's cells to the participants, coded as the simulator codes them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.data import columns
from trialkit.data.covariates import read_covariates, read_periods
from trialkit.data.earlier import Earlier, Told, read_earlier
from trialkit.data.reader import ColumnReader, choice_names
from trialkit.data.table import Table
from trialkit.data.values import Unreadable
from trialkit.errors import InputError
from trialkit.grammar.problems import show, suggest
from trialkit.outcomes.base import Observed
from trialkit.spec.design import Design
from trialkit.trial.arms import Status

if TYPE_CHECKING:
    from trialkit.trial.dataset import Dataset


class Participants(NamedTuple):
    dataset: "Dataset"
    look: int | None
    final_look: int | None
    """With `look`, as the data state them, counted from 1."""
    earlier: Earlier


def read_participants(design: Design, table: Table, told: Told | None = None) -> Participants:
    reader = ColumnReader(design, table)
    arms = np.array([_arms(reader, column) for column in columns.arm_columns(design)])
    arm = np.zeros_like(arms[0]) if design.crossed else arms[0]
    found = {name: _read_outcome(reader, name) for name in design.each_outcome()}
    subgroup = np.zeros(len(arm), dtype=int)
    if "subgroup" in table.columns:
        subgroup = _groups(reader, "subgroup", list(design.subgroups), design.data.subgroups)
    for (name, domain), own in zip(design.domains.items(), arms, strict=False):
        if isinstance(domain.eligible, tuple):
            barred = np.array([each not in domain.eligible for each in design.subgroups] + [False])[subgroup]
            cause = "is an arm, but the participant's subgroup is not eligible for that domain. Correct one."
            reader.refuse_any(barred & (own >= 0) & reader.has("subgroup"), name, cause)
    covariates, incomplete = read_covariates(reader)
    if incomplete.any():  # They stay among those enrolled, as dropouts do.
        table.account.incomplete = int((incomplete & ~found[design.leading][1]).sum())
        for key, (observed, dropout) in found.items():
            kept = Observed._make(None if values is None else values * ~incomplete for values in observed)
            found[key] = kept, dropout | incomplete
    earlier = read_earlier(design, reader, arms, subgroup, told or Told({}))
    status = earlier.status
    concurrent = _concurrent(design, reader, arms, np.vstack([status, earlier.local]).max(axis=0))
    looks = reader.look("analysis_look"), reader.look("final_look")

    from trialkit.trial.dataset import Dataset  # It brings JAX, which a refusal need not wait for.
    from trialkit.trial.follow_up import Seen

    seen = {}
    for key, (observed, dropout) in found.items():
        pending = design.on(key).outcome.awaited(observed) & ~dropout
        seen[key] = Seen(observed.outcome, observed.visits, pending, observed.exposure)
    outcome, visits, pending, exposure = seen[design.leading]
    dataset = Dataset(arm, outcome, visits, pending, subgroup, covariates, concurrent, status, exposure)
    dataset = dataset._replace(local=earlier.local, outcomes={name: seen[name] for name in design.outcomes})
    dataset = dataset._replace(period=read_periods(reader), assigned=arms if design.crossed else None)
    return Participants(dataset, *looks, earlier)


def _read_outcome(whole: ColumnReader, name: str | None) -> tuple[Observed, Array]:
    """With who has dropped out. One of `outcomes` is read as if it were the only one."""
    design = whole.design.alone(name)
    own = {column: columns.own_column(name, column) for column in (*design.outcome.columns, "dropout")}
    reader = ColumnReader(design, whole.table.renamed(own))
    observed = design.outcome.read(reader, columns.needed_columns(design))
    # Someone who leaves the trial keeps the outcomes that were in by then.
    left = (whole.flags("dropout") == 1) & design.outcome.awaited(observed)
    return observed, design.outcome.dropouts(reader, observed) | left


def find_arms(design: Design, given: Sequence[str]) -> list[int | tuple[int, int]]:
    """Where arms close by subgroup, `ARM.SUBGROUP` gives the two."""
    names = choice_names(design, design.all_arms, {})
    found: list[int | tuple[int, int]] = []
    places = {
        f"{arm}.{subgroup}": (index, layer)
        for index, arm in enumerate(design.all_arms)
        for layer, subgroup in enumerate(design.subgroups if design.closes_by_subgroup else ())
    }
    for name in map(str, given):
        if name in places and name not in design.all_arms:
            found.append(places[name])
            continue
        try:
            index = names.find(name)
        except Unreadable as cause:
            raise InputError(f"The closed arm {show(name)} {cause}") from None
        if index is None:
            hint = suggest(name, [*design.all_arms, *places])
            raise InputError(
                f"The closed arm {show(name)} is not an arm{', or ARM.SUBGROUP' * bool(places)}. {hint}"
            )
        found.append(index)
    return found


def _arms(reader: ColumnReader, column: str) -> Array:
    """Each one's index into `all_arms`; -1 for a blank in a domain that not everyone is eligible for."""
    design, choices = reader.design, reader.design.arms_in(column)
    mapped = {label: arm for label, arm in design.data.arms.items() if arm in choices or not design.crossed}
    found = _groups(reader, column, choices, mapped)
    if column in design.domains and design.domains[column].eligible == 1:
        cause = (
            "leaves this row with no arm in that domain. Fill it in or, if not everyone is randomised in "
            f"it, give the share who are as domains.{column}.eligible."
        )
        reader.refuse_any(found < 0, column, cause)
    return np.array([*map(design.all_arms.index, choices), -1])[found]


def _groups(reader: ColumnReader, column: str, choices: Sequence[str], mapped: Mapping[str, str]) -> Array:
    """Each one's arm or subgroup; -1 for a blank that the analysis can do without."""
    found = reader.names(column, choices, mapped)
    if column == "arm" or column in columns.needed_columns(reader.design):
        cause = (
            f"leaves this row with no {column}. Fill it in, or join it to the participant's other rows with "
            "data.visits. If it is not a randomised participant's, leave it out by listing the values of "
            f"{show(reader.heading(column))} to keep under data.select."
        )
        reader.refuse_any(found < 0, column, cause)
    return found


def _concurrent(design: Design, reader: ColumnReader, arms: Array, status: Array) -> Array:
    concurrent = np.ones((len(status), arms.shape[1]), dtype=bool)
    for name, column in columns.recruiting_columns(design).items():
        index = design.all_arms.index(name)
        own = (arms == index).any(axis=0)
        if column in reader.table.columns:
            flags = reader.flags(column)
            reader.refuse_any(np.isnan(flags), column, "must be yes or no for every participant.")
            reader.refuse_any(own & (flags == 0), column, "cannot be so for someone randomised to that arm.")
            concurrent[index] = flags == 1
        elif name in design.queue and not own.any():
            concurrent[index] = False
        elif name in design.queue or status[index] != Status.OPEN or own.sum() >= (design.cap or np.inf):
            raise InputError(
                f"{reader.table.name}: there is no column {show(columns.heading(design, column))}. The arm "
                "is compared with concurrent participants, and has not been recruiting throughout. Add the "
                "column, with yes for each participant who was randomised while it was."
            )
    return concurrent
