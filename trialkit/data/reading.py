"""From a data file to a table with one entry for each participant."""

from os import PathLike

import pandas as pd

from trialkit.data.cut import cut
from trialkit.data.header import read_grid
from trialkit.data.recoding import recode
from trialkit.data.rows import joined_visits, one_row_each
from trialkit.data.selection import select
from trialkit.data.source import open_source
from trialkit.data.table import Account, Table
from trialkit.errors import InputError
from trialkit.grammar.limits import PARTICIPANTS
from trialkit.spec.design import Design


def read_table(design: Design, data: str | PathLike[str] | pd.DataFrame) -> Table:
    source = open_source(data, design.data)
    grid = read_grid(design, source)
    account = Account(len(grid.rows), notes=list(grid.passed_over))
    grid = recode(design.data, select(design.data, grid, account))
    picked, sizes = (joined_visits if design.data.visits else one_row_each)(design, grid, account)
    if len(sizes) > PARTICIPANTS.most:
        raise InputError(f"{grid.name}: there are too many rows: {PARTICIPANTS}.")
    table = Table(
        grid.name,
        source.checksum,
        grid.delimiter,
        headings={column: grid.headings[place] for column, place in grid.places.items()},
        columns={column: [cell for _, cell in cells] for column, cells in picked.items()},
        origins={column: [row for row, _ in cells] for column, cells in picked.items()},
        sizes=sizes,
        account=account,
    )
    return cut(design, table) if design.data.cut else table
