"""How much a look has seen, in the unit of `Design.planned_information`."""

from trialkit.arrays import Array
from trialkit.trial.evidence import Evidence


def information(evidence: Evidence) -> Array:
    """(trials,): the events, as `look_events` counts them, or else the participants analysed."""
    evidence = evidence.on(evidence.design.leading)
    design, tally = evidence.design, evidence.analyst.tally()
    if not (design.look_events or design.outcome.watched):
        return evidence.in_all()
    if design.events_in in design.all_arms:
        return tally.events(evidence.stats())[design.all_arms.index(design.events_in)]
    return evidence.in_all(
        events=True, subgroup=design.events_in if design.events_in in design.subgroups else None
    )
