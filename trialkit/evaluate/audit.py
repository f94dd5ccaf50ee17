"""Check a run's own fits: posterior probabilities against NUTS, and p-values against SciPy."""

from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from trialkit.arrays import Array, Stats, select
from trialkit.evaluate import single
from trialkit.evaluate.runs import Run, Simulator
from trialkit.inference import nuts
from trialkit.inference.draws import DrawsPosterior, from_nuts, monte_carlo_error
from trialkit.outcomes.base import Model, Test
from trialkit.outcomes.comparison import Comparison
from trialkit.run.environment import fingerprint
from trialkit.run.memo import remembered, source_of
from trialkit.spec.design import Design
from trialkit.spec.logic import is_combined
from trialkit.spec.quantities import Forecast, Statistic
from trialkit.spec.spending import planned_thresholds
from trialkit.spec.split import split
from trialkit.trial.dataset import Dataset
from trialkit.trial.evidence import Analyst
from trialkit.trial.quantities import Request, compared_arms, contrast_of, measure

TOLERANCE = 0.005
LEAN = 0.001
ERRORS = 3
"""How many of the reference's Monte Carlo errors are allowed on top of those two."""
TEST_TOLERANCE = 1e-6

_CONFIGURATIONS = 4
_NEAR = 0.2  # On the z scale.
_DATASET = ["scenario", "configuration", "trial", "look"]


class Audit(NamedTuple):
    values: pd.DataFrame
    """One row per data set, quantity and arm. `near` marks the value for which a data set was chosen."""
    chains: pd.DataFrame
    """One row per run of NUTS, with its diagnostics."""

    @property
    def n_datasets(self) -> int:
        return len(self.values[_DATASET].drop_duplicates())

    def beyond(self) -> pd.DataFrame:
        """The values that differ by more than is allowed. One that is not a number counts too."""
        return self.values[~(self.values["difference"].abs() <= self.values["allowed"])]

    def lean(self) -> tuple[float, float]:
        """The mean difference near a threshold, with its error, on the side of a half where it is worst.

        A fit that is too sure of itself leans up at high thresholds and down at low ones, which would cancel.
        """
        near = self.values[self.values["near"] & (self.values["reference"] == "NUTS")]
        sides = [
            (float(side["difference"].mean()), float(np.sqrt((side["mcse"] ** 2).sum()) / len(side)))
            for _, side in near.groupby(near["fast"] > 0.5)
        ]
        return max(sides, key=lambda side: abs(side[0]) - ERRORS * side[1], default=(np.nan, np.nan))

    def problems(self) -> list[str]:
        """Each way in which the audit is bad, as a clause; none if it is good."""
        found = []
        if len(beyond := self.beyond()):
            found.append(
                f"{len(beyond)} of {len(self.values)} values are further from the reference than is allowed, "
                f"by up to {beyond['difference'].abs().max():.2g}"
            )
        lean, error = self.lean()
        if abs(lean) > LEAN + ERRORS * error:
            side = "high" if lean > 0 else "low"
            found.append(f"near a threshold the fast fit is too {side}, by {abs(lean):.2g} on average")
        if len(self.chains) and (bad := int((~self.chains["converged"]).sum())):
            found.append(f"NUTS has poor diagnostics in {bad} of its {len(self.chains)} runs")
        return found


class _Pick(NamedTuple):
    run: int
    trial: int
    look: int
    """Like `trial`, from 0."""
    near: tuple[str, int] | None
    """The quantity, and its row, that is near a threshold."""


def default_size(design: Design) -> tuple[int, int]:
    """Data sets, and draws for each, that take a few seconds."""
    sizes = [view.model.audit_size for view in design.each_outcome().values() if view.model]
    return min(sizes, default=(40, 0))


