"""What the sections of regression models have in common: a prior on the effects, and borrowing."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

from trialkit.grammar import limits
from trialkit.grammar.checks import keys_of
from trialkit.grammar.fields import Name, Positive, Probability, Section
from trialkit.grammar.phrases import normal_tex, normal_words, number, percent, sentences, tex
from trialkit.grammar.problems import Problem, listing
from trialkit.outcomes.base import Layout, Model, ModelSection, Setting, named_class

EFFECT_KEYS = ("effect_mean", "effect_sd")
_PATH = ("model", "borrow")


class Borrow(Section):
    """Effects (with no control, the arms' own values) come from one normal, whose mean has their `prior`."""

    across: Literal["subgroups", "arms"]
    """What is alike. Across subgroups, each has its own control, and `subgroup` reads the joint fit."""
    between_sd: Positive
    """The scale of the half-normal prior on its SD: in log odds, log rate or the outcome's units."""
    exchangeable: Probability = 1
    """The prior chance that each belongs to it (EXNEX). Otherwise it stands apart."""
    apart_mean: float | dict[Name, float] = {}
    """Prior mean of one that stands apart: one number, or by subgroup or arm. Absent: as in `prior`."""
    apart_sd: Positive | dict[Name, Positive] = {}
    """Likewise, its prior SD."""


class Regressed(ModelSection):
    """A subclass declares a `prior` with the `EFFECT_KEYS`."""

    borrow: Borrow | None = None
    """A hierarchical model."""

    effect_noun: ClassVar[str]
    """What an effect is: `log odds ratio`."""
    borrowed_by: ClassVar[str] = ""
    """The regression under a hierarchical model, if it is not `adjusted_by`."""
    borrows_levels: ClassVar[bool] = False
    """Whether the arms' own values have a normal prior, so that they can be exchangeable."""
    fits_domains = True

    @property
    def effect_prior(self) -> tuple[float, Any]:
        """The mean and SD."""
        prior = self.__dict__["prior"]
        return prior.effect_mean, prior.effect_sd

    @property
    def by_effects(self) -> bool:
        return self.borrow is not None or bool(self.__dict__["prior"].model_fields_set & {*EFFECT_KEYS})

    @property
    def is_regression(self) -> bool:
        return bool(self.covariates) or self.by_effects

    @property
    def borrows_across(self) -> str | None:
        return self.borrow.across if self.borrow else None

    @property
    def audit_size(self) -> tuple[int, int]:
        return (4, 8000) if self.borrow else super().audit_size

    def on_effects(self, design: Layout) -> bool:
        """Whether, in this design, the priors are on the control and the effects."""
        return design.crossed or (design.control is not None and self.by_effects)

    def build(self, setting: Setting) -> Model:
        if self.borrow is None:
            return super().build(setting)
        return named_class("trialkit.outcomes.common.hierarchy:Hierarchy")(self, setting)

    def for_subgroups(self, subgroups: Sequence[str]) -> Self:
        return self._by_position("subgroups", subgroups)

    def for_arms(self, arms: Sequence[str]) -> Self:
        return self._by_position("arms", arms)

    def _by_position(self, across: str, names: Sequence[str]) -> Self:
        if self.borrow is None or self.borrow.across != across:
            return self
        moved = {
            key: {str(index): given[name] for index, name in enumerate(names) if name in given}
            for key in ("apart_mean", "apart_sd")
            if isinstance(given := getattr(self.borrow, key), dict)
        }
        return self.model_copy(update={"borrow": self.borrow.model_copy(update=moved)})

    def has_own_quadrature(self, design: Layout) -> bool:
        """Whether its hierarchical model can be fitted without trying each way for members to belong."""
        return False

    def check(self, design: Layout) -> None:
        prior, controlled = self.__dict__["prior"], design.crossed or design.control is not None
        if prior.effect_mean and not prior.effect_sd:
            raise Problem(("model", "prior", "effect_mean"), "needs `effect_sd`, to say how sure that is.")
        if prior.effect_mean and not controlled:
            raise Problem(("model", "prior", "effect_mean"), "is against the control, but there is none.")
        if self.borrow is None:
            return
        if not (controlled or self.borrows_levels):
            raise Problem(_PATH, "needs a `control`: in this model, only effects can be exchangeable.")
        arms = [arm for arm in design.all_arms if arm not in design.controls]
        members, count = arms, len(arms)
        if self.borrow.across == "subgroups":
            members, count = list(design.subgroups), count * len(design.subgroups)
            if "subgroup" in self.covariates:
                message = "has subgroup, but `borrow` already gives each its own level. Remove it here."
                raise Problem(("model", "adjust_for"), message)
        if len(members) < 2:
            beside = " beside the control" * (controlled and self.borrow.across == "arms")
            raise Problem((*_PATH, "across"), f"is {self.borrow.across}, which needs two or more{beside}.")
        for key in ("apart_mean", "apart_sd"):
            if isinstance(given := getattr(self.borrow, key), dict):
                keys_of((*_PATH, key), given, members, f"one of the {self.borrow.across} that borrow")
            if given != {} and self.borrow.exchangeable == 1:
                raise Problem((*_PATH, key), "has no effect unless `exchangeable` is under 1.")
        if (
            0 < self.borrow.exchangeable < 1
            and count > limits.APART.most
            and not self.has_own_quadrature(design)
        ):
            message = f"is under 1 for {count} values, but {limits.APART}. Remove it, or merge some."
            raise Problem((*_PATH, "exchangeable"), message)

    def normal_words(self, mean: float | None, sd: float | None, what: str, pooled: bool = True) -> str:
        """The prior for each arm's `what`, or with `borrow` for their common mean, if these are `pooled`."""
        prior = "flat" if mean is None or sd is None else normal_words(mean, sd)
        if not (self.borrow and pooled):
            return f"{prior} for each arm's {what}"
        spread = f"half-normal (scale {number(self.borrow.between_sd)})"
        return f"{prior} for the {what} that the {self.borrow.across} vary about, {spread} for their SD"

    def normal_lines(self, symbol: str, mean: float | None, sd: float | None) -> list[str]:
        """The same in TeX, for a `symbol` that takes the arm as its subscript."""
        subject = r"\mu" if self.borrow else f"{symbol}_a"
        flat = mean is None or sd is None
        first = rf"p({subject}) &\propto 1" if flat else rf"{subject} &\sim {normal_tex(mean or 0, sd or 0)}"
        if self.borrow is None:
            return [first]
        law, share = r"\operatorname{Normal}(\mu,\ \tau^2)", self.borrow.exchangeable
        if share < 1:
            law = rf"{tex(share)}\, {law} + {tex(1 - share)}\, \operatorname{{Normal}}(m,\ s^2)"
        spread = rf"\tau &\sim \operatorname{{HalfNormal}}({tex(self.borrow.between_sd)}^2)"
        return [rf"{symbol}_a &\sim {law}", first, spread]

    def borrowing_words(self, design: Layout, label: Any) -> str:
        if (borrow := self.borrow) is None:
            return ""
        what = "effects" if self.on_effects(design) else "values"
        text = f"The {borrow.across} borrow from each other: their {what} are taken to be exchangeable."
        if borrow.across == "subgroups" and self.on_effects(design):
            text += " Each subgroup has its own control."
        if borrow.exchangeable == 1:
            return text
        stated = [
            f"{name} {number(given)}"
            if isinstance(given, float)
            else f"{name} {listing([f'{number(value)} in {label(key)}' for key, value in given.items()])}"
            for name, given in (("mean", borrow.apart_mean), ("SD", borrow.apart_sd))
            if given != {}
        ]
        return sentences(
            text,
            f"Each has a prior chance of {percent(1 - borrow.exchangeable)} of standing apart, and then has "
            f"the same prior as their mean{', but with ' * bool(stated)}{'; and '.join(stated)}.",
        )
