"""Checks that the pieces of a design fit together. Each raises Problem with the reason."""

from trialkit.outcomes.arm_priors import PriorsByArm
from trialkit.outcomes.truth import LOSSES
from trialkit.spec.checks import (
    conduct,
    control,
    data,
    domains,
    endpoints,
    layout,
    multiplicity,
    predictions,
    quantities,
    rules,
    searches,
    sequential,
    size,
    subgroups,
    timing,
)
from trialkit.spec.checks.endpoints import for_each_outcome
from trialkit.spec.design import Design

# In order: each may rely on those before it.
_CHECKS = (
    size.check_size,
    domains.check_arms,
    domains.check_names,
    endpoints.check_names,
    for_each_outcome(conduct.check_participants),
    for_each_outcome(conduct.check_outcome),
    timing.check_recruitment,
    timing.check_looks,
    for_each_outcome(conduct.check_model),
    quantities.check_quantities,
    rules.check_rules,
    subgroups.check_subgroups,
    multiplicity.check_multiplicity,
    control.check_replacement,
    subgroups.once_split(predictions.check_predictions),
    sequential.check_sequential,
    endpoints.check_forecasts,
    domains.check_crossing,
    domains.check_allocation,
    subgroups.check_strata,
    subgroups.once_split(timing.check_waiting),
    layout.check_layout,
)
_TRUTH_DEPENDS_ON = {
    "domains",
    "arms",
    "queue",
    "control",
    "subgroups",
    "covariates",
    "outcome",
    "outcomes",
    *LOSSES,
}


class Checker:
    """Checks the designs of one file, whose scenarios may name any of `arms`."""

    def __init__(self, arms: set[str]) -> None:
        self.arms = arms
        # Solving a truth is the slow part, and most designs and sweep points share theirs.
        self.sound_truths: set[tuple[str, str, str]] = set()

    def check(self, design: Design) -> None:
        for check in _CHECKS:
            with endpoints.placed(design.leading):
                check(design)
        for_each_outcome(self._check_arm_priors)(design)
        data.check_data_format(design, self.arms)
        setting = design.model_dump_json(include=_TRUTH_DEPENDS_ON)
        for group in ("scenarios", "examples"):
            for name, scenario in getattr(design, group).items():
                if (key := (setting, group, scenario.model_dump_json())) not in self.sound_truths:
                    endpoints.check_joint_truth(design, scenario, (group, name), self.arms)
                    self.sound_truths.add(key)
        searches.check_searches(design)

    def _check_arm_priors(self, design: Design) -> None:
        if isinstance(design.model, PriorsByArm):
            design.model.check_arm_priors(design, self.arms)
