"""Running blocks on Dask distributed. Plans go out and records come back, so no disk is shared."""

import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from threading import Event
from typing import Any

from trialkit.errors import InputError, TrialkitError
from trialkit.run.environment import fingerprint, versions
from trialkit.run.plan import Plan
from trialkit.trial.loop import Record

_CONNECT_SECONDS = 5
_RESUME = "Run the same command again, and it resumes from the blocks in the cache."


class Cluster:
    def __init__(self, scheduler: Any) -> None:
        """`scheduler` is an address, or a Dask client that its owner will close."""
        self._owned = isinstance(scheduler, str)
        self._client = _connect(scheduler) if self._owned else scheduler
        self._closed = Event()
        try:
            self._check_workers()
        except TrialkitError:
            self.close()
            raise

    def threads(self) -> int:
        with self._connected():
            return sum(self._client.nthreads().values())

    def run(self, plan: Plan, block: int) -> Record:
        from distributed import KilledWorker

        with self._connected():
            future = self._client.submit(_run_there, plan, block, fingerprint(), pure=False)
            try:
                while not self._closed.is_set() and self._client.status == "running":
                    try:
                        return future.result(timeout=1)
                    except TimeoutError:
                        continue
                raise ConnectionError
            except KilledWorker:
                raise TrialkitError(
                    f"Several Dask workers died on the same block, perhaps for lack of memory. {_RESUME}"
                ) from None
            finally:
                future.release()

    def close(self) -> None:
        self._closed.set()
        if self._owned:
            self._client.close()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Dask has many errors for a lost scheduler, depending on what it was doing at the time."""
        from distributed.comm import CommClosedError

        try:
            yield
        except Exception as error:
            lost = isinstance(error, CancelledError | CommClosedError | ConnectionError)
            if not lost and self._client.status == "running":
                raise
            raise TrialkitError(
                f"The connection to the Dask scheduler was lost. Restart it, or do without it. {_RESUME}"
            ) from None

    def _check_workers(self) -> None:
        # Defined here so that it is sent by value, and runs on a worker that lacks trialkit.
        def identify() -> tuple[str, str]:
            try:
                from trialkit.run import environment
            except ImportError:
                return "", "no trialkit"
            return environment.fingerprint(), str(environment.versions())

        with self._connected():
            found = self._client.run(identify)
        for worker, (theirs, described) in found.items():
            if theirs != fingerprint():
                raise _mismatch(f"The Dask worker {worker}", described)
        if not found:
            print("The Dask scheduler has no workers yet; waiting for them.", file=sys.stderr)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise TrialkitError("A scheduler needs Dask: install trialkit with its `cluster` extra.") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"{address!r} is not a scheduler's address, such as tcp://HOST:8786: {error}."
        ) from None
    except OSError:
        raise TrialkitError(
            f"No Dask scheduler answered at {address} within {_CONNECT_SECONDS} seconds. "
            "Check the address, and that `dask scheduler` is running there."
        ) from None


def _run_there(plan: Plan, block: int, expected: str) -> Record:
    # Workers can join after the first check.
    if fingerprint() != expected:
        raise _mismatch("A Dask worker", str(versions()))
    return plan.run(block)


def _mismatch(worker: str, described: str) -> TrialkitError:
    return TrialkitError(
        f"{worker} has another version of trialkit or of its numerical libraries ({described}), "
        "so its trials could differ. Install the same versions and source on every worker."
    )
