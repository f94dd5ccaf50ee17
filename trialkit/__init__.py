"""Simulate adaptive clinical trials from one parameter file."""

from importlib import import_module
from importlib.metadata import version
from typing import Any

__version__ = version("trialkit")

# Imported on first use, so that `trialkit --help` and `trialkit check` never load JAX.
_PUBLIC = {
    "Estimates": "trialkit.report.values",
    "InputError": "trialkit.errors",
    "Report": "trialkit.report.report",
    "Results": "trialkit.evaluate.results",
    "Trial": "trialkit.spec.trial",
    "analyse": "trialkit.evaluate.analysis.analyse",
    "load": "trialkit.spec.load",
    "load_results": "trialkit.evaluate.saved",
    "notebook_trial": "trialkit.publish.parameters",
    "simulate": "trialkit.evaluate.simulate",
}
__all__ = sorted(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'trialkit' has no attribute {name!r}")
    return getattr(import_module(_PUBLIC[name]), name)


def __dir__() -> list[str]:
    return __all__
