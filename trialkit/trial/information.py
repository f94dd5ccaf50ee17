"""How much a look has seen, in the unit of `Design.planned_information`."""

from trialkit.arrays import Array
from trialkit.trial.evidence import EVERYONE, Evidence, View


def information(evidence: Evidence) -> Array:
    """(trials,): the events, as `look_events` counts them, or else the participants analysed."""
    evidence = evidence.on(evidence.design.leading)
    design, tally = evidence.design, evidence.analyst.tally()
    if not (design.look_events or design.outcome.watched):
        return tally.moments(evidence.stats()).count.sum(axis=0)
    if design.events_in in design.all_arms:
        return tally.events(evidence.stats())[design.all_arms.index(design.events_in)]
    view = View(design.events_in) if design.events_in in design.subgroups else EVERYONE
    return tally.events(evidence.stats(view)).sum(axis=0)
