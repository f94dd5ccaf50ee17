"""One complete design: a parameter file with one entry of `designs` applied."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, get_args

from pydantic import Field, ValidationInfo, field_validator
from pydantic_core import PydanticKnownError

from trialkit.grammar.fields import Count, Name, Positive, Probability, Section, Shares
from trialkit.outcomes import KINDS
from trialkit.outcomes.base import Test
from trialkit.outcomes.comparison import EACH, Comparison
from trialkit.outcomes.covariates import CategoricalCovariate, Covariate, Periods
from trialkit.outcomes.kind import Kind
from trialkit.outcomes.scales import Scale
from trialkit.outcomes.truth import LOSSES, Scenario, Truth
from trialkit.spec.conduct import Allocation, Recruitment, SimpleAllocation
from trialkit.spec.data import DataFormat
from trialkit.spec.domains import Domain, are_crossed
from trialkit.spec.endpoints import EndpointSpec, JointScenario, joint_scenarios, joint_truth
from trialkit.spec.kinds import ModelSpec, OutcomeSpec, ScenarioSpec, scenarios_of
from trialkit.spec.pace import Pace
from trialkit.spec.paragraphs import Paragraphs
from trialkit.spec.quantities import (
    Best,
    ConditionalPower,
    Estimate,
    Events,
    Forecast,
    Quantity,
    Ranking,
    Worst,
    Z,
)
from trialkit.spec.rules import Multiplicity, Rule
from trialkit.spec.scenarios import Configuration, configurations
from trialkit.spec.searches import Assurance, Calibrate, SampleSize

LOOK_KEYS = ("looks", "look_weeks", "look_events", "look_enrolled", "looks_per_arm")
TIMING_KEYS = (*LOOK_KEYS, "events_in", "max_weeks", "recruitment")


def _leading(outcomes: Mapping[str, Any], events_in: str | None) -> str:
    return events_in if events_in and events_in in outcomes else next(iter(outcomes))


class Design(Section):
    """The top level of a parameter file."""

    title: str = "Trial design"
    """The report's heading."""
    report: Name | None = None
    """The notebook in `book/` that renders it. Absent: the general chapter."""
    labels: dict[Name, str] = {}
    """What readers see for an arm, subgroup, quantity, rule, scenario or design."""
    descriptions: dict[Name, str] = {}
    """A sentence on why a scenario or a design is there."""
    paragraphs: Paragraphs = Paragraphs()
    """Your own text for the report."""
    chapter: dict[str, Any] = {}
    """Settings that only the notebook reads."""
    seed: Annotated[int, Field(ge=0)] = 1
    """Fixes every random draw."""
    n_sims: Count = 10_000
    """Trials per configuration."""
    share_of_sims: Annotated[float, Field(gt=0, le=1)] = 1
    """The share of `n_sims` that a costly design runs."""

    domains: dict[Name, Domain] = {}
    """In place of `arms`, `control` and `queue`: sets of arms; a participant is randomised in each."""
    arms: tuple[Name, ...] = ()
    """The arms that are open at the start. Needed, unless there are `domains`."""
    control: Name | None = None
    """The control arm, if there is one."""
    queue: tuple[Name, ...] = ()
    """Arms that wait, in order; the next one opens at the look where another closes."""
    cap: Count | None = None
    """The most participants in an arm other than the control. It closes once their outcomes are in."""
    subgroups: Shares = {}
    """Subgroups or centres, each with its prevalence."""
    covariates: dict[Name, Covariate] = {}
    """What is measured at baseline."""
    events_in: Name | None = None
    """The arm, subgroup or outcome whose events `look_events` counts. Absent: everyone's."""
    outcomes: dict[Name, EndpointSpec] = {}
    """In place of `outcome` and `model`: several, by name. Looks count the first."""
    outcome: OutcomeSpec = Field(default=None)  # type: ignore[assignment]
    """What is measured at the endpoint. It is required, unless there are `outcomes`."""
    allocation: Allocation = SimpleAllocation(type="simple")
    """How participants get their arm."""
    looks: tuple[Count, ...] | None = None
    """At each look, the participants whose endpoint is due, dropouts included."""
    look_weeks: tuple[Positive, ...] | None = None
    """In place of `looks`: the calendar week of each look."""
    look_events: tuple[Count, ...] | None = None
    """In place of `looks`: the events seen at each look, for a time to event or a binary outcome."""
    look_enrolled: tuple[Count, ...] | None = None
    """In place of `looks`: the participants enrolled at each look. The last waits for their follow-up."""
    looks_per_arm: tuple[Count, ...] | None = None
    """In place of `looks`: the size of each open arm, times its `ratio`. A closed arm's places are lost."""
    max_weeks: Positive | None = None
    """The week of the final analysis, if the last look has not come by then."""
    max_n: Count | None = None
    """The most participants. Absent: the last of `looks`."""
    recruitment: Recruitment | None = None
    """Absent: outcomes are known at once."""
    dropout: Probability | dict[Name, Probability] = 0
    """The share whose endpoint is missing at random, in all or by arm (the control's, if left out)."""
    yearly_dropout: Probability | dict[Name, Probability] = 0
    """Likewise for a time to event: the share lost within 52 weeks, at a constant hazard."""

    model: ModelSpec | None = None
    """The analysis model. A design that only has tests needs none."""
    quantities: dict[Name, Quantity]
    """Named numbers, computed at each look."""
    multiplicity: Multiplicity | None = None
    """An adjustment of the p-values."""
    rules: dict[Name, Rule] = {}
    """Named decisions."""
    final_analysis: Name | None = None
    """A rule to check again when everyone enrolled at the trial's end has been followed up."""

    scenarios: dict[Name, ScenarioSpec | JointScenario] = {}
    """The truths to simulate."""
    examples: dict[Name, ScenarioSpec | JointScenario] = {}
    """Truths for single worked trials."""
    sweep: dict[str, tuple[Any, ...]] = {}
    """Dotted paths with lists of values; every combination is reported beside the design as written."""
    calibrate: Calibrate | None = None
    """Find a threshold."""
    sample_size: SampleSize | None = None
    """Find a sample size."""
    assurance: Assurance | None = None
    """Average the power over a prior."""
    data: DataFormat = DataFormat()
    """Names in a real data set."""

    @field_validator("outcome", "model", mode="wrap")
    @classmethod
    def _or_the_leading_one(cls, given: Any, validate: Any, info: ValidationInfo) -> Any:
        """With `outcomes`, these are those of the one that the looks count. They stay unwritten."""
        if given is None and (outcomes := info.data.get("outcomes")):
            return getattr(outcomes[_leading(outcomes, info.data.get("events_in"))], info.field_name or "")
        if given is None and info.field_name == "outcome":
            raise PydanticKnownError("missing")
        return validate(given)

    @field_validator("scenarios", "examples", mode="wrap")
    @classmethod
    def _suit_the_outcome(cls, given: Any, _: Any, info: ValidationInfo) -> dict[str, Scenario]:
        if outcomes := info.data.get("outcomes"):
            return joint_scenarios(outcomes, given)
        # Without a valid outcome, that is the problem to report.
        return scenarios_of(info.data["outcome"], given) if "outcome" in info.data else {}

    @field_validator("arms", "control", "queue", "allocation")
    @classmethod
    def _from_the_domains(cls, given: Any, info: ValidationInfo) -> Any:
        domains, key = info.data.get("domains"), info.field_name or ""
        if not domains:
            return given
        own = [getattr(each, key) for each in domains.values()]
        if key in ("arms", "queue"):
            return given or sum(own, ())
        return given if are_crossed(domains) else own[0] or given

    @property
    def leading(self) -> str | None:
        """The one of `outcomes` that the looks count."""
        return _leading(self.outcomes, self.events_in) if self.outcomes else None

    def on(self, name: str | None) -> "Design":
        """The same design, with one of `outcomes` as its `outcome` and `model`. None is the leading one."""
        if not self.outcomes:
            return self
        endpoint = self.outcomes[name or self.leading or ""]
        return self.model_copy(update={"outcome": endpoint.outcome, "model": endpoint.model})

    def outcome_of(self, quantity: Quantity | Comparison) -> str | None:
        """The one of `outcomes` that a quantity is about."""
        if self.outcomes and isinstance(quantity, Forecast):
            parts = map(self.quantities.get, self.behind(*self.predicted_parts(quantity)))
            return next((named for each in parts if (named := getattr(each, "outcome", None))), self.leading)
        return (getattr(quantity, "outcome", None) or self.leading) if self.outcomes else None

    def about(self, quantity: Quantity | Comparison) -> "Design":
        return self.on(self.outcome_of(quantity))

    def each_outcome(self) -> dict[str | None, "Design"]:
        return {name: self.on(name) for name in self.outcomes} or {None: self}

    def alone(self, name: str | None) -> "Design":
        """As `on`, but with no trace of the other outcomes, or of the rules, which may join them."""
        if name is None:
            return self
        view = self.on(name)
        changes: dict[str, Any] = {"outcomes": {}, "rules": {}, "multiplicity": None, "final_analysis": None}
        if any(each.outcome.watched != view.outcome.watched for each in self.outcomes.values()):
            changes[LOSSES[not view.outcome.watched]] = 0
        if "label" not in view.outcome.model_fields_set:
            label = self.labels.get(name) or name.replace("_", " ")
            changes["outcome"] = view.outcome.model_copy(update={"label": label[0].upper() + label[1:]})
        changes["quantities"] = {
            key: each
            for key, each in self.quantities.items()
            if not isinstance(each, Forecast) and self.outcome_of(each) == name
        }
        changes["covariates"] = self.covariates | {
            key: each.model_copy(update={"type": "normal"})
            for key, each in self.covariates.items()
            if each.type == "baseline" and (each.outcome or self.leading) != name
        }
        for group in ("scenarios", "examples"):
            changes[group] = {key: each.of(name, view.outcome) for key, each in getattr(self, group).items()}
        return view.model_copy(update=changes)

    @property
    def has_model(self) -> bool:
        return any(each.model for each in self.outcomes.values()) or self.model is not None

    @property
    def follow_up(self) -> float:
        """The weeks that "once all are followed up" waits: those of the slowest outcome that has an end."""
        ends = [each.outcome.follow_up for each in self.outcomes.values()]
        return max([self.outcome.follow_up, *filter(math.isfinite, ends)])

    @property
    def kind(self) -> Kind:
        return KINDS[self.outcome.type]

    @property
    def adjusted_for(self) -> tuple[str, ...]:
        """The covariates in the model."""
        return tuple(name for name in self.adjustments if name in self.covariates)

    @property
    def tests_adjust_for(self) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(
                name for each in self.quantities.values() for name in getattr(each, "covariates", ())
            )
        )

    @property
    def adjustments(self) -> dict[str, Covariate]:
        """All that the model adjusts for, as covariates, in the order of their terms."""
        return self.as_covariates(self.model.covariates if self.model else ())

    def as_covariates(self, named: tuple[str, ...]) -> dict[str, Covariate]:
        found = {name: self.covariates[name] for name in named if name in self.covariates}
        if "subgroup" in named and self.subgroups:
            found["subgroup"] = CategoricalCovariate.model_construct(levels=self.subgroups)
        if self.has_periods and "period" in named:
            found["period"] = Periods.up_to(self.n_periods)
        return found

    @property
    def has_periods(self) -> bool:
        """Whether the model adjusts for them. A covariate that is called `period` is only a covariate."""
        return self.model is not None and "period" in set(self.model.covariates) - self.covariates.keys()

    @property
    def n_periods(self) -> int:
        """The most that the model may meet. Arms change only at a look, or on reaching a cap."""
        if not self.has_periods:
            return 1
        others = len(self.all_arms) - 1
        if self.cap:
            return min(self.n_looks + others + 1, 1 + others * max(len(self.subgroups), 1) + len(self.queue))
        return min(self.n_looks, 1 + others * max(len(self.subgroups), 1))

    @field_validator("multiplicity")
    @classmethod
    def _equal_weights(cls, family: Multiplicity | None, info: ValidationInfo) -> Multiplicity | None:
        if (
            family is None
            or family.model_fields_set & {"weights", "order"}
            or family.type == "fixed_sequence"
        ):
            return family
        known = cls.model_construct(**info.data)
        subgroups = info.data.get("subgroups", {})
        counts = {
            name: len(known.compared(quantity))
            * (len(subgroups) if quantity.subgroup == EACH and EACH not in subgroups else 1)
            for name, quantity in info.data.get("quantities", {}).items()
            if isinstance(quantity, Test)
        }
        weights = {name: count / sum(counts.values()) for name, count in counts.items() if count}
        # They stay unwritten, so that a sweep over the quantities finds them anew.
        return Multiplicity.model_construct(family.model_fields_set, **dict(family) | {"weights": weights})

    @property
    def all_arms(self) -> tuple[str, ...]:
        """The order of every axis over arms."""
        return self.arms + self.queue

    @property
    def controls(self) -> tuple[str, ...]:
        """Each domain's. With several domains, `control` is None."""
        return tuple(each.control for each in self.domains.values() or [self] if each.control is not None)

    @property
    def control_index(self) -> int | None:
        """With domains, the first control's."""
        return self.arms.index(controls[0]) if (controls := self.controls) else None

    @property
    def crossed(self) -> bool:
        return are_crossed(self.domains)

    @property
    def parts(self) -> dict[str, "Design"]:
        """Each domain as a trial by itself, for all that is done a domain at a time."""
        if not self.crossed:
            return {next(iter(self.domains), ""): self}
        found = {}
        for name, domain in self.domains.items():
            ratio = {arm: value for arm, value in self.allocation.ratio.items() if arm in domain.all_arms}
            allocation = domain.allocation or self.allocation.model_copy(update={"ratio": ratio})
            own = {"arms": domain.arms, "control": domain.control, "queue": domain.queue}
            found[name] = self.model_copy(update={**own, "allocation": allocation, "domains": {}})
        return found

    @property
    def allocations(self) -> list[Allocation]:
        """Each domain's."""
        return [each.allocation or self.allocation for each in self.domains.values()] or [self.allocation]

    @property
    def adapts(self) -> bool:
        """Whether some allocation follows the data."""
        return any(each.type in ("adaptive", "custom") for each in self.allocations)

    @property
    def allocated_by(self) -> list[str]:
        """The quantities that adaptive allocation follows."""
        return [name for each in self.allocations for name in getattr(each, "followed", ())]

    def reallocated(self, change: Callable[[Any], Any]) -> dict[str, Any]:
        """`allocation` and `domains`, with a change made to every allocation in them."""
        domains = {
            name: each.model_copy(update={"allocation": each.allocation and change(each.allocation)})
            for name, each in self.domains.items()
        }
        return {"allocation": change(self.allocation), "domains": domains}

    def uptake(self, arm: str, subgroup: str | None) -> float:
        """The share of a subgroup that is randomised to an arm as the trial starts."""
        name = self.domain_of(arm) or ""
        domain = self.domains[name]
        ratio = (domain.allocation or self.allocation).ratio
        share = (arm in domain.arms) * ratio.get(arm, 1) / sum(ratio.get(each, 1) for each in domain.arms)
        return share * domain.share_of(subgroup)

    def domain_of(self, arm: str | None) -> str | None:
        return next((name for name, each in self.domains.items() if arm in each.all_arms), None)

    def arms_in(self, domain: str | None) -> tuple[str, ...]:
        """None stands for every domain."""
        return self.domains[domain].all_arms if domain in self.domains else self.all_arms

    def domain_for(self, quantity: Any) -> str | None:
        """The one domain that a quantity is about, if there is one."""
        named = [getattr(quantity, "arm", None), *getattr(quantity, "comparators", ())]
        named += getattr(quantity, "listed", ())
        found = [getattr(quantity, "domain", None), *map(self.domain_of, named)]
        return next(filter(None, found + [*self.domains] * (len(self.domains) == 1)), None)

    def compared(self, quantity: Comparison) -> tuple[str, ...]:
        """The arms for which a comparison is made."""
        if quantity.arm != EACH:
            return (quantity.arm,)
        left_out = (*self.controls, *quantity.comparators)
        return tuple(arm for arm in self.arms_in(self.domain_for(quantity)) if arm not in left_out)

    def ranked(self, quantity: Ranking) -> list[tuple[str, ...]]:
        """The sets of arms that it weighs against each other: one for each domain that it is about."""
        left_out = self.controls if quantity.among == "active" else ()
        only = self.domain_for(quantity)
        return [
            tuple(
                arm for arm in self.arms_in(name) if arm in (quantity.listed or [arm]) and arm not in left_out
            )
            for name in ([only] if only else self.domains or [None])
        ]

    def covers(self, name: str) -> tuple[str, ...]:
        """The arms that a per-arm quantity or rule is about."""
        if not self.crossed and not any(getattr(each, "among", None) for each in self.quantities.values()):
            return self.all_arms
        found: dict[str, set[str]] = {}
        for part in self.behind(name):
            if rule := self.rules.get(part):
                each = [found[p] for p in rule.parts or self.inputs(part) if self.per_arm(p)]
                joined = (set.union if rule.when_any else set.intersection)(*each or [{*self.all_arms}])
                found[part] = joined & {*([rule.arm] if rule.arm else self.arms_in(rule.domain))}
            elif isinstance(quantity := self.quantities[part], Forecast):
                found[part] = {*self.covers(quantity.of or quantity.rule)}
            elif isinstance(quantity, Best | Worst):
                found[part] = {arm for arms in self.ranked(quantity) for arm in arms}
            else:
                found[part] = {*self.arms_in(self.domain_for(quantity))}
        return tuple(arm for arm in self.all_arms if arm in found[name])

    @property
    def looks_key(self) -> str:
        """The key that says when the looks fall."""
        return next((key for key in LOOK_KEYS if getattr(self, key) is not None), "looks")

    @property
    def milestones(self) -> tuple[Any, ...]:
        """That key's value: participants, weeks or events."""
        return getattr(self, self.looks_key) or ()

    def arm_sizes(self, per_arm: int) -> list[int]:
        """What one of `looks_per_arm` asks of each arm. Halves go up."""
        return [int(per_arm * self.allocation.ratio.get(arm, 1) + 0.5 + 1e-9) for arm in self.all_arms]

    @property
    def size(self) -> int:
        """The most participants."""
        if self.looks_per_arm and not self.max_n:
            return sum(self.arm_sizes(self.looks_per_arm[-1]))
        return self.max_n or (self.looks or self.look_enrolled or (0,))[-1]

    @property
    def capacity(self) -> int:
        """The participants that the simulator keeps room for."""
        largest = [rule.reach.between[1] for rule in self.rules.values() if rule.reach]
        return self.size if self.look_events else max([self.size, *largest])

    @property
    def n_looks(self) -> int:
        return len(self.milestones)

    @property
    def planned_information(self) -> int | None:
        """The events, or else participants, of the last look; None if it needs events and states none."""
        if self.outcome.watched and not self.look_events:
            return None
        return (self.look_events or self.looks or (self.size,))[-1]

    @property
    def n_trials(self) -> int:
        return max(1, round(self.n_sims * self.share_of_sims))

    @property
    def per_week(self) -> float | None:
        """The rate of recruitment; its average, if it changes."""
        if self.recruitment is None:
            return None
        if isinstance(self.recruitment.per_week, tuple):
            size = min(self.size, self.pace.most)
            return size / float(self.pace.week_of(size))
        return self.recruitment.per_week or self.size / (self.recruitment.weeks or 1)

    @property
    def pace(self) -> Pace:
        """Without `recruitment`, one participant a week, which only puts them in order."""
        if self.recruitment and isinstance(self.recruitment.per_week, tuple):
            return Pace(self.recruitment.per_week, self.recruitment.from_weeks or (0,))
        return Pace([self.per_week or 1], [0])

    @property
    def has_closing_rule(self) -> bool:
        return any(rule.closes_arm for rule in self.rules.values())

    @property
    def replaces_control(self) -> bool:
        return any(rule.then == "replace_control" for rule in self.rules.values())

    @property
    def arms_can_close(self) -> bool:
        return bool(self.cap) or self.has_closing_rule

    def configurations(self) -> list[Configuration]:
        return [found for name, given in self.scenarios.items() for found in configurations(name, given)]

    def truth(self, scenario: Scenario) -> Truth:
        """The tables for one configuration: a scenario with no lists left in it."""
        if isinstance(scenario, JointScenario):
            return joint_truth(self, scenario)
        return self.kind.truth(self, scenario)

    def test_for(self, quantity: Quantity | Comparison) -> Test | None:
        """The test that a quantity is, or is read from."""
        if isinstance(quantity, Test):
            return quantity
        if isinstance(quantity, Z) or (isinstance(quantity, Estimate) and self.about(quantity).model is None):
            usual = self.about(quantity).kind.tests[0]
            (name,) = get_args(usual.model_fields["type"].annotation)
            return usual.model_construct(quantity.model_fields_set, **dict(quantity) | {"type": name})
        return None

    def uses_model(self, quantity: Quantity | Comparison) -> bool:
        return not (self.test_for(quantity) or isinstance(quantity, Events | ConditionalPower))

    def scale(self, quantity: Quantity | Comparison) -> Scale:
        """What the effect behind a quantity is a difference or a ratio of."""
        outcome = self.about(quantity).outcome
        usual = test.scales[0] if (test := self.test_for(quantity)) else next(iter(outcome.scales))
        return outcome.scale(getattr(quantity, "scale", "mean") or usual)

    def bound(self, quantity: Comparison) -> float:
        """The benefit, at the site of the quantity's scale, above which its claim is true."""
        return quantity.bound_on(self.scale(quantity), self.about(quantity).outcome.sign)

    def per_arm(self, name: str) -> bool:
        """Whether a quantity or rule has one value per arm."""
        if name in self.rules:
            # In order, so that a rule which many others name is looked at once.
            found: dict[str, bool] = {}
            for part in self.behind(name):
                if part in self.rules:
                    rule, inputs = self.rules[part], [found[p] for p in self.inputs(part)]
                    found[part] = rule.arm is None and (any(inputs) or rule.domain is not None)
                else:
                    found[part] = self.per_arm(part)
            return found[name]
        quantity = self.quantities[name]
        if isinstance(quantity, Forecast):
            return any(self.per_arm(part) for part in self.predicted_parts(quantity))
        return isinstance(quantity, Best | Worst) or getattr(quantity, "arm", None) == EACH

    @property
    def has_each_subgroup(self) -> bool:
        """Whether some quantity has `subgroup: each`, where that is not a subgroup's own name."""
        said = any(getattr(quantity, "subgroup", None) == EACH for quantity in self.quantities.values())
        return said and EACH not in self.subgroups

    def per_subgroup(self, name: str) -> bool:
        """Whether a quantity or rule has one value per subgroup."""
        if not self.has_each_subgroup:
            return False
        found: dict[str, bool] = {}
        for part in self.behind(name):
            if rule := self.rules.get(part):
                inputs = (*self.inputs(part), *([rule.reach.of] if rule.reach else ()))
                found[part] = rule.subgroup is None and any(found[each] for each in inputs)
            elif isinstance(quantity := self.quantities[part], Forecast):
                inner = any(map(self.per_subgroup, self.predicted_parts(quantity)))
                found[part] = inner and self.rules[quantity.rule].subgroup is None
            else:
                found[part] = quantity.subgroup == EACH
        return found[name]

    @property
    def closes_by_subgroup(self) -> bool:
        """Whether an arm can close in one subgroup and stay open in another."""
        closing = {name: rule for name, rule in self.rules.items() if rule.closes_arm}
        return any(rule.subgroup or self.per_subgroup(name) for name, rule in closing.items())

    @property
    def goes_by_subgroup(self) -> bool:
        return self.has_each_subgroup or self.closes_by_subgroup

    @property
    def allocates_by_subgroup(self) -> bool:
        """Whether subgroups that are recruiting can differ in their arms' shares."""
        by = getattr(self.allocation, "by", None)
        if by and (isinstance(by, tuple) or self.per_subgroup(by)):
            return True
        closable = [self.closed_by(name) for name, rule in self.rules.items() if rule.closes_arm]
        several = len(set(self.all_arms) - {self.control}) > 1 or self.control in set(closable) - {None}
        return several and self.closes_by_subgroup

    def predicted_parts(self, quantity: Forecast) -> tuple[str, ...]:
        return (quantity.of,) if quantity.of else self.inputs(quantity.rule)

    def inputs(self, rule: str) -> tuple[str, ...]:
        """The quantities and rules that a rule names."""
        named = self.rules[rule]
        return named.parts + ((named.unless,) if named.unless else ())

    def behind(self, *names: str) -> list[str]:
        """These quantities and rules, after all that their rules name, directly or not."""
        found: dict[str, None] = {}

        def visit(name: str) -> None:
            if name not in found:
                for part in self.inputs(name) if name in self.rules else ():
                    visit(part)
                if name in self.rules and (to := self.rules[name].reach):
                    visit(to.of)
                found[name] = None

        for name in names:
            visit(name)
        return list(found)

    def closed_by(self, rule: str) -> str | None:
        """The one arm that a `drop` or `graduate` rule closes; None if it is checked for each arm."""
        if self.rules[rule].arm or self.per_arm(rule):
            return self.rules[rule].arm
        named = self.behind(*self.rules[rule].parts)
        for quantity in [self.quantities.get(name) for name in named]:
            if isinstance(quantity, Forecast):
                named += self.behind(*self.predicted_parts(quantity))
        arms = {arm for name in named if (arm := getattr(self.quantities.get(name), "arm", None))}
        return arms.pop() if len(arms) == 1 else None
