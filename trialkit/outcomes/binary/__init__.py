"""An event that cannot be undone."""

from trialkit.outcomes.binary.models import BetaBinomialModel, ConditionalLogisticModel, LogisticModel
from trialkit.outcomes.binary.score_test import ProportionTest
from trialkit.outcomes.binary.spec import BinaryOutcome, BinaryScenario
from trialkit.outcomes.binary.tally import VisitTally
from trialkit.outcomes.binary.truth import BinaryTruth
from trialkit.outcomes.common.custom_section import CustomModel
from trialkit.outcomes.kind import Kind

KIND = Kind(
    BinaryOutcome,
    BinaryScenario,
    BinaryTruth,
    VisitTally,
    models=(BetaBinomialModel, LogisticModel, ConditionalLogisticModel, CustomModel),
    tests=(ProportionTest,),
    drawn_by="trialkit.outcomes.binary.plots",
)
