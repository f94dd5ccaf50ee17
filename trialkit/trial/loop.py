"""The loop over looks.

It obeys only the rules that close arms, since those change who is enrolled. Every other rule is applied to
the record afterwards (`ending.py`), so a new threshold for one of them costs no new fits.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from trialkit.arrays import Array, Stats, select
from trialkit.spec.design import Design
from trialkit.spec.trial import Plugins
from trialkit.trial import arms
from trialkit.trial.arms import Status
from trialkit.trial.cohort import Cohort
from trialkit.trial.evidence import EVERYONE, Analyst, Evidence, View
from trialkit.trial.ledger import Ledger
from trialkit.trial.quantities import Request, measure
from trialkit.trial.review import review
from trialkit.trial.rules import quantities_behind
from trialkit.trial.shares import Look, next_shares, planned_shares
from trialkit.trial.streams import Streams

Record = dict[str, Array]
"""Everything noted of a block of trials. Each array is (looks, ..., trials)."""


def run_looks(
    design: Design, cohort: Cohort, streams: Streams, predicted: Mapping[str, set[int]], plugins: Plugins
) -> Iterator[tuple[Record, Ledger]]:
    """Yield, at each look, its entries of the record and the ledger as it then stands.

    `predicted` has the looks at which each predictive quantity is computed.
    """
    analyst = Analyst(design, plugins.model)
    ledger = Ledger(analyst, cohort, streams)
    status = arms.starting_status(design, streams.n_trials)
    shares = planned_shares(design, status == Status.OPEN)
    entry: Record = {}
    for look in range(design.n_looks):
        going = ~arms.exhausted(design, status)
        if not going.any():
            yield entry, ledger
            continue
        live = slice(None) if going.all() else np.flatnonzero(going)
        ledger.enrol(shares, status)
        evidence = Evidence(
            analyst, partial(_stats, ledger, live, False), status[:, live], ledger.enrolled[:, live]
        )
        due = [name for name, looks in predicted.items() if look in looks]
        found = review(evidence, look, due, partial(streams.generator, "completions", look))

        after = arms.close_full(design, found.status, evidence.enrolled, _pending(evidence))
        recruiting = (evidence.enrolled.sum(axis=0) < design.size) & (look < design.n_looks - 1)
        onward = arms.open_from_queue(design, after, recruiting)
        entry = {
            "weeks": np.broadcast_to(ledger.schedule.weeks[look], going.shape)[live],
            "open": evidence.open,
            "status": after,
            "exhausted": arms.exhausted(design, onward),
            **_by_arm(evidence),
            **{f"value {name}": value for name, value in found.values.items()},
            **{f"effect {name}": effect for name, effect in found.effects.items()},
            **{f"closed {name}": fired for name, fired in found.closed.items()},
            **_final_analysis(evidence, ledger, live, found.values),
            "trouble": evidence.trouble(),
        }
        entry = {key: _scatter(values, live, streams.n_trials) for key, values in entry.items()}
        yield entry, ledger

        status[:, live] = onward
        state = Look(look + 1, design.all_arms, onward == Status.OPEN, evidence.enrolled, found.values)
        shares = shares.copy()
        shares[:, live] = next_shares(design, state, plugins.allocation)


def _stats(ledger: Ledger, live: Array | slice, followed_up: bool, view: View) -> Stats:
    return select(ledger.summarise(view, followed_up), live)


def _pending(evidence: Evidence) -> Array:
    stats = evidence.stats()
    if evidence.analyst.tally().additive:
        return stats["pending"]
    return np.array(
        [(stats["pending"] & (stats["arm"] == arm)).sum(axis=0) for arm in range(len(evidence.open))]
    )


def _by_arm(evidence: Evidence) -> Record:
    count, total, _ = evidence.analyst.tally().moments(evidence.stats())
    entry = {
        "enrolled": evidence.enrolled,
        "analysed": count.astype(np.int32),
        "observed_mean": np.divide(total, count, out=np.full(count.shape, np.nan), where=count > 0),
    }
    if EVERYONE in evidence.posteriors:
        entry["fitted_mean"] = np.where(
            evidence.status == Status.WAITING, np.nan, evidence.posterior().means()
        )
    return entry


def _final_analysis(evidence: Evidence, ledger: Ledger, live: Array | slice, now: dict[str, Array]) -> Record:
    """The quantities as they would be if enrolment ended at this look and everyone were followed up."""
    design = evidence.design
    if design.final_analysis is None:
        return {}
    names = quantities_behind(design, design.final_analysis)
    if not _pending(evidence).any():
        return {f"final {name}": now[name] for name in names}
    later = Evidence(
        evidence.analyst, partial(_stats, ledger, live, True), evidence.status, evidence.enrolled
    )
    entry = {
        f"final {name}": measure(design.quantities[name], later, Request(effects=False)).value
        for name in names
    }
    evidence.note_trouble(slice(None), later.trouble())
    return entry


def _scatter(values: Array, live: Array | slice, n_trials: int) -> Array:
    if isinstance(live, slice):
        return values.copy()
    full = np.zeros((*values.shape[:-1], n_trials), dtype=values.dtype)
    full[..., live] = values
    return full
