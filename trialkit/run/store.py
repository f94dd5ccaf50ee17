"""Finished blocks of trials: one Parquet file each, with the most recent also in memory."""

import json
import os
import warnings
from collections import OrderedDict
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path
from threading import Lock

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from trialkit.errors import TrialkitError
from trialkit.files import replacing
from trialkit.run.cache import cache_limit, in_units, trim
from trialkit.run.environment import fingerprint
from trialkit.run.plan import Plan
from trialkit.trial.loop import Record

_BYTES_IN_MEMORY = 250_000_000


class _Recent:
    """The blocks last used by any store. One allowance, however many results a notebook keeps."""

    def __init__(self) -> None:
        self._records: OrderedDict[Hashable, Record] = OrderedDict()
        self._bytes, self._lock = 0, Lock()

    def get(self, key: Hashable) -> Record | None:
        with self._lock:
            if key in self._records:
                self._records.move_to_end(key)
            return self._records.get(key)

    def put(self, key: Hashable, record: Record) -> None:
        with self._lock:
            if key not in self._records:
                self._records[key] = record
                self._bytes += _size(record)
            while self._bytes > _BYTES_IN_MEMORY:
                self._bytes -= _size(self._records.popitem(last=False)[1])


_RECENT = _Recent()


class Store:
    def __init__(self, folder: Path | None) -> None:
        """Without a folder, nothing is read from disk or written to it."""
        self._folder, self._limit = folder, cache_limit() if folder else 0
        self._written, self._trimmed_at = 0, 0
        self._lock = Lock()

    def has(self, plan: Plan, block: int) -> bool:
        path = self._path(plan, block)
        with suppress(OSError):
            return _RECENT.get((self, plan.key, block)) is not None or bool(path and path.is_file())
        return False

    def get(self, plan: Plan, block: int) -> Record | None:
        record = _RECENT.get((self, plan.key, block))
        if record is None and (path := self._path(plan, block)):
            record = _read(path, plan.block_size)
            if record is not None:
                with suppress(OSError):
                    os.utime(path)  # What was used last is deleted last.
                _RECENT.put((self, plan.key, block), record)
        return record

    def put(self, plan: Plan, block: int, record: Record) -> None:
        _RECENT.put((self, plan.key, block), record)
        if not (path := self._path(plan, block)):
            return
        if self._written >= self._limit:  # More would only push out this run's own blocks.
            _warn_once(
                f"This run is larger than the cache's limit of {in_units(self._limit)}, so some trials will "
                "be simulated again when they are needed. Set TRIALKIT_CACHE_GB to keep more."
            )
            return
        try:
            size = _write(path, record)
        except TrialkitError:
            _warn_once(
                f"The cache {self._folder} is full or cannot be written, so this run goes on without it. "
                "Set TRIALKIT_CACHE to another folder, or to off (--no-cache)."
            )
            return
        with self._lock:
            self._written += size
        self.tidy(slack=self._limit // 10)

    def tidy(self, slack: int = 0) -> None:
        """Bring the cache within its limit, if more than `slack` bytes were added since last time."""
        with self._lock:
            if self._folder and self._written - self._trimmed_at > slack:
                self._trimmed_at = self._written
                trim(self._folder, self._limit)

    def _path(self, plan: Plan, block: int) -> Path | None:
        if self._folder is None or plan.plugins.cache_key is None:
            return None
        return self._folder / "blocks" / fingerprint() / plan.key / f"{block}.parquet"


_WARNED: set[str] = set()


def _warn_once(text: str) -> None:
    if text not in _WARNED:
        _WARNED.add(text)
        warnings.warn(text, stacklevel=2)


def _size(record: Record) -> int:
    return sum(values.nbytes for values in record.values())


def _write(path: Path, record: Record) -> int:
    """One row, with each entry's bytes in a column. Returns the file's size."""
    layouts = json.dumps({key: (values.dtype.str, values.shape) for key, values in record.items()})
    columns = {key: pa.array([values.tobytes()], pa.binary()) for key, values in record.items()}
    table = pa.table(columns, metadata={"layouts": layouts})
    with replacing(path) as draft:
        pq.write_table(
            table,
            draft,
            compression="lz4",
            use_dictionary=False,
            write_statistics=False,
            write_page_checksum=True,
        )
        return draft.stat().st_size


def _read(path: Path, n_trials: int) -> Record | None:
    """None if the file is missing or damaged: the block is then simulated again."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            table = file.read(use_threads=False)
        record = {
            key: np.frombuffer(table[key][0].as_buffer(), dtype).reshape(*shape[:-1], n_trials).copy()
            for key, (dtype, shape) in json.loads(table.schema.metadata[b"layouts"]).items()
        }
    except (OSError, ValueError, KeyError, TypeError, IndexError, pa.ArrowException):
        return None
    return record
