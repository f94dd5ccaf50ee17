"""Sets up `.venv` and runs a task in it, on Linux, macOS or Windows. It needs only Python itself."""

import argparse
import hashlib
import os
import platform
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")

LINT = [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], ["lint-imports"]]
# A file's tests stay in one process, because they share compiled code.
PYTEST = ["pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile"]
PYTEST += shlex.split(os.environ.get("PYTEST_OPTIONS", ""))
# Where Python is told to write no bytecode, each new process would compile the package afresh.
COMPILE = ["python", "-m", "compileall", "-q", "trialkit"]
TASKS = {
    "install": [],
    "book": [COMPILE, ["jupyter-book", "build", "."]],
    "lint": LINT,
    "quick": [COMPILE, ["lint-imports"], [*PYTEST, "-m", "not slow"]],
    "test": [COMPILE, *LINT, PYTEST],
    "bench": [COMPILE, ["python", "-m", "benchmarks"]],
}
# The tests read text without naming its encoding, and each of their processes has a core to itself.
FOR_TESTS = {"PYTHONUTF8": "1", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=TASKS)
    task = parser.parse_args().task
    try:
        install(for_development=task != "book")
        for name, *arguments in TASKS[task]:
            run(BIN / name, *arguments, **(FOR_TESTS if name == "pytest" else {}))
    except subprocess.CalledProcessError as error:
        return error.returncode
    except KeyboardInterrupt:
        return 130
    return 0


def install(for_development: bool) -> None:
    check_computer()
    import tomllib

    project = (ROOT / "pyproject.toml").read_bytes()
    extras = set(tomllib.loads(project.decode())["project"]["optional-dependencies"])
    extras -= set() if for_development else {"dev"}
    digest = hashlib.sha256(project + (ROOT / "constraints.txt").read_bytes()).hexdigest()
    stamp = VENV / ".installed"
    if stamp.exists() and {digest, *extras} <= set(stamp.read_text(encoding="utf-8").split()):
        return
    if not any(BIN.glob("pip*")):
        run(sys.executable, "-m", "venv", VENV)
    pip = [BIN / "python", "-m", "pip", "install", "--only-binary=:all:"]
    pip += ["--editable", f".[{','.join(sorted(extras))}]"]
    try:
        run(*pip, "--constraint", "constraints.txt")
    except subprocess.CalledProcessError:
        if sys.version_info[:2] == (3, 11) and sys.version_info.micro >= 5:
            raise  # The versions were pinned on this Python, so the cause is something else.
        print("The versions in constraints.txt do not install on this Python; trying the newest that do.")
        run(*pip)
    stamp.write_text(" ".join([digest, *sorted(extras)]), encoding="utf-8")


def check_computer() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (this is what tells the user)
        sys.exit("trialkit needs Python 3.11 or later. Try: python3.11 tasks.py, or make PYTHON=python3.11")
    intel_mac = sys.platform == "darwin" and platform.machine() == "x86_64"
    if intel_mac or sysconfig.get_platform() in ("win32", "win-arm64"):
        sys.exit("JAX has no build for this Python and processor. See docs/installing.md.")


def run(*command: object, **variables: str) -> None:
    words = [str(word) for word in command]
    print(Path(words[0]).name, *words[1:], flush=True)
    subprocess.run(words, cwd=ROOT, env={**os.environ, **variables}, check=True)


if __name__ == "__main__":
    sys.exit(main())
