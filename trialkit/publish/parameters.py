"""From a notebook's parameters to its trial."""

import ast
import json
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from trialkit.errors import InputError
from trialkit.spec.design import Design
from trialkit.spec.load import load
from trialkit.spec.trial import Trial

_OWN = ("parameters_file", "parameters_given", "overrides", "only_designs", "only_scenarios")


def notebook_trial(namespace: Mapping[str, Any]) -> Trial:
    """The trial that a notebook's `parameters` cell describes. Call it as `notebook_trial(globals())`.

    It reads `parameters_file`, then applies `n_sims` and `overrides` ("a.b=c", or a list of them).
    """
    source = namespace.get("parameters_given") or namespace.get("parameters_file")
    if not source:
        raise InputError("No parameter file was given. Set parameters_file, or pass papermill -f FILE.")
    overrides = _listed(namespace.get("overrides"))
    if namespace.get("n_sims") is not None:
        overrides.insert(0, f"n_sims={namespace['n_sims']}")
    trial = load(source, overrides)
    designs, scenarios = _listed(namespace.get("only_designs")), _listed(namespace.get("only_scenarios"))
    return trial.select(designs or None, scenarios or None) if designs or scenarios else trial


def declared(notebook: Any) -> dict[str, Any]:
    """The names that the `parameters` cell sets, with their values where those are literals."""
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ())]
    values = {}
    for statement in ast.parse(cells[0].source).body if cells else ():
        match statement:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, ast.expr() as value):
                try:
                    values[name] = ast.literal_eval(value)
                except ValueError:
                    values[name] = None
    return values


def resolve(given: Mapping[str, Any], defaults: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The variables to set in a notebook in `folder`, from what papermill was given.

    A key of the parameter format becomes an override; any other name must be in the `parameters` cell.
    """
    keys = {*Design.model_fields, "designs"}
    variables, settings = {}, {}
    for name, value in given.items():
        # In a file, `data` maps column names; in a notebook that declares it, it is the data's path.
        is_data_path = name == "data" and name in defaults and isinstance(value, str)
        if str(name).split(".")[0] in keys and not is_data_path:
            settings[name] = value
        elif name in _OWN or name in defaults or name in ("PAPERMILL_INPUT_PATH", "PAPERMILL_OUTPUT_PATH"):
            variables[name] = value
        else:
            nearest = get_close_matches(str(name), [*keys, *defaults, "overrides"], n=1)
            hint = f" Did you mean {nearest[0]}?" if nearest else ""
            raise InputError(f"The parameter {name!r} is not one of this notebook or of a trial.{hint}")
    if "parameters_file" in variables:
        variables["parameters_file"] = str(variables["parameters_file"])
    elif "arms" in settings and "outcome" in settings:  # A whole file, passed from Python.
        variables["parameters_given"], settings = settings, {}
    elif defaults.get("parameters_file"):
        variables["parameters_file"] = str((folder / defaults["parameters_file"]).resolve())
    written = _listed(variables.get("overrides", defaults.get("overrides")))
    variables["overrides"] = [*_listed(settings), *written]
    return variables


def _listed(values: Any) -> list[str]:
    if values is None or values == "":
        return []
    if isinstance(values, Mapping):
        return [f"{path}={_as_yaml(value)}" for path, value in values.items()]
    return [str(value) for value in values] if isinstance(values, list | tuple) else [str(values)]


def _as_yaml(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
