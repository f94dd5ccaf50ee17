"""What earlier looks decided: which arms closed and why, and which hypotheses were rejected."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from trialkit.arrays import Array
from trialkit.data import columns
from trialkit.data.cells import Cell
from trialkit.data.table import Table
from trialkit.data.values import MISSING, Unreadable, fold
from trialkit.errors import InputError
from trialkit.grammar.problems import show, suggest
from trialkit.spec.design import Design
from trialkit.spec.logic import closable_arms, hypotheses, rejected_by_graduating, subgroup_of
from trialkit.spec.split import split
from trialkit.trial.arms import Status, experimental, marked, open_from_queue, starting_status
from trialkit.trial.control import successors
from trialkit.trial.subgroups import follow, layer_of, overall, starting_local

_WORDS = ("open", "closed", "graduated", "dropped", "full", "control")


class Told(NamedTuple):
    """What `analyse` is told beside the data."""

    arms: Mapping[str, Sequence[int | tuple[int, int]]]
    """From `closed`, `graduated`, `dropped` and `full` to those arms, or to an arm and a subgroup."""
    rejected: Sequence[str] | None = None
    ended: bool = False
    """Whether the trial is over, so that no arm opens."""


class Earlier(NamedTuple):
    status: Array
    """(arms,): as the look begins. An arm that closed for no stated reason counts as dropped."""
    unexplained: list[str]
    """Those arms, also as `ARM.SUBGROUP`."""
    rejected: dict[str, Array]
    """As `Rejected`, for one trial."""
    rejections_stated: bool
    local: Array
    """(subgroups, arms): the status in each subgroup, where that can differ."""


class Flags(Protocol):
    table: Table

    def flags(self, column: str) -> Array: ...

    def refuse_any(self, wrong: Array, column: str, cause: str) -> None: ...


def read_earlier(design: Design, reader: Flags, arms: Array, subgroup: Array, told: Told) -> Earlier:
    """`arms`, (domains or 1, participants), and `subgroup` have each participant's."""
    design, status = split(design), starting_status(design, 1)
    status[np.unique(arms[arms >= 0])] = Status.OPEN
    local, unexplained = starting_local(design, status), []
    parts: list[tuple[int | None, Array]] = list(enumerate(local))
    for layer, own in parts or [(None, status)]:
        there, reasons = arms if layer is None else np.where(subgroup == layer, arms, -1), dict[int, str]()
        for column, arm in zip(columns.arm_columns(design), there, strict=True):
            reasons |= _reasons(design, reader, column, arm, told, layer)
        for index, reason in reasons.items():
            own[index] = Status.DROPPED if reason == "closed" else Status[reason.upper()]
            unexplained += [design.all_arms[index], _place(design, index, layer)] * (reason == "closed")
    _check_successors(design, status)
    status = overall(
        local, np.where((local > Status.WAITING).any(axis=0), Status.OPEN, status).astype(np.int8)
    )
    for part in design.parts.values():
        count = ((status == Status.OPEN) & experimental(design) & marked(design, part.all_arms)).sum()
        if part.queue and count > len(part.arms) - 1:
            raise InputError(
                f"{reader.table.name}: {count} arms beside the control would be open, but the design has "
                f"room for {len(part.arms) - 1}. Name those that closed at earlier looks with --graduated, "
                "--dropped, --full or --closed."
            )
    status = open_from_queue(design, status, np.array([len(subgroup) < design.size and not told.ended]))
    local = follow(local, status)
    layers = np.concatenate([status[None], local])
    judged = (layers == Status.OPEN) | ((layers == Status.GRADUATED) & told.ended)
    if not (judged & experimental(design)).any():
        raise InputError(
            "No arm is left to judge. Name as closed only the arms that had closed before this look."
            + " For the final analysis, say which graduated, and give --final-analysis."
            * bool(design.final_analysis and not told.ended)
        )
    stated = told.rejected is not None or bool(
        set(columns.rejected_columns(design).values()) & set(reader.table.columns)
    )
    return Earlier(
        status[:, 0],
        list(dict.fromkeys(unexplained)),
        _rejected(design, reader, arms, layers[..., 0], told.rejected or ()),
        stated,
        local[..., 0],
    )