def audit(
    simulator: Simulator, runs: Sequence[Run], size: int | None = None, draws: int | None = None
) -> Audit:
    """Refit `size` data sets from one design's runs, three in four of them near a threshold."""
    design = runs[0].design
    size, draws = size or default_size(design)[0], draws or default_size(design)[1]
    spread = np.unique(np.linspace(0, len(runs) - 1, _CONFIGURATIONS).round().astype(int))
    runs = [runs[index] for index in spread]
    decided_by = [design.model_dump(include={"quantities", "rules"}), design.n_trials, size, draws]
    places = [(run.plan.key, run.configuration[:2]) for run in runs]
    key = ["audit", fingerprint(), source_of(__file__, single.__file__), places, decided_by]

    def as_arrays() -> dict[str, Array]:
        return {
            f"{table} {column}": np.array(frame[column].tolist())
            for table, frame in _refit(simulator, runs, size, draws)._asdict().items()
            for column in frame
        }

    kept = remembered(
        None if (own := simulator.plugins.cache_key) is None else simulator.runner.cache,
        [*key, own],
        as_arrays,
    )
    tables: dict[str, dict[str, Array]] = {table: {} for table in Audit._fields}
    for name, values in kept.items():
        table, _, column = name.partition(" ")
        tables[table][column] = values
    return Audit(pd.DataFrame(tables["values"]).astype({"near": bool}), pd.DataFrame(tables["chains"]))


def _refit(simulator: Simulator, runs: Sequence[Run], size: int, draws: int) -> Audit:
    design = split(runs[0].design)
    recorded = [_recorded(simulator, run) for run in runs]
    picks = _choose(design, recorded, size, np.random.default_rng(design.seed))
    analyst = Analyst(design, simulator.plugins.model)
    values, chains = [], []
    for index, run in enumerate(runs):
        own = [pick for pick in picks if pick.run == index]
        found = single.datasets(run, [(pick.trial + 1, pick.look + 1) for pick in own])
        for pick in own:
            place = dict(zip(_DATASET, (*run.configuration[:2], pick.trial + 1, pick.look + 1), strict=True))
            fast = {name: each[pick.look, :, pick.trial] for name, each in recorded[index].items()}
            reference = _Reference(draws, seed=1 + picks.index(pick))
            for row in _compare(analyst, found[pick.trial + 1, pick.look + 1], fast, reference):
                values.append(place | row | {"near": (row["quantity"], row["row"]) == pick.near})
            chains += [place | diagnostics for diagnostics in reference.diagnostics()]
    columns = [
        *_DATASET,
        "quantity",
        "arm",
        "reference",
        "fast",
        "exact",
        "difference",
        "mcse",
        "allowed",
        "near",
    ]
    return Audit(pd.DataFrame(values, columns=columns), pd.DataFrame(chains))


def _recorded(simulator: Simulator, run: Run) -> dict[str, Array]:
    """By quantity, (looks, arms or 1, trials) for the first trials; NaN at a look that was not reached."""
    _, record, course = next(simulator.courses(run, max(run.plan.block_size, 500)))
    reached = np.arange(run.design.n_looks)[:, None, None] <= course.last
    return {
        name: np.where(reached, record[f"value {name}"], np.nan)
        for name, quantity in split(run.design).quantities.items()
        if not isinstance(quantity, Forecast | Statistic)
    }


