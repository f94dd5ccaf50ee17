"""What papermill's engine calls inside the notebook's kernel."""

from pathlib import Path
from typing import Any

from IPython import get_ipython

from trialkit.publish import prose, reads
from trialkit.publish.gaps import GAPS, Gaps


def allow_for(missing: list[str]) -> None:
    shell: Any = get_ipython()
    shell.user_ns[GAPS] = Gaps(missing, shell.user_ns)
    shell.ast_transformers.append(shell.user_ns[GAPS])


def watch_reads(root: str) -> None:
    reads.watch(Path(root))


def files_read(root: str) -> dict[str, str]:
    return reads.noted(Path(root))


def fill(template: str) -> dict[str, Any]:
    shell: Any = get_ipython()
    return prose.fill(template, shell.user_ns, shell.user_ns.get(GAPS))
