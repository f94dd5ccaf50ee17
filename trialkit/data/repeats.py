"""Notice that participants have several rows each, when no column is known to identify them.

A person stays in one arm, and a site or an age does not. So a column is taken for an id when its values
repeat, keep to one arm, and either its heading or its pattern says that this is no accident.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from trialkit.arrays import Array
from trialkit.data.cells import Cell
from trialkit.data.dates import looks_like_date
from trialkit.data.values import Missing, fold

_NUMBER = "(id|identifier|no|nr|num|number|code|key)"
_PERSON = re.compile(
    rf"(u|unique|study|trial)?(subj|subject|patient|pat|pt|participant|person|individual|volunteer){_NUMBER}?"
    rf"|(record|screening|screen|randomi[sz]ation|rand|case|study){_NUMBER}|(p|s|u|pp)?id|mrn"
)
_PLACE = re.compile("site|cent(re|er)|hospital|clinic|country|region|practice|investigator|dataaccessgroup")
_SHARED = re.compile(
    rf"{_PLACE.pattern}|cluster|ward|school|village|household|family|strat|block|cohort|batch|therapist|surgeon"
    rf"|group|dose|^(lot|kit|pair|age|studyid){_NUMBER}?$"
)
_VISIT = re.compile(
    r"visit|eventname|timepoint|occasion|^(a?tpt|week|day|month|time|period|wave|cycle|event)$"
)

_CHANCE = 1e-4
"""That a column with no tie to the arm keeps to one arm in every repeat, below which it is no accident."""
_FEWEST_PEOPLE = 5
_MOST_ROWS_EACH = 100


class Repeat(NamedTuple):
    heading: str
    first: int
    again: int
    """With `first`, the positions of two rows that share a value."""
    rows: int
    people: int
    sure: bool


def find_repeats(
    others: Mapping[str, Sequence[Cell]], arms: Sequence[Cell], missing: Missing, identified: bool
) -> list[Repeat]:
    """Those of the unused columns that look like a repeated id, the likeliest first.

    `identified` says that a column headed like an id has no repeats, though it may only number the rows.
    """
    codes = {heading: _codes(cells, missing) for heading, cells in others.items()}
    found = _repeats(others, codes, _codes(arms, missing), identified)
    return sorted(
        found, key=lambda each: (not each.sure, not _PERSON.fullmatch(_plain(each.heading)), -each.people)
    )


def visit_headings(others: Mapping[str, Sequence[Cell]]) -> list[str]:
    """The columns that seem to tell visits apart."""
    return [
        heading for heading, cells in others.items() if _VISIT.search(_plain(heading)) and len(set(cells)) > 1
    ]


def _repeats(
    others: Mapping[str, Sequence[Cell]], codes: Mapping[str, Array], arm: Array, identified: bool
) -> Iterator[Repeat]:
    visits = visit_headings(others)
    places = [heading for heading in others if _PLACE.search(_plain(heading))]
    shares = np.bincount(arm + 1) / len(arm)
    for heading, code in codes.items():
        personal = bool(_PERSON.fullmatch(_plain(heading))) and not _SHARED.search(_plain(heading))
        if not personal and (heading in visits or _SHARED.search(_plain(heading))):
            continue
        filled = np.flatnonzero(code >= 0)
        who = _joined(code[filled])
        mixed = _joined(who, arm[filled]).max(initial=0) > 1.05 * who.max(initial=0)
        if by_site := bool(places) and (personal or mixed):  # Each may number its participants from 1.
            who = _joined(who, *(codes[place][filled] for place in places))
        _, starts, sizes = np.unique(who, return_index=True, return_counts=True)
        first = filled[starts[who]]
        again = first != filled
        if not again.any():
            continue
        one_arm = (arm[filled] == arm[first])[again].mean() >= 0.95
        by_visit = len(filled) >= 1.5 * len(sizes) and any(
            _joined(who, codes[visit][filled]).max() + 1 == len(filled) for visit in visits
        )
        if personal:
            sure = one_arm or by_visit
        elif not (one_arm and _could_be_ids(others[heading], sizes, arm, arm[filled[starts]])):
            continue
        else:
            beyond_chance = np.log(shares[arm[first[again]] + 1]).sum() < np.log(_CHANCE)
            serial = not by_site and _serial([others[heading][row] for row in filled[starts]])
            nearly_distinct = serial and len(sizes) >= max(0.8 * len(filled), 2 * _FEWEST_PEOPLE)
            sure = by_visit or (not identified and (beyond_chance or nearly_distinct))
            if not (sure or beyond_chance or (serial and not identified)):
                continue
        row = int(again.argmax())
        yield Repeat(heading, int(first[row]), int(filled[row]), len(filled), len(sizes), bool(sure))


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", fold(heading))


def _codes(cells: Sequence[Cell], missing: Missing) -> Array:
    """A number for each distinct value, and -1 where it is missing."""
    seen: dict[str, int] = {}
    code = {cell: -1 if cell in missing else seen.setdefault(fold(cell), len(seen)) for cell in set(cells)}
    return np.array([code[cell] for cell in cells])


def _joined(*codes: Array) -> Array:
    """A number, from 0, for each distinct combination."""
    joined = np.zeros(len(codes[0]), dtype=int)
    for code in codes:
        joined = pd.factorize(joined * (code.max(initial=0) + 2) + code + 1)[0]
    return joined


def _could_be_ids(cells: Sequence[Cell], sizes: Array, arm: Array, own_arm: Array) -> bool:
    """Not what follows from the arm, such as a dose, nor a measurement or a date.

    `sizes` and `own_arm` have an entry for each distinct value, and `arm` one for each row.
    """
    rows, arms = len(arm), len(set(own_arm))
    whole_arm = sizes.max() == (arm == own_arm[sizes.argmax()]).sum()
    if whole_arm and sizes.max() > 2 * np.median(sizes):
        return False
    if len(sizes) < max(_FEWEST_PEOPLE, 2 * arms + 1) or sizes.sum() < 0.9 * rows:
        return False
    if sizes.max() > min(_MOST_ROWS_EACH, rows / 3):
        return False
    written = [fold(cell) for cell in set(cells)]
    measured = sum(
        bool(re.fullmatch(r"-?\d*[.,]\d+|-\d+", each)) or looks_like_date(each) for each in written
    )
    return measured < len(written) / 4


def _serial(distinct: Sequence[Cell]) -> bool:
    """Whether values look handed out: codes such as A-017, or whole numbers with few gaps."""
    written = {fold(cell) for cell in distinct}
    if all(each.isdecimal() and len(each) < 20 for each in written):
        numbers = [int(each) for each in written]
        return len(numbers) >= 0.9 * (max(numbers) - min(numbers) + 1)
    return all(re.fullmatch(r"[a-z]*[ /-]?\d+([ /-]\d+)*", each) for each in written)
