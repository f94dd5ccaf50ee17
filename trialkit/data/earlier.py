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
from trialkit.spec.logic import hypotheses, rejected_by_graduating
from trialkit.trial.arms import Status, experimental, open_from_queue, starting_status

_WORDS = ("open", "closed", "graduated", "dropped", "full")


class Told(NamedTuple):
    """What `analyse` is told beside the data."""

    arms: Mapping[str, Sequence[int]]
    """From `closed`, `graduated`, `dropped` and `full` to those arms."""
    rejected: Sequence[str] | None = None
    ended: bool = False
    """Whether the trial is over, so that no arm opens."""


class Earlier(NamedTuple):
    status: Array
    """(arms,): as the look begins. An arm that closed for no stated reason counts as dropped."""
    unexplained: list[str]
    """Those arms."""
    rejected: dict[str, Array]
    """As `Rejected`, for one trial."""
    rejections_stated: bool


class Flags(Protocol):
    table: Table

    def flags(self, column: str) -> Array: ...

    def refuse_any(self, wrong: Array, column: str, cause: str) -> None: ...


def read_earlier(design: Design, reader: Flags, arm: Array, told: Told) -> Earlier:
    """`arm` has each participant's."""
    status, reasons = starting_status(design, 1), _reasons(design, reader, arm, told)
    status[np.unique(arm)] = Status.OPEN
    for index, reason in reasons.items():
        status[index] = Status.DROPPED if reason == "closed" else Status[reason.upper()]
    is_open = (status == Status.OPEN) & experimental(design)
    if design.queue and is_open.sum() > len(design.arms) - 1:
        raise InputError(
            f"{reader.table.name}: {is_open.sum()} arms beside the control would be open, but the design has "
            f"room for {len(design.arms) - 1}. Name those that closed at earlier looks with --graduated, "
            "--dropped, --full or --closed."
        )
    status = open_from_queue(design, status, np.array([len(arm) < design.size and not told.ended]))
    judged = (status == Status.OPEN) | ((status == Status.GRADUATED) & told.ended)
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
        [design.all_arms[index] for index, reason in reasons.items() if reason == "closed"],
        _rejected(design, reader, arm, status[:, 0], told.rejected or ()),
        stated,
    )


def _reasons(design: Design, reader: Flags, arm: Array, told: Told) -> dict[int, str]:
    """For each arm that has closed, why, or just `closed`."""
    marks, words = reader.flags("arm_closed"), np.full(len(arm), "")
    if "arm_status" in reader.table.columns:
        words = np.array(reader.table.read("arm_status", _status_word))
    found = {}
    for index, name in enumerate(design.all_arms):
        own = arm == index
        said = {word for word, arms in told.arms.items() if index in arms} | set(words[own].tolist())
        said = (said | ({"closed"} if (marks[own] == 1).any() else set())) - {"", "open"}
        if not said:
            continue
        cause = f"says that {show(name)} is open, but another row or an option closes it."
        reader.refuse_any(own & (marks == 0), "arm_closed", cause)
        reader.refuse_any(own & (words == "open"), "arm_status", cause)
        first, *others = sorted(said - {"closed"}) or ["closed"]
        if others:
            raise InputError(f"The arm {show(name)} is given as both {first} and {others[0]}. Keep one.")
        if first in ("graduated", "full") and name == design.control:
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
    design: Design, reader: Flags, arm: Array, status: Array, named: Sequence[str]
) -> dict[str, Array]:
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
    found = {member: np.zeros((len(status) if design.per_arm(member) else 1, 1), bool) for member in marks}
    for label, (member, name) in family.items():
        index = design.all_arms.index(name)
        implied = status[index] == Status.GRADUATED and member in rejected_by_graduating(design, name)
        row, own = (index, arm == index) if design.per_arm(member) else (0, True)
        found[member][row] = label in named or implied or (marks[member] & own).any()
    return found