def _check_successors(design: Design, status: Array) -> None:
    """An arm that has replaced a control has closed it, whether or not that is said."""
    found = list(successors(design, status == Status.CONTROL))
    for arm, control in found:
        if others := [design.all_arms[each] for each, same in found if same == control and each != arm]:
            both = f"{show(design.all_arms[arm])} and {show(others[0])}"
            raise InputError(f"Both {both} are given as the control. Give the earlier one as graduated.")
        status[control] = Status.DROPPED
    for name in design.controls if design.replaces_control else ():
        index = design.all_arms.index(name)
        if status[index, 0] != Status.OPEN and index not in dict(found).values():
            raise InputError(f"The control {show(name)} has closed. Name its successor with --control.")


def _place(design: Design, arm: int, subgroup: int | None) -> str:
    return design.all_arms[arm] + ("" if subgroup is None else f".{list(design.subgroups)[subgroup]}")


def _reasons(
    design: Design, reader: Flags, column: str, arm: Array, told: Told, subgroup: int | None
) -> dict[int, str]:
    """For each arm of a column that has closed, in this subgroup or else in all, why, or just `closed`."""
    closed, status = f"{column}_closed", f"{column}_status"
    marks, words = reader.flags(closed), np.full(len(arm), "")
    if status in reader.table.columns:
        words = np.array(reader.table.read(status, _status_word))
    found = {}
    for index in map(design.all_arms.index, design.arms_in(column)):
        own, name = arm == index, _place(design, index, subgroup)
        # What is said of the arm in this subgroup comes before what is said of the arm.
        here, everywhere = (
            {word for word, places in told.arms.items() if place in places}
            for place in ((index, subgroup), index)
        )
        said = (here or everywhere) | set(words[own].tolist())
        said = (said | ({"closed"} if (marks[own] == 1).any() else set())) - {"", "open"}
        if not said:
            continue
        cause = f"says that {show(name)} is open, but another row or an option closes it."
        reader.refuse_any(own & (marks == 0) & ("control" not in said), closed, cause)
        reader.refuse_any(own & (words == "open"), status, cause)
        first, *others = sorted(said - {"closed"}) or ["closed"]
        if others:
            raise InputError(f"The arm {show(name)} is given as both {first} and {others[0]}. Keep one.")
        if first == "control" and design.all_arms[index] in design.controls:
            continue
        if first == "control" and design.all_arms[index] not in closable_arms(design, "replace_control"):
            raise InputError(f"The arm {show(name)} is given as the control, but no rule can make it that.")
        if first in ("graduated", "full") and design.all_arms[index] in design.controls:
            raise InputError(f"The arm {show(name)} is given as {first}, but it is the control.")
        if first == "full" and design.cap is None:
            raise InputError(f"The arm {show(name)} is given as full, but the design has no `cap`.")
        found[index] = first
    return found


def _status_word(cell: Cell) -> str:
    if (word := fold(cell)) in MISSING:
        return ""
    if word not in _WORDS:
        raise Unreadable(f"is not the status of an arm. {suggest(word, _WORDS)}")
    return word


def _rejected(
    design: Design, reader: Flags, arms: Array, layers: Array, named: Sequence[str]
) -> dict[str, Array]:
    """`layers` has the status in the whole trial, then any by subgroup."""
    family = hypotheses(design)
    for label in named:
        if not family:
            raise InputError(f"{show(label)} is given as rejected, but the design has no `multiplicity`.")
        if label not in family:
            raise InputError(
                f"{show(label)} is given as rejected, but it is not a hypothesis of `multiplicity`. "
                f"{suggest(label, list(family))}"
            )
    headings = columns.rejected_columns(design)
    marks = {member: reader.flags(column) == 1 for member, column in headings.items()}
    found = {
        member: np.zeros((layers.shape[1] if design.per_arm(member) else 1, 1), bool) for member in marks
    }
    for label, (member, name) in family.items():
        index = design.all_arms.index(name)
        status = layers[layer_of(design, member, len(layers))]
        implied = status[index] == Status.GRADUATED and member in rejected_by_graduating(
            design, name, subgroup_of(design, member)
        )
        row, own = (index, (arms == index).any(axis=0)) if design.per_arm(member) else (0, True)
        found[member][row] = label in named or implied or (marks[member] & own).any()
    return found
