"""Ordered levels."""

from trialkit.outcomes.common.custom_section import CustomModel
from trialkit.outcomes.kind import Kind
from trialkit.outcomes.normal.t_test import TTest
from trialkit.outcomes.ordinal.models import ProportionalOddsModel, SmoothOrdinalModel
from trialkit.outcomes.ordinal.spec import OrdinalOutcome, OrdinalScenario
from trialkit.outcomes.ordinal.tally import LevelTally
from trialkit.outcomes.ordinal.truth import OrdinalTruth

KIND = Kind(
    OrdinalOutcome,
    OrdinalScenario,
    OrdinalTruth,
    LevelTally,
    models=(ProportionalOddsModel, SmoothOrdinalModel, CustomModel),
    tests=(TTest,),
    drawn_by="trialkit.outcomes.ordinal.plots",
)
