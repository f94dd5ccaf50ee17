"""The time until an event, which may be censored."""

from trialkit.outcomes.kind import Kind
from trialkit.outcomes.time_to_event.logrank_test import LogrankTest
from trialkit.outcomes.time_to_event.models import ExponentialModel, PiecewiseExponentialModel
from trialkit.outcomes.time_to_event.spec import TimeToEventOutcome, TimeToEventScenario
from trialkit.outcomes.time_to_event.tally import TimeTally
from trialkit.outcomes.time_to_event.truth import TimeToEventTruth

KIND = Kind(
    TimeToEventOutcome,
    TimeToEventScenario,
    TimeToEventTruth,
    TimeTally,
    models=(ExponentialModel, PiecewiseExponentialModel),
    tests=(LogrankTest,),
    drawn_by="trialkit.outcomes.time_to_event.plots",
)
