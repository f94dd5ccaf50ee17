"""Finished blocks of trials: one Parquet file each, with the most recent also in memory."""

import json
from collections import OrderedDict
from pathlib import Path
from threading import Lock

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from trialkit.files import replacing
from trialkit.run.environment import fingerprint
from trialkit.run.plan import Plan
from trialkit.trial.loop import Record

_BYTES_IN_MEMORY = 250_000_000


class Store:
    def __init__(self, folder: Path | None) -> None:
        """Without a folder, nothing is read from disk or written to it."""
        self._folder = folder
        self._recent: OrderedDict[tuple[str, int], Record] = OrderedDict()
        self._bytes, self._lock = 0, Lock()

    def get(self, plan: Plan, block: int) -> Record | None:
        with self._lock:
            if (plan.key, block) in self._recent:
                self._recent.move_to_end((plan.key, block))
                return self._recent[plan.key, block]
        path = self._path(plan, block)
        record = _read(path, plan.block_size) if path else None
        if record is not None:
            self._remember(plan, block, record)
        return record

    def put(self, plan: Plan, block: int, record: Record) -> None:
        if path := self._path(plan, block):
            _write(path, record)
        self._remember(plan, block, record)

    def _path(self, plan: Plan, block: int) -> Path | None:
        # There is no telling when a user's function, or anything that it calls, has changed.
        if self._folder is None or any(plan.plugins):
            return None
        return self._folder / "blocks" / fingerprint() / plan.key / f"{block}.parquet"

    def _remember(self, plan: Plan, block: int, record: Record) -> None:
        with self._lock:
            if (plan.key, block) not in self._recent:
                self._recent[plan.key, block] = record
                self._bytes += _size(record)
            while self._bytes > _BYTES_IN_MEMORY:
                self._bytes -= _size(self._recent.popitem(last=False)[1])


def _size(record: Record) -> int:
    return sum(values.nbytes for values in record.values())


def _write(path: Path, record: Record) -> None:
    """One row a trial, and one column of fixed-size lists for each entry."""
    columns = {}
    for key, values in record.items():
        by_trial = np.moveaxis(values, -1, 0)
        columns[key] = pa.FixedSizeListArray.from_arrays(pa.array(by_trial.ravel()), by_trial[0].size)
    shapes = json.dumps({key: values.shape[:-1] for key, values in record.items()})
    table = pa.table(columns, metadata={"shapes": shapes})
    with replacing(path) as draft:
        pq.write_table(
            table,
            draft,
            compression="lz4",
            use_dictionary=False,
            write_statistics=False,
            write_page_checksum=True,
        )


def _read(path: Path, n_trials: int) -> Record | None:
    """None if the file is missing or damaged: the block is then simulated again."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            table = file.read(use_threads=False)
        record = {}
        for key, shape in json.loads(table.schema.metadata[b"shapes"]).items():
            flat = table[key].combine_chunks().flatten().to_numpy(zero_copy_only=False)
            record[key] = np.ascontiguousarray(np.moveaxis(flat.reshape(n_trials, *shape), 0, -1))
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
        return None
    return record
