"""Teaches papermill to run trialkit's notebooks. papermill imports this through an entry point.

Every hook first asks whether the notebook is one of ours, and otherwise leaves papermill as it was.
The hooks lean on papermill's internals, which is why its version is bounded.
"""

import logging
from pathlib import Path
from typing import Any

import click
import nbformat
from papermill import engines, iorw

from trialkit.errors import InputError, TrialkitError
from trialkit.publish.files import is_report

_read_yaml_file = iorw.read_yaml_file
_read = iorw.papermill_io.read


def _command_line() -> dict[str, Any]:
    """The options of the `papermill` command, if it is running one of our notebooks."""
    context = click.get_current_context(silent=True)
    if context is None or "parameters_file" not in context.params:
        return {}
    if "trialkit" not in context.meta:  # Decided once, before --cwd can change what the path means.
        path = str(context.params.get("notebook_path"))
        context.meta["trialkit"] = is_report(path.replace("{{", "{").replace("}}", "}"))
    return context.params if context.meta["trialkit"] else {}


def _name_the_file(path: str) -> Any:
    """Pass on the file's name, not papermill's reading of it, so that one reader serves every route."""
    options = _command_line()
    if not options:
        return _read_yaml_file(path)
    return {"parameters_file": str(Path(path).absolute()) if options["cwd"] else path}


def _read_notebook(path: Any, *args: Any, **kwargs: Any) -> str:
    if not isinstance(path, str) or not is_report(path):
        return _read(path, *args, **kwargs)
    from trialkit.publish.notebook import read_notebook

    _command_line()
    notebook = read_notebook(Path(path))
    notebook.metadata["trialkit"] = {"path": str(Path(path).absolute())}
    return nbformat.writes(notebook)


def _given(notebook: Any, options: dict[str, Any]) -> dict[str, Any]:
    given = dict(notebook.metadata.papermill.get("parameters", {}))
    if len(options.get("parameters_file") or ()) > 1:
        raise InputError("Give one parameter file with -f, and change it with -p overrides a.b=c.")
    pairs = [*(options.get("parameters") or ()), *(options.get("parameters_raw") or ())]
    if overrides := [value for name, value in pairs if name == "overrides"]:
        given["overrides"] = overrides  # papermill keeps only the last.
    return given


class Engine(engines.NBClientEngine):
    """papermill's default engine, which also validates our notebooks' parameters and fills in their prose."""

    @classmethod
    def execute_notebook(cls, nb: Any, kernel_name: str, **kwargs: Any) -> Any:
        if "path" not in nb.metadata.get("trialkit", {}):
            return super().execute_notebook(nb, kernel_name, **kwargs)
        from trialkit.publish import kernel, notebook

        options = _command_line()
        path = Path(nb.metadata.pop("trialkit")["path"])
        try:
            notebook.inject(nb, _given(nb, options), path)
            with kernel.this_interpreter(path.parent) as manager:
                if not options.get("kernel"):
                    kwargs["kernel_manager_class"] = manager
                executed = kernel.ProseEngine.execute_notebook(nb, kernel_name, **kwargs)
            notebook.raise_for_errors(executed, any_error=bool(options))
            return executed if executed.metadata.papermill["exception"] else notebook.finish(executed)
        except TrialkitError as error:
            if not options:
                raise
            click.echo(str(error), err=True)
            raise SystemExit(2 if isinstance(error, InputError) else 1) from None


def _is_worth_logging(record: logging.LogRecord) -> bool:
    # Any key of the parameter format may be passed, and a name that is really unknown is an error.
    return not (str(record.msg).startswith("Passed unknown parameter") and _command_line())


iorw.read_yaml_file = _name_the_file
iorw.papermill_io.read = _read_notebook
engines.papermill_engines.register(None, Engine)
engines.logger.addFilter(_is_worth_logging)
