"""A continuous measurement."""

from trialkit.outcomes.common.custom_section import CustomModel
from trialkit.outcomes.kind import Kind
from trialkit.outcomes.normal.models import NormalModel
from trialkit.outcomes.normal.spec import NormalOutcome, NormalScenario
from trialkit.outcomes.normal.t_test import TTest
from trialkit.outcomes.normal.tally import MomentTally
from trialkit.outcomes.normal.truth import NormalTruth

KIND = Kind(NormalOutcome, NormalScenario, NormalTruth, MomentTally, (NormalModel, CustomModel), (TTest,))
