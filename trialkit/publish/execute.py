"""Executing pages through papermill, a few at once, and only those that are stale."""

import hashlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

import nbformat
import yaml

from trialkit.errors import InputError, TrialkitError
from trialkit.publish.files import FOR_THE_BOOK, PACKAGE
from trialkit.run.progress import NOTICES


class Job(NamedTuple):
    """A notebook and its parameters. `parameters_file` may be relative to `folder`, where it runs."""

    notebook: Path
    parameters_file: Path
    folder: Path
    parameters: Mapping[str, Any] = {}
    for_the_book: bool = False


class _Run(NamedTuple):
    process: subprocess.Popen[bytes]
    log: IO[bytes]
    started: float
    notices: IO[str]
    """What the simulator says of a long run."""


def execute(
    jobs: Mapping[Path, Job],
    at_once: int = 1,
    say: Callable[[str], None] = lambda _: None,
    meanwhile: Callable[[], None] | None = None,
) -> None:
    """Write each job's executed notebook to its path. The first failure stops the rest.

    `meanwhile` is called once, when the first jobs have started.
    """
    waiting, running = list(jobs), dict[Path, _Run]()
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                output = waiting.pop(0)
                say(f"executing {jobs[output].notebook.name} with {jobs[output].parameters_file}")
                running[output] = _start(jobs[output], _partial(output))
            if meanwhile:
                meanwhile()
                meanwhile = None
            time.sleep(0.05)
            for output, run in running.items():
                for line in run.notices.readlines():
                    say(f"{jobs[output].notebook.name}: {line.strip()}")
            for output in [output for output, run in running.items() if run.process.poll() is not None]:
                run = running.pop(output)
                _check(run, jobs[output])
                _partial(output).replace(output)
                say(f"executed {jobs[output].notebook.name} in {time.monotonic() - run.started:.0f} s")
    finally:
        for run in running.values():
            _stop(run)


def _partial(output: Path) -> Path:
    """Named for this process, because papermill can outlive a build that was killed."""
    return output.with_suffix(f".{os.getpid()}.ipynb")


def _start(job: Job, output: Path) -> _Run:
    # papermill treats its two paths as format strings.
    paths = [str(path.absolute()).replace("{", "{{").replace("}", "}}") for path in (job.notebook, output)]
    parameters = yaml.safe_dump({"parameters_file": str(job.parameters_file), **job.parameters})
    quiet = ["--no-progress-bar", "--log-level=ERROR", "--no-request-save-on-cell-execute"]
    log = TemporaryFile()  # noqa: SIM115 (closed when the run ends)
    notices = output.absolute().with_suffix(".notices").open("w+", encoding="utf-8", errors="replace")
    variables = {FOR_THE_BOOK: "1" if job.for_the_book else "", NOTICES: notices.name}
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "papermill", *paths, "-y", parameters, *quiet, "--start-timeout=300"],
        cwd=job.folder,
        env={**os.environ, "PYTHONIOENCODING": "utf-8", **variables},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=log,
    )
    return _Run(process, log, time.monotonic(), notices)


def _check(run: _Run, job: Job) -> None:
    with run.log as log, run.notices:
        log.seek(0)
        message = log.read().decode(errors="replace").strip()
    if run.process.returncode == 2:
        raise InputError(message)
    if run.process.returncode:
        raise TrialkitError(f"{job.notebook.name} with {job.parameters_file}: {message}")


def _stop(run: _Run) -> None:
    run.process.terminate()
    try:
        run.process.wait(timeout=10)
    except subprocess.TimeoutExpired:
        run.process.kill()
    run.log.close()
    run.notices.close()


def read_executed(path: Path) -> nbformat.NotebookNode | None:
    """The notebook stored at `path`, unless it is absent or damaged."""
    try:
        return nbformat.v4.reads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None


def fingerprint(job: Job) -> str:
    """Changes whenever the page could: with its notebook, parameters, data, the library or a version.

    What else it reads is known only once it has run; see `reads`.
    """
    folder = job.notebook.parent
    data = [*folder.glob("published/**/*"), *folder.glob("*.csv")]
    files = [job.notebook, job.folder / job.parameters_file, *sorted(filter(Path.is_file, data))]
    contents = [(path.name, path.read_bytes()) for path in files]
    return digest(contents, str(job.parameters_file), job.parameters, environment())


@cache
def environment() -> str:
    """A digest of the library's source and of the versions installed."""
    source = [path.read_bytes() for path in sorted(PACKAGE.rglob("*.py"))]
    return digest(source, sorted({f"{each.name}=={each.version}" for each in distributions()}), sys.version)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]
