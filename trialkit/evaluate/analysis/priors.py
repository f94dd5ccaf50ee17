"""Warnings of data that contradict the prior, or what the file says of a covariate."""

from collections.abc import Iterator

import numpy as np

from trialkit.grammar.problems import dotted, show
from trialkit.outcomes.conflicts import facts_of_data, facts_of_events
from trialkit.spec.design import Design
from trialkit.trial.dataset import Dataset

_FAR = 3  # Stated SDs from the stated mean, or times the stated SD.
_ENOUGH = 8


def contradictions(design: Design, dataset: Dataset) -> Iterator[str]:
    if design.model is None:
        return
    terms = []
    for name in design.adjusted_for:
        covariate, values = design.covariates[name], dataset.covariates[name]
        held = (values - covariate.centre) / covariate.unit
        terms += covariate.terms(held)
        if hasattr(covariate, "sd") and np.isfinite(values).sum() >= _ENOUGH:
            mean, sd = np.nanmean(held), np.nanstd(held, ddof=1)
            if abs(mean) > _FAR or not 1 / _FAR < sd < _FAR:
                yield (
                    f"The covariate {show(name)} has mean {np.nanmean(values):.4g} and SD "
                    f"{sd * covariate.unit:.4g} in the data, but {covariate.centre:g} and {covariate.unit:g} "
                    f"in covariates.{name}. The model centres and scales it by those, which changes what its "
                    "priors mean. Give its `mean` and `sd` there."
                )
    if (seen := dataset.visits == len(design.outcome.visits)).any():
        members = [seen & dataset.members(arm) for arm in range(len(design.all_arms))]
        endpoints, table = (
            design.outcome.endpoint(dataset.outcome),
            np.reshape(terms, (len(terms), len(seen))),
        )
        arms, covariates = [endpoints[own] for own in members], [table[:, own] for own in members]
        if design.outcome.watched:
            facts = facts_of_events(arms, [np.asarray(dataset.exposure)[own] for own in members])
        else:
            facts = facts_of_data(arms, covariates, bool(design.outcome.levels))
        for conflict in design.model.conflicts(design, facts):
            yield f"{dotted(conflict.path)} {conflict.message('the data have')}"
