"""An outcome drawn by the user's function."""

from trialkit.outcomes.common.custom_section import CustomModel
from trialkit.outcomes.custom.spec import CustomOutcome, CustomScenario
from trialkit.outcomes.custom.truth import CustomTruth
from trialkit.outcomes.kind import Kind
from trialkit.outcomes.normal.models import NormalModel
from trialkit.outcomes.normal.t_test import TTest
from trialkit.outcomes.normal.tally import MomentTally

KIND = Kind(CustomOutcome, CustomScenario, CustomTruth, MomentTally, (CustomModel, NormalModel), (TTest,))
