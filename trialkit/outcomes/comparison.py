"""The keys of a quantity that sets one arm against others."""

from trialkit.grammar.fields import Name, Section
from trialkit.outcomes.scales import Scale, ScaleName

EACH = "each"


class OfOutcome(Section):
    outcome: Name | None = None
    """With `outcomes`, the one that it is about."""


class Scaled(OfOutcome):
    scale: ScaleName | None = None
    """What is compared, from those that suit the outcome. On a ratio scale, `by` and `margin` are ratios."""


class Comparison(Scaled):
    """What every quantity that sets one arm against others has."""

    arm: Name
    """An arm, or `each` for one value per open arm other than the control."""
    than: Name | float | tuple[Name, ...]
    """An arm, a list of arms (jointly) or a number."""
    subgroup: Name | None = None
    """Use only this subgroup's participants, or `each` for one value per subgroup."""
    concurrent: bool = False
    """Fit the model to `arm` and `than` alone, from those randomised while `arm` was recruiting."""
    while_open: bool = False
    """Leave out an arm in `than` once it has closed. With none left, rules skip this quantity."""

    @property
    def comparators(self) -> tuple[str, ...]:
        # Loading has turned a number that names an arm into text.
        if isinstance(self.than, float):
            return ()
        return (self.than,) if isinstance(self.than, str) else self.than

    @property
    def bound(self) -> float:
        """The benefit above which the claim is true, on a scale of differences."""
        return getattr(self, "by", 0) - getattr(self, "margin", 0)

    def bound_on(self, scale: Scale, sign: int) -> float:
        """The same on any scale."""
        return scale.benefit(abs(self.bound) or 1, sign) if scale.power else self.bound
