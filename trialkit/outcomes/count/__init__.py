"""A number of events."""

from trialkit.outcomes.common.custom_section import CustomModel
from trialkit.outcomes.common.tallies import RowTally
from trialkit.outcomes.count.models import NegativeBinomialModel, PoissonModel
from trialkit.outcomes.count.rate_test import RateTest
from trialkit.outcomes.count.spec import CountOutcome, CountScenario
from trialkit.outcomes.count.truth import CountTruth
from trialkit.outcomes.kind import Kind

KIND = Kind(
    CountOutcome,
    CountScenario,
    CountTruth,
    RowTally,
    models=(NegativeBinomialModel, PoissonModel, CustomModel),
    tests=(RateTest,),
)
