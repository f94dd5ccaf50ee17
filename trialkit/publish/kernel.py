"""Running a notebook in this interpreter, with the expressions in its prose evaluated as it goes."""

import ast
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine
from papermill.log import logger

from trialkit.errors import InputError, TrialkitError
from trialkit.publish.files import FOR_THE_BOOK, NOTEBOOK_FOLDER

_SESSION = "__import__('importlib').import_module('trialkit.publish.session')"
_LONGEST_SOCKET_FOLDER = 80


@contextmanager
def this_interpreter(notebook_folder: Path) -> Iterator[type[AsyncKernelManager]]:
    """A kernel manager that ignores the user's kernelspecs, which may name another environment."""
    search_path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(notebook_folder)]))
    variables = {NOTEBOOK_FOLDER: str(notebook_folder), "PYTHONPATH": search_path}
    spec = KernelSpec(
        argv=[sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        env={name: value.replace("$", "$$") for name, value in variables.items()},
        language="python",
    )
    with TemporaryDirectory(prefix="trialkit-") as sockets:

        class Manager(AsyncKernelManager):
            def __init__(self, **kwargs: Any) -> None:
                # Two kernels that start together can pick the same TCP port.
                if os.name == "posix" and len(sockets) < _LONGEST_SOCKET_FOLDER:
                    kwargs.update(transport="ipc", ip=f"{sockets}/kernel")
                super().__init__(**kwargs)

            @property
            def kernel_spec(self) -> KernelSpec:
                return spec

        yield Manager


class _Client(PapermillNotebookClient):
    def execute_cell(self, cell: Any, cell_index: int, *args: Any, **kwargs: Any) -> Any:
        book = str(Path.cwd()) if os.environ.get(FOR_THE_BOOK) else None
        if cell_index == 0 and book:
            self._call("watch_reads", book)
        if cell_index == 0 and (missing := self.nb.metadata.trialkit["missing"]):
            self._call("allow_for", missing)
        if cell.cell_type == "markdown":
            template = cell.metadata.get("trialkit", {}).get("template", cell.source)
            filled = self._call("fill", template) if "{" in template else {"myst": template}
            cell.metadata["trialkit"] = {"template": template, **filled}
        executed = super().execute_cell(cell, cell_index, *args, **kwargs)
        if cell_index == len(self.nb.cells) - 1 and book:
            self.nb.metadata.trialkit["reads"] = self._call("files_read", book)
        return executed

    def _call(self, function: str, argument: object) -> Any:
        """Call one of `session`'s functions in the kernel."""
        code = f"__import__('json').dumps({_SESSION}.{function}({argument!r}))"
        reply = self.wait_for_reply(self.kc.execute("", silent=True, user_expressions={"value": code}))
        result = reply["content"]["user_expressions"]["value"]
        if result["status"] != "ok":
            raise (InputError if result["ename"] == "InputError" else TrialkitError)(result["evalue"])
        return json.loads(ast.literal_eval(result["data"]["text/plain"]))


class ProseEngine(Engine):
    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> Any:
        options.pop("input_path", None)
        options["startup_timeout"] = options.pop("start_timeout", 60)
        options["timeout"] = options.pop("execution_timeout", None) or options.get("timeout")
        return _Client(nb_man, kernel_name=kernel_name, log=logger, **options).execute()
