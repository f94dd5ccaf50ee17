"""A prior for each arm, which may be a mixture: what the sections of such models have in common."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from trialkit.grammar import limits
from trialkit.grammar.checks import keys_of, not_empty
from trialkit.grammar.fields import Probability, Section, unrounded
from trialkit.grammar.problems import Path, Problem, listing, show
from trialkit.outcomes.base import Layout, ModelSection
from trialkit.outcomes.beliefs import Belief, LogRatio, Mixture
from trialkit.outcomes.conflicts import FAR, Conflict, Known, outside
from trialkit.outcomes.regressed import EFFECT_KEYS

PATH = ("model", "arm_priors")


class ArmPrior(Section):
    """One arm's prior, or one part of its mixture. A key that is left out is as in `prior`."""

    weight: Probability | None = None
    """In a list: the prior chance of this part. The weights sum to 1."""

    @property
    def stated(self) -> dict[str, float]:
        return self.model_dump(exclude={"weight"}, exclude_none=True)


class Part(NamedTuple):
    weight: float
    prior: Any
    """The model's `prior`, with the arm's own keys in it."""


class PriorsByArm(ModelSection):
    """A subclass declares `prior`, and `arm_priors` as a mapping to an `ArmPrior` or a tuple of them."""

    arm_keys: ClassVar[tuple[str, ...]]
    """The keys of `prior` that an arm may have of its own, in the order that `family` takes them."""
    family: ClassVar[Any]
    """The kind of `Belief`."""
    subject: ClassVar[str]
    """What an arm's prior is for: `risk`."""
    effect_family: ClassVar[Any] = LogRatio
    effect_noun: ClassVar[str]

    def keys_for(self, is_control: bool | None) -> tuple[str, ...]:
        """`is_control` is None if the trial has no control."""
        return EFFECT_KEYS if self.by_effects and is_control is False else self.arm_keys

    def subject_for(self, is_control: bool | None) -> str:
        return self.effect_noun if self.keys_for(is_control) == EFFECT_KEYS else self.subject

    @property
    def own_priors(self) -> dict[str, Any]:
        return self.__dict__["arm_priors"]

    def for_arms(self, arms: Sequence[str]) -> Self:
        if not self.own_priors:
            return super().for_arms(arms)
        own = {str(index): self.own_priors[arm] for index, arm in enumerate(arms) if arm in self.own_priors}
        return super().for_arms(arms).model_copy(update={"arm_priors": own})

    def parts(self, arm: str) -> list[Part]:
        """Those of an arm's prior that have any weight."""
        shared, given = self.__dict__["prior"], self.own_priors.get(arm, ArmPrior())
        listed = given if isinstance(given, tuple) else (given,)
        weights = _weights(listed)
        return [
            Part(weight / sum(weights), shared.model_copy(update=part.stated))
            for weight, part in zip(weights, listed, strict=True)
            if weight
        ]

    def by_arm(self, n_arms: int) -> list[list[Part]]:
        """For a model, which has the section `for_arms`."""
        return [self.parts(str(arm)) for arm in range(n_arms)]

    def belief(self, prior: Any, is_control: bool | None = None) -> Belief:
        keys = self.keys_for(is_control)
        return (self.effect_family if keys == EFFECT_KEYS else self.family)(
            *(getattr(prior, key) for key in keys)
        )

    def mixture(self, arm: str, is_control: bool | None = None) -> Mixture:
        weights, priors = zip(*self.parts(arm), strict=True)
        return Mixture(weights, [self.belief(prior, is_control) for prior in priors])

    def mixtures(self, design: Layout) -> dict[str, Mixture]:
        """For each of the design's arms that has a prior of its own."""
        return {
            arm: self.mixture(arm, is_control(design, arm))
            for arm in design.all_arms
            if arm in self.own_priors
        }

    def shared_words(self, design: Layout) -> list[str]:
        """For `describe`: what `prior` says, if any arm is left to it."""
        own = self.mixtures(design)
        words = f"{self.belief(self.__dict__['prior']).words} for each {'other ' * bool(own)}arm's"
        return [f"{words} {self.subject}"] * (len(own) < len(design.all_arms))

    def level_words(self, design: Layout) -> list[str]:
        """Likewise, where it is the control's alone."""
        whose = "with every control" if design.crossed else "in the control"
        words = f"{self.belief(self.__dict__['prior']).words} for the {self.subject} {whose}"
        return [words] * (design.control not in self.own_priors)

    @np.errstate(divide="ignore", invalid="ignore")
    def effect_conflicts(self, design: Layout, values: Known, linked: Known, what: str) -> Iterator[Conflict]:
        """`arm_conflicts`, whichever the priors are on. `linked` has the values on the effects' scale."""
        control = design.control_index
        if control is None or not (self.by_effects or design.crossed):
            yield from self.arm_conflicts(design, values, what)
            return
        arms = np.arange(len(values.value))
        effects = linked.gaps([(arm, control) for arm in arms.tolist()])
        yield from self.arm_conflicts(design, values.only(arms == control), what)
        effects = effects.only((arms != control) & np.isfinite(effects.value))
        if not (design.crossed or self.borrows_across):
            yield from self.arm_conflicts(design, effects, self.effect_noun)
            return
        prior = self.__dict__["prior"]
        yield from outside(
            EFFECT_KEYS, f"an arm's {self.effect_noun}", effects, prior.effect_mean, prior.effect_sd
        )

    def arm_conflicts(self, design: Layout, values: Known, what: str) -> Iterator[Conflict]:
        """The arms whose `values` are far from every part of their prior; one for all that share `prior`."""
        shared: list[tuple[float, Conflict]] = []
        for index, arm in enumerate(design.all_arms):
            role, known = is_control(design, arm), values.of(index)
            if np.isnan(known.value[0]):
                continue
            parts = self.mixture(arm, role).parts
            distances = np.nan_to_num([part.distance(known)[0] for part in parts])
            if distances.min() > FAR:
                centre, found = parts[int(distances.argmin())].centre, float(known.value[0])
                if arm in self.own_priors:
                    yield Conflict(self.keys_for(role), f"its {what}", centre, found, arm)
                else:
                    conflict = Conflict(self.keys_for(role), f"an arm's {what}", centre, found)
                    shared.append((distances.min(), conflict))
        if shared:
            yield max(shared)[1]

    def check_arm_priors(self, design: Layout, arms: Collection[str]) -> None:
        """`arms` are those of all the file's designs."""
        keys_of(PATH, self.own_priors, sorted(arms), "an arm")
        for arm in design.all_arms:
            if arm in self.own_priors and (design.crossed or (self.borrows_across and arm != design.control)):
                cause = (
                    "`domains`, where one `prior` is for all"
                    if design.crossed
                    else "`borrow`, which gives it one"
                )
                raise Problem(
                    (*PATH, arm), f"is a prior for one arm, which cannot go with {cause}. Remove it."
                )
            if arm in self.own_priors:
                self._check_arm((*PATH, arm), self.own_priors[arm], self.keys_for(is_control(design, arm)))
        sizes = {arm: len(self.parts(arm)) for arm in design.all_arms}
        if (ways := math.prod(sizes.values())) > limits.MIXED.most:
            raise Problem(
                PATH, f"gives {ways:,} combinations, but {limits.MIXED}. Give fewer arms a mixture."
            )
        if ways > 1 and (reason := self.cannot_mix(design)):
            raise Problem((*PATH, max(sizes, key=sizes.__getitem__)), f"is a mixture, {reason}")

    def cannot_mix(self, design: Layout) -> str:
        """Why not, and the way out, if its fit cannot follow a posterior that may have several peaks."""
        if self.exact:
            return ""
        other = "remove `adjust_for`" if self.covariates else "choose a conjugate model"
        other = "remove the prior on the effects" if self.by_effects else other
        return f"whose posterior may have two peaks, which this fit would miss. Give one prior, or {other}."

    def _check_arm(self, path: Path, given: Any, keys: tuple[str, ...]) -> None:
        is_list, shared = isinstance(given, tuple), self.__dict__["prior"]
        listed = given if is_list else (given,)
        not_empty(path, listed)
        wanted = listing([f"`{key}`" for key in keys])
        for index, part in enumerate(listed):
            at = (*path, index) if is_list else path
            for key in sorted(part.stated.keys() - keys):
                raise Problem((*at, key), f"is not for this arm, whose prior is given by {wanted}.")
            if len(listed) > 1 and part.weight is None:
                raise Problem(at, "needs a `weight`: the prior chance of this part of the mixture.")
            for key in (key for key in keys if key not in part.stated):
                # How vague a part is decides how much weight the data leave it, so no default will do.
                if getattr(shared, key) is None or (len(listed) > 1 and key not in shared.model_fields_set):
                    raise Problem(at, f"needs `{key}`, which model.prior does not give either.")
        if abs((total := sum(_weights(listed))) - 1) > 1e-6:
            advice = "Make them so." if len(listed) > 1 else "List a second prior, with the rest."
            raise Problem(path, f"has weights that sum to {show(total)}, but they must sum to 1. {advice}")


def is_control(design: Layout, arm: str) -> bool | None:
    return None if design.control is None else arm == design.control


def _weights(parts: Sequence[ArmPrior]) -> list[float]:
    return unrounded([1.0 if part.weight is None else part.weight for part in parts])
