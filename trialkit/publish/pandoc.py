"""Finding a pandoc that runs on this computer, and calling it."""

import os
import re
import subprocess
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from trialkit.errors import TrialkitError

OLDEST = (3, 8)


@cache
def find_pandoc() -> str:
    """The one that PYPANDOC_PANDOC names; or else trialkit's own, or any suitable one that is installed.

    trialkit's own is an Intel program even in the wheel for Apple silicon, where it needs Rosetta.
    """
    faults = []
    for path in _candidates():
        try:
            done = subprocess.run([path, "--version"], capture_output=True, timeout=120, check=True)
        except (OSError, subprocess.SubprocessError):
            faults.append(f"{path} does not run. ")
            continue
        found = re.search(rb"(\d+)\.(\d+)", done.stdout)
        if found and tuple(map(int, found.groups())) >= OLDEST:
            return path
        faults.append(f"{path} is too old. ")
    raise TrialkitError(
        f"{''.join(faults)}Install pandoc {OLDEST[0]}.{OLDEST[1]} or later from pandoc.org "
        "(on a Mac, `brew install pandoc`), or set PYPANDOC_PANDOC to the path of one."
    )


def _candidates() -> list[str]:
    if named := os.environ.get("PYPANDOC_PANDOC"):
        return [str(Path(named).expanduser())]
    package = find_spec("pypandoc")
    own = [Path(package.origin).with_name("files")] if package and package.origin else []
    # An environment that was not activated is not on the PATH.
    environment = [Path(sys.prefix, "bin"), Path(sys.prefix, "Scripts"), Path(sys.prefix, "Library", "bin")]
    name = "pandoc.exe" if os.name == "nt" else "pandoc"
    paths = [(folder / name).absolute() for folder in [*own, *environment, *map(Path, os.get_exec_path())]]
    return list(dict.fromkeys(str(path) for path in paths if os.path.isfile(path)))  # noqa: PTH113 (never raises)


def pandoc(*options: str, html: str = "", folder: Path | None = None) -> bytes:
    # Without --fail-if-warnings, TeX that pandoc cannot read would be printed as it stands.
    command = [find_pandoc(), "--from=html", "--fail-if-warnings", *options]
    done = subprocess.run(command, input=html.encode(), capture_output=True, cwd=folder, check=False)
    if done.returncode:
        raise TrialkitError(done.stderr.decode(errors="replace").strip())
    return done.stdout
