"""What was found in one data set, before it is put into words."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from trialkit.data.columns import own_column
from trialkit.evaluate.analysis.account import account_table

if TYPE_CHECKING:
    from trialkit.data.earlier import Earlier
    from trialkit.data.table import Table
    from trialkit.evaluate.analysis.decision import Decision
    from trialkit.evaluate.analysis.fitting import Diagnostics
    from trialkit.evaluate.analysis.stage import Stage
    from trialkit.spec.design import Design
    from trialkit.spec.trial import Plugins
    from trialkit.trial.dataset import Dataset
    from trialkit.trial.evidence import Evidence
    from trialkit.trial.rules import Verdicts


@dataclass(frozen=True, repr=False, eq=False)
class AnalysedLook:
    design: "Design"
    """With the threshold and the size that were found for it."""
    design_name: str
    quantities: pd.DataFrame
    """One row per quantity and, if it has a value for each, arm and subgroup."""
    thresholds: pd.DataFrame
    """Each value that a rule reads at this look, beside its threshold."""
    arms: pd.DataFrame
    decision: "Decision"
    fit: str
    """`exact`, `nuts` or `fast`."""
    diagnostics: "list[Diagnostics]"
    completions: int
    """Behind each predictive probability."""
    settled: dict[str, Any]
    """What `calibrate` and `sample_size` found, by dotted path."""
    _stage: "Stage" = field(kw_only=True)
    _earlier: "Earlier" = field(kw_only=True)
    _history: str = field(kw_only=True)
    _verdicts: "Verdicts" = field(kw_only=True)
    _table: "Table" = field(kw_only=True)
    _dataset: "Dataset" = field(kw_only=True)
    _evidence: "Evidence" = field(kw_only=True)
    _plugins: "Plugins" = field(kw_only=True)

    @property
    def _split(self) -> "Design":
        """The design with a quantity and a rule for each subgroup, as `decision` names them."""
        return self._verdicts.design

    @property
    def look(self) -> int:
        """The planned look whose rules were applied, counted from 1."""
        return self._stage.look

    @property
    def checksum(self) -> str:
        """SHA-256 of the data file, or of a DataFrame written as CSV."""
        return self._table.checksum

    @property
    def account(self) -> pd.DataFrame:
        """How many `rows` had each `fate`, with the `reason`. Those read are the sum of the rest."""
        return account_table(self._table, self.design, self._dataset)

    def _on(self, outcome: str | None) -> Self:
        """What was found of one of `outcomes`, as if it were the only one."""
        if outcome is None:
            return self
        design = self.design.alone(outcome)
        return replace(
            self,
            design=design,
            quantities=self.quantities[self.quantities["name"].isin(design.quantities)],
            arms=self.arms[self.arms["outcome"] == outcome].reset_index(drop=True),
            _table=self._table.renamed({each: own_column(outcome, each) for each in design.outcome.columns}),
            _dataset=self._dataset.on(outcome)._replace(outcomes={}),
            _evidence=self._evidence.on(outcome),
        )

    def _each(self) -> dict[str | None, Self]:
        return {name: self._on(name) for name in self.design.each_outcome()}
