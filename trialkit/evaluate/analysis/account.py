"""What became of every row of an analysis's data."""

from typing import TYPE_CHECKING

import pandas as pd

from trialkit.data.table import Table
from trialkit.grammar.phrases import counted, sentences
from trialkit.grammar.problems import listing
from trialkit.spec.design import Design

if TYPE_CHECKING:
    from trialkit.trial.dataset import Dataset


def _totals(design: Design, dataset: "Dataset") -> pd.Series:
    enrolled, pending = len(dataset.arm), dataset.pending.sum()
    analysed = (dataset.visits == len(design.outcome.visits)).sum()
    lost = design.outcome.awaited(dataset.observed()).sum() - pending
    return pd.Series({"enrolled": enrolled, "pending": pending, "dropouts": lost, "analysed": analysed})


def account_table(table: Table, design: Design, dataset: "Dataset") -> pd.DataFrame:
    """The first line, `read`, is the sum of the others."""
    account, total = table.account, _totals(design, dataset)
    lines = [("read", "", account.read)]
    lines += [("left out", reason, rows) for reason, rows in account.left_out.items()]
    lines += [("joined", "it is another row of the same participant", account.joined)] * bool(account.joined)
    if design.outcome.watched:  # Those at risk or lost are analysed too, for as long as they were seen.
        untimed = total.enrolled - total.analysed - account.incomplete
        lines += [("pending", "there is no time yet", untimed)] * bool(untimed)
    else:
        lines += [("pending", "the endpoint is not in yet", total.pending)]
        lines += [("lost", "the participant dropped out", total.dropouts - account.incomplete)]
    lines += [("lost", "a covariate is missing", account.incomplete)] * bool(account.incomplete)
    lines += [("analysed", "", total.analysed)]
    return pd.DataFrame(lines, columns=["fate", "reason", "rows"]).astype({"rows": int})


def describe_rows(table: Table, design: Design, dataset: "Dataset") -> str:
    account, total, watched = table.account, _totals(design, dataset), design.outcome.watched
    waiting = "still at risk" if watched else "pending"
    counts = [f"{total.analysed:,} analysed", f"{total.pending:,} {waiting}"]
    counts += [f"{total.dropouts:,} {'lost' if account.incomplete else 'dropped out'}"] * bool(total.dropouts)
    opening = f"{account.read:,} read, {', '.join(counts)}."
    if account.read != total.enrolled:
        gone = [f"{rows:,} as {reason}" for reason, rows in account.left_out.items()]
        opening = sentences(
            f"{counted(account.read, 'row')} read.",
            f"{sum(account.left_out.values()):,} left out: {listing(gone)}." * bool(gone),
            f"{account.joined:,} joined to another row of the same participant." * bool(account.joined),
            f"That leaves {counted(len(table.rows), 'participant')}: {', '.join(counts)}.",
        )
    early = int(((dataset.visits > 0) & dataset.pending).sum())
    visited = f"Of those pending, {early:,} have made an early visit." * bool(early and not watched)
    return sentences(opening, visited, *account.notes)
