"""The analysis of one data set."""

from os import PathLike

from trialkit.evaluate.analysis import words
from trialkit.evaluate.analysis.look import AnalysedLook
from trialkit.evaluate.analysis.output import QUANTITIES, analysis_output
from trialkit.spreadsheet import to_csv


class Analysis(AnalysedLook):
    """Made by `trialkit.analyse`. Printing it gives what `trialkit analyse` prints."""

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `quantities.csv` in the folder, unless it would replace a file that is not trialkit's."""
        with analysis_output(folder).writing() as draft:
            (draft / QUANTITIES).write_text(to_csv(self.quantities), encoding="utf-8", newline="")

    def __str__(self) -> str:
        return words.printout(self)

    def __repr__(self) -> str:
        return f"<Analysis of {self.design.title!r} at look {self.look}>"
