import jax
import pytest

import trialkit as tk
from tests.designs import NORMAL, ORDINAL, trial


@pytest.fixture
def lowered():
    """One entry for each function that JAX lowers, which it does before it compiles or loads one."""
    events = []

    def listen(event, duration, **details):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            events.append(details)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.parametrize(
    ("base", "more"),
    [
        (NORMAL, {"sd": [1, 2]}),
        (ORDINAL, {"odds_ratio": {"new": [1.5, 2]}}),
    ],
)
@pytest.mark.slow
def test_compilations_do_not_grow_with_looks_scenarios_or_trials(lowered, base, more):
    jax.clear_caches()
    tk.simulate(trial(base, n_sims=100, looks=[200, 400]), cache=False, workers=1)
    assert lowered
    lowered.clear()
    larger = trial(base, n_sims=5300, looks=[200, 233, 290, 351, 400], scenarios={"truth": more})
    tk.simulate(larger, cache=False, workers=1)
    assert lowered == []
