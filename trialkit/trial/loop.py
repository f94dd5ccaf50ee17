"""The loop over looks.

It obeys only the rules that steer, since those change who is enrolled. Every other rule is applied to
the record afterwards (`ending.py`), so a new threshold for one of them costs no new fits.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from trialkit.arrays import Array, Stats, select
from trialkit.spec.design import Design
from trialkit.spec.split import copies
from trialkit.spec.trial import Plugins
from trialkit.trial import arms
from trialkit.trial.arms import Status
from trialkit.trial.cohort import Cohort
from trialkit.trial.evidence import EVERYONE, Analyst, Evidence, View
from trialkit.trial.information import information
from trialkit.trial.ledger import Ledger
from trialkit.trial.missing import missing
from trialkit.trial.multiplicity import Rejected
from trialkit.trial.quantities import Request, measure
from trialkit.trial.review import Review, review
from trialkit.trial.rules import quantities_behind
from trialkit.trial.shares import starting_shares
from trialkit.trial.stages import Past
from trialkit.trial.streams import Streams
from trialkit.trial.subgroups import starting_local

Record = dict[str, Array]
"""Everything noted of a block of trials. Each array is (looks, ..., trials)."""


def in_all(record: Record, count: str) -> Array:
    """(looks, trials): those `enrolled` or `analysed`, or the `events`, with each counted once."""
    return record[f"{count}_in_all"] if f"{count}_in_all" in record else record[count].sum(axis=1)


def run_looks(
    design: Design, cohort: Cohort, streams: Streams, predicted: Mapping[str, set[int]], plugins: Plugins
) -> Iterator[tuple[Record, Ledger]]:
    """Yield, at each look, its entries of the record and the ledger as it then stands.

    `predicted` has the looks at which each predictive quantity is computed.
    """
    analyst = Analyst(design, plugins.model)
    ledger = Ledger(analyst, cohort, streams)
    status = arms.starting_status(design, streams.n_trials)
    local, shares = starting_local(design, status), starting_shares(design, status == Status.OPEN)
    rejected: Rejected = {}
    entry: Record = {}
    seen: list[Record] = []
    for look in range(design.n_looks):
        going = ~arms.exhausted(design, status)
        if not going.any():
            yield entry, ledger
            continue
        live = slice(None) if going.all() else np.flatnonzero(going)
        ledger.enrol(shares, status, local)
        week, skipped, size = (
            np.broadcast_to(each, going.shape)[live]
            for each in (ledger.now.week, ledger.now.skipped, ledger.now.enrolled)
        )
        stats, enrolled = partial(_stats, ledger, live, False), ledger.enrolled[:, live]
        evidence = Evidence(analyst, stats, status[:, live], enrolled, None, week, local[..., live], size)
        due = [name for name, looks in predicted.items() if look in looks]
        random = partial(streams.generator, "completions", look)
        past = Past([select(each, live) for each in seen], partial(_since, ledger, live))
        reviewed = review(evidence, look, due, random, select(rejected, live), past=past)
        found = reviewed.without(skipped)
        entry = {
            "weeks": week if design.recruitment else week * np.nan,
            "information": information(evidence),
            **found.entry(design),
            **_by_outcome(evidence),
            "local_enrolled": ledger.enrolled_locally[..., live],
            "local_size": ledger.size_locally[:, live],
            **_final_analysis(evidence, ledger, live, found),
            "trouble": evidence.trouble(),
        }
        entry = _scatter(entry, live, streams.n_trials)
        yield entry, ledger

        seen.append({key: entry[key] for key in found.situation.seen[-1]})
        rejected = _scatter(found.rejections(design), live, streams.n_trials)
        shares, status, local = shares.copy(), status.copy(), local.copy()
        shares[..., live] = reviewed.shares(evidence, plugins.allocation)
        status[:, live], local[..., live] = found.onward, found.local_onward
        _steer(design, found, ledger, live)


def _steer(design: Design, found: Review, ledger: Ledger, live: Array | slice) -> None:
    """Obey the rules that move the final analysis. They cannot move it in a trial that has reached it."""
    held = ~np.broadcast_to(ledger.now.skipped, ledger.status.shape[1:])[live]
    if (stops := found.stops_recruiting(design) & held).any():
        ledger.calendar.stop_recruiting(live, stops)
    if (sizes := found.new_size(design)).any():
        ledger.calendar.resize(live, sizes)


def _stats(
    ledger: Ledger, live: Array | slice, followed_up: bool, view: View, outcome: str | None = None
) -> Stats:
    return select(ledger.on(outcome).summarise(view, followed_up), live)


def _since(ledger: Ledger, live: Array | slice, looks: int, view: View, outcome: str | None) -> Stats:
    return select(ledger.on(outcome).summarise_since(looks, view), live)


def _by_outcome(evidence: Evidence) -> Record:
    entry = {"enrolled": evidence.enrolled} if evidence.design.outcomes else _by_arm(evidence)
    entry |= {"enrolled_in_all": evidence.size} if evidence.design.crossed else {}
    for name in evidence.design.outcomes:
        entry |= {f"of {name} {key}": values for key, values in _by_arm(evidence.on(name)).items()}
    return entry


def _by_arm(evidence: Evidence) -> Record:
    count, total, _ = evidence.analyst.tally().moments(evidence.stats())
    flip = evidence.design.outcome.flip
    entry = {
        "enrolled": evidence.enrolled,
        "analysed": count.astype(np.int32),
        "observed_mean": np.divide(flip * total, count, out=np.full(count.shape, np.nan), where=count > 0),
    }
    if evidence.design.outcome.has_events:
        entry["events"] = evidence.analyst.tally().events(evidence.stats()).astype(np.int32)
    if evidence.design.crossed:
        entry["analysed_in_all"] = evidence.in_all()
        entry |= {"events_in_all": evidence.in_all(events=True)} if "events" in entry else {}
    if EVERYONE in evidence.posteriors:
        entry["fitted_mean"] = np.where(
            evidence.status == Status.WAITING, np.nan, flip * evidence.posterior().means()
        )
    return entry


def _final_analysis(evidence: Evidence, ledger: Ledger, live: Array | slice, now: Review) -> Record:
    """The quantities as they would be if enrolment ended at this look and everyone were followed up."""
    design = evidence.design
    if design.final_analysis is None:
        return {}
    status = arms.in_final_analysis(evidence.status, now.situation.after)
    local = arms.in_final_analysis(evidence.local, now.local.after)
    later = evidence.among(status, local)
    if any(evidence.on(name).pending().any() for name in design.each_outcome()):
        later = Evidence(
            evidence.analyst, partial(_stats, ledger, live, True), status, evidence.enrolled, local=local
        )
    entry = {}
    for name in quantities_behind(design, *copies(design, design.final_analysis)):
        entry[f"final {name}"] = value = measure(design.quantities[name], later, Request(effects=False)).value
        entry[f"final_missing {name}"] = missing(name, value, later)
    evidence.note_trouble(slice(None), later.trouble())
    return entry


def _scatter(arrays: dict[str, Array], live: Array | slice, n_trials: int) -> dict[str, Array]:
    """From the trials that are still going to all of them."""
    if isinstance(live, slice):
        return {key: values.copy() for key, values in arrays.items()}
    full = {key: np.zeros((*values.shape[:-1], n_trials), values.dtype) for key, values in arrays.items()}
    for key, values in arrays.items():
        full[key][..., live] = values
    return full
