from contextlib import contextmanager

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.outcomes.common.test_rows import batch_of, model_of
from tests.outcomes.exact import answers, make, tally
from trialkit.arrays import distinct, select
from trialkit.inference.chunks import compiled, in_chunks
from trialkit.inference.nuts import sample


@contextmanager
def compilations():
    """Counted when a function is lowered, so that a cache on disk hides none."""
    seen = []

    def listen(event, duration, **_):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_any_number_of_trials_compiles_once():
    kernel = compiled(lambda batch, factor: {"sum": factor * batch[0].sum(axis=0) + batch[1]})
    compiled(lambda x: x)(0.0)
    with compilations() as seen:
        for n in (1, 8, 9, 30):
            table, row = np.arange(2.0 * n).reshape(2, n), np.arange(n)
            found = in_chunks(kernel, (table, row), float(n), size=8)
            np.testing.assert_array_equal(found["sum"], n * table.sum(axis=0) + row)
    assert len(seen) == 1


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    arrays(
        np.int64, st.tuples(st.integers(1, 9), st.integers(1, 20)), elements=st.sampled_from([0, 1, 10**9])
    )
)
def test_distinct_finds_each_kind_of_trial_once(table):
    examples, kind = distinct(table)
    np.testing.assert_array_equal(table[:, examples[kind]], table)
    assert len(examples) == np.unique(table, axis=1).shape[1]


@pytest.mark.parametrize(
    ("kind", "outcome", "key"),
    [
        ("normal", "normal", "effect_sd"),
        ("beta_binomial", "binary", "a"),
        ("logistic", "binary", "sd"),
        ("conditional_logistic", "binary", "sd"),
    ],
)
def test_new_priors_margins_and_batches_compile_nothing(kind, outcome, key):
    def run(n_trials, size, value, better):
        model = make({"type": kind, "prior": {key: value}}, outcome, better=better, capacity=size)
        events = np.random.default_rng(0).integers(2, size=(size, n_trials))
        answers(model.fit(tally(model, np.arange(size) % 2, events)), 2, margin=0.01 * value)

    run(3, 200, 2, "higher")
    with compilations() as seen:
        run(1, 300, 3, "lower")
        run(2500, 250, 1.5, "higher")
    assert not seen


def test_a_rebuilt_row_model_compiles_nothing():
    def run(sizes, draws):
        model = model_of("logistic")
        stats = batch_of(model, "logistic", sizes)
        answers(model.fit(stats), 2)
        sample(model, select(select(stats, 0), slice(100)), draws=draws, seed=draws)

    run([400], 100)
    with compilations() as seen:
        run(range(200, 400, 10), 2500)
    assert not seen
