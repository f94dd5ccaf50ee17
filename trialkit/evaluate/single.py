"""The participants behind single trials of a run, drawn again from their seeds."""

from collections import defaultdict
from collections.abc import Iterable

from trialkit.evaluate.runs import Run
from trialkit.trial.dataset import Dataset, from_ledger


def datasets(run: Run, wanted: Iterable[tuple[int, int]]) -> dict[tuple[int, int], Dataset]:
    """What each (trial, look) saw, both counted from 1. The trial must have reached the look."""
    by_block = defaultdict(set)
    for trial, look in wanted:
        by_block[(trial - 1) // run.plan.block_size].add((trial, look))
    found = {}
    for block, pairs in by_block.items():
        looks = range(1, max(look for _, look in pairs) + 1)
        for number, (_, ledger) in zip(looks, run.plan.looks(block, fit=False), strict=False):
            for trial in (trial for trial, look in pairs if look == number):
                found[trial, number] = from_ledger(run.design, ledger, (trial - 1) % run.plan.block_size)
    return found
