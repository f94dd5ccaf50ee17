"""The domains of a factorial platform: a participant is randomised in each that they are eligible for."""

from typing import Annotated

from pydantic import Field

from trialkit.grammar.fields import Name, Section
from trialkit.spec.conduct import Allocation


class Domain(Section):
    """Arms of which a participant gets one, whatever they get in the other domains."""

    arms: tuple[Name, ...]
    """The arms that are open at the start. No two domains share a name."""
    control: Name | None = None
    """The control arm. It takes everyone once the rest have closed, and the ineligible fare as it does."""
    queue: tuple[Name, ...] = ()
    """Arms that wait, in order; the next one opens at the look where another of this domain closes."""
    allocation: Allocation | None = None
    """How participants get their arm in this domain. Absent: the design's `allocation`."""
    eligible: Annotated[float, Field(gt=0, le=1)] | tuple[Name, ...] = 1
    """The share of participants who are randomised in it, at random, or the list of `subgroups` that are."""

    @property
    def all_arms(self) -> tuple[str, ...]:
        return self.arms + self.queue

    @property
    def reference(self) -> str:
        """The arm that stands for usual care: the control or, with none, the first."""
        return self.control or self.arms[0]

    def share_of(self, subgroup: str | None) -> float:
        """The share of a subgroup that is eligible."""
        return float(subgroup in self.eligible) if isinstance(self.eligible, tuple) else self.eligible


def are_crossed(domains: dict[str, Domain]) -> bool:
    """Whether a participant may have several arms, or none. Otherwise the one domain is an ordinary trial."""
    return len(domains) > 1 or any(each.eligible != 1 for each in domains.values())
