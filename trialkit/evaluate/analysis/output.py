"""Where an analysis is saved."""

from os import PathLike
from pathlib import Path

from trialkit.files import Output

QUANTITIES = "quantities.csv"
_FIRST_HEADER = b"name,arm,value,estimate,sd,lower,upper,mcse,fast,unadjusted"


def analysis_output(folder: str | PathLike[str], *inputs: str | PathLike[str]) -> Output:
    return Output(Path(folder).expanduser(), "analysis", [QUANTITIES], inputs, _is_ours)


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return file.readline(1000).rstrip().removesuffix(b",subgroup") == _FIRST_HEADER
