"""Fetches blocks of trials from the store, and simulates those that it lacks."""

import os
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from functools import lru_cache
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from trialkit.errors import InputError
from trialkit.inference.compilations import keep_compilations
from trialkit.run.cache import cache_folder
from trialkit.run.cluster import Cluster
from trialkit.run.environment import keep_freed_memory
from trialkit.run.plan import Plan
from trialkit.run.progress import Forecast
from trialkit.run.store import Store
from trialkit.trial.loop import Record

# Enough trials to make NumPy's cost per call vanish, and few enough to keep memory flat.
_BATCH_BYTES, _BATCH_TRIALS = 30_000_000, 10_000
_MOST_THREADS = 1024
_QUIET_SECONDS = 0.3


class Batch(NamedTuple):
    job: int
    first: int
    """The number of trials before it in its job."""
    record: Record


class Runner:
    """Blocks run in threads: they share compiled code, and NumPy and JAX release the GIL."""

    def __init__(
        self,
        workers: int | None = None,
        scheduler: Any = None,
        cache: bool | str | os.PathLike[str] = True,
        progress: bool | None = None,
    ) -> None:
        self._workers = _count_workers(workers)
        self._scheduler = scheduler or os.environ.get("TRIALKIT_SCHEDULER") or None
        self._progress = _is_watched() if progress is None else progress
        self._forecast = None if progress is False else Forecast()
        self.cache = folder = cache_folder(cache)
        self._store = Store(folder)
        self._libraries = ThreadpoolController()
        self._cluster: Cluster | None = None
        self._lock = Lock()
        self.simulated = 0
        """Trials that had to be simulated, in whole blocks."""
        if folder:
            keep_compilations(folder / "compiled")
        keep_freed_memory()

    def __enter__(self) -> "Runner":
        if self._scheduler is not None:
            self._cluster = Cluster(self._scheduler)
        return self

    def __exit__(self, *error: object) -> None:
        """Afterwards, blocks that are asked for again come from the store or from this machine."""
        if self._cluster:
            self._cluster.close()
        self._cluster, self._progress = None, False
        self._store.tidy()

    def batches(self, jobs: Sequence[tuple[Plan, int]], label: str = "") -> Iterator[Batch]:
        """The first so many trials of each plan, in order, whatever the number of workers."""
        total = sum(n_trials for _, n_trials in jobs)
        bar = tqdm(
            total=total,
            desc=label,
            unit=" trials",
            disable=not self._progress,
            leave=False,
            delay=_QUIET_SECONDS,
        )
        blocks = [
            (plan, block) for plan, n_trials in jobs for block in range(-(-n_trials // plan.block_size))
        ]
        with bar, closing(self._records(blocks, label)) as records:  # type: ignore[type-var]
            for job, (plan, n_trials) in enumerate(jobs):
                first, held = 0, []
                for start in range(0, n_trials, plan.block_size):
                    held.append(
                        {key: values[..., : n_trials - start] for key, values in next(records).items()}
                    )
                    done = min(start + plan.block_size, n_trials)
                    bar.update(done - start)
                    size = len(held) * sum(values.nbytes for values in held[0].values())
                    if done == n_trials or done - first >= _BATCH_TRIALS or size >= _BATCH_BYTES:
                        joined = {
                            key: np.concatenate([each[key] for each in held], axis=-1) for key in held[0]
                        }
                        yield Batch(job, first, joined)
                        first, held = done, []

    def _records(self, blocks: list[tuple[Plan, int]], label: str) -> Iterator[Record]:
        threads = min(2 * max(self._cluster.threads(), 8), _MOST_THREADS) if self._cluster else self._workers
        pool = _pool(threads, os.getpid())
        waiting: deque[Future[Record]] = deque()
        unfinished = {(plan.key, block): plan for plan, block in blocks}

        def fetch(plan: Plan, block: int, cluster: Cluster | None) -> Record:
            record = self._fetch(plan, block, cluster)
            unfinished.pop((plan.key, block), None)
            return record

        def remaining() -> int:
            left = unfinished.copy().items()
            return sum(plan.block_size for (_, block), plan in left if not self._store.has(plan, block))

        if self._forecast:
            self._forecast.begin(label, threads, remaining)
        try:
            # Each worker has a core already; BLAS threads on top would only compete with them.
            with self._libraries.limit(limits=1, user_api="blas"):
                for plan, block in blocks:
                    waiting.append(pool.submit(fetch, plan, block, self._cluster))
                    if len(waiting) > 2 * threads + 8:
                        yield self._result(waiting.popleft())
                while waiting:
                    yield self._result(waiting.popleft())
        finally:
            for future in waiting:
                future.cancel()

    def _result(self, future: Future[Record]) -> Record:
        while True:
            # On Windows, Ctrl-C is not heard during a wait, so each is short.
            done = wait([future], timeout=0.5).done
            if self._forecast:
                self._forecast.update()
            if done:
                return future.result()

    def _fetch(self, plan: Plan, block: int, cluster: Cluster | None) -> Record:
        record = self._store.get(plan, block)
        if record is None:
            record = cluster.run(plan, block) if cluster else plan.run(block)
            self._store.put(plan, block, record)
            with self._lock:
                self.simulated += plan.block_size
                if self._forecast:
                    self._forecast.finished(plan.block_size)
        return record


@lru_cache(maxsize=2)
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Kept, because each new thread would get a heap of its own and hold on to its memory."""
    return ThreadPoolExecutor(threads)


def _count_workers(workers: int | None) -> int:
    given = os.environ.get("TRIALKIT_WORKERS") if workers is None else str(workers)
    if not given:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not given.isdecimal() or not 1 <= int(given) <= _MOST_THREADS:
        raise InputError(f"The number of workers is {given}, but it must be from 1 to {_MOST_THREADS}.")
    return int(given)


def _is_watched() -> bool:
    return sys.stderr.isatty() or "ipykernel" in sys.modules