def _choose(
    design: Design, recorded: list[dict[str, Array]], size: int, rng: np.random.Generator
) -> list[_Pick]:
    near = [
        _near(recorded, part, planned_thresholds(design, name), rng)
        for name, rule in design.rules.items()
        for part in rule.parts
        if part in recorded[0]
    ]
    anywhere = [
        _Pick(index, int(trial), int(look), None)
        for index, values in enumerate(recorded)
        for look, trial in rng.permutation(
            np.argwhere(np.any([np.isfinite(each).any(axis=1) for each in values.values()], axis=0))
        )[:size]
    ]
    chosen: dict[tuple[int, ...], _Pick] = {}
    in_turn = (
        pick for picks in zip_longest(*(islice(each, size) for each in near)) for pick in picks if pick
    )
    shuffled = (anywhere[index] for index in rng.permutation(len(anywhere)))
    for picks, wanted in ((in_turn, size - size // 4), (shuffled, size)):
        for pick in picks:
            if len(chosen) < wanted:
                chosen.setdefault(pick[:3], pick)
    return list(chosen.values())


def _near(
    recorded: list[dict[str, Array]], name: str, thresholds: Array, rng: np.random.Generator
) -> Iterator[_Pick]:
    """Values of one quantity: those close to its threshold in a random order, then the next closest."""
    values = np.concatenate([each[name][None] for each in recorded])
    with np.errstate(invalid="ignore"):
        distance = np.abs(ndtri(values) - ndtri(thresholds)[:, None, None])
    distance = np.where(distance < _NEAR, _NEAR * rng.random(values.shape), distance)
    for index in np.argsort(distance, axis=None)[: np.isfinite(distance).sum()]:
        run, look, row, trial = map(int, np.unravel_index(index, values.shape))
        yield _Pick(run, trial, look, (name, row))


class _Errors(DrawsPosterior):
    """Answers each question with the Monte Carlo error of the answer."""

    def _share(self, indicator: Array) -> Array:
        return np.apply_along_axis(monte_carlo_error, -2, indicator)


class _Reference:
    """Stands in for the fast fit, and samples each view of a data set once."""

    def __init__(self, draws: int, seed: int) -> None:
        self._draws, self._seed = draws, seed
        self._sampled: dict[tuple[Any, ...], nuts.Sampled] = {}

    def fit(self, model: Model, given: Stats) -> DrawsPosterior:
        key = (model, *(values.tobytes() for values in given.values()))
        if key not in self._sampled:
            self._sampled[key] = nuts.sample(model, select(given, 0), draws=self._draws, seed=self._seed)
        return from_nuts(self._sampled[key], model.setting.outcome.sign)

    def errors(self, model: Model, given: Stats) -> DrawsPosterior:
        posterior = self.fit(model, given)
        return _Errors(posterior.values, posterior.sign)

    def diagnostics(self) -> list[dict[str, Any]]:
        fields = ("r_hat", "ess", "divergences", "converged")
        return [
            {"draws": len(each.positions), **{field: getattr(each, field) for field in fields}}
            for each in self._sampled.values()
        ]


def _compare(
    analyst: Analyst, dataset: Dataset, recorded: dict[str, Array], reference: _Reference
) -> Iterator[dict[str, Any]]:
    design, request = analyst.design, Request(effects=False)
    evidence = [dataset.evidence(analyst, fit) for fit in (None, reference.fit, reference.errors)]
    for name, fast in recorded.items():
        quantity = design.quantities[name]
        if isinstance(quantity, Test):
            if is_combined(quantity):
                # The record has the joined stages. What is audited is the test that each stage takes.
                fast = measure(quantity, evidence[0], request).value[:, 0]
            exact: Any = {
                row: scipy_p_value(design, quantity, dataset, arm)
                for row, arm in compared_arms(design, quantity).items()
            }
            error, allowed = np.zeros(len(fast)), np.full(len(fast), TEST_TOLERANCE)
        else:
            if not isinstance(quantity, Comparison) and design.has_closing_rule:
                # The record has this quantity as it was after arms closed, not as the look began.
                fast = measure(quantity, evidence[0], request).value[:, 0]
            exact, error = (measure(quantity, each, request).value[:, 0] for each in evidence[1:])
            allowed = TOLERANCE + ERRORS * error
        for row in np.flatnonzero(np.isfinite(fast)):
            yield {
                "quantity": name,
                "row": row,
                "arm": design.all_arms[row] if len(fast) > 1 else "",
                "reference": "SciPy" if isinstance(quantity, Test) else "NUTS",
                "fast": fast[row],
                "exact": exact[row],
                "difference": fast[row] - exact[row],
                "mcse": error[row],
                "allowed": allowed[row],
            }


def scipy_p_value(design: Design, quantity: Any, dataset: Dataset, arm: int) -> float:
    """The test, from the participants themselves; NaN if they cannot support one."""
    design, dataset = design.about(quantity), dataset.on(design.outcome_of(quantity))
    used = dataset.visits == len(design.outcome.visits)
    if quantity.subgroup is not None:
        used = used & (dataset.subgroup == list(design.subgroups).index(quantity.subgroup))
    if quantity.concurrent:
        used = used & dataset.concurrent[arm]
    contrast = contrast_of(design, quantity, arm)
    strata = dataset.subgroup * getattr(quantity, "stratified", False)
    terms = dataset.terms(design.as_covariates(quantity.covariates))
    members = [
        used & dataset.members(arm) & (strata == each) for each in np.unique(strata) for arm in contrast.arms
    ]
    groups = [dataset.observed(own)._replace(terms=terms[:, own]) for own in members]
    return quantity.reference(groups, design.outcome, contrast, design.bound(quantity))
