"""Nothing lost, nothing stale."""

import errno
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pyarrow.parquet as pq
import pytest

import trialkit as tk
from tests.designs import BINARY, NORMAL, T_TEST, assert_same_trials, trial
from trialkit.run.plan import Plan


@pytest.fixture
def simulated(monkeypatch):
    """The index of each block that is simulated."""
    blocks, run = [], Plan.run
    monkeypatch.setattr(Plan, "run", lambda plan, block: blocks.append(block) or run(plan, block))
    return blocks


def blocks_in(folder):
    return sorted(folder.glob("blocks/*/*/*.parquet"))


@pytest.mark.parametrize(
    "patch",
    [
        {
            "title": "Another",
            "labels": {"new": "New drug"},
            "chapter": {"x": 1},
            "outcome": {"label": "Score"},
        },
        {"n_sims": 700},
        {"max_n": 120},
        {"rules": {"works": {"above": 0.9}, "futile": {"when": "benefit", "below": 0.2, "then": "stop"}}},
        {"sweep": {"rules.works.above": [0.8, 0.9]}},
        {"designs": {"renamed": {}}},
        {
            "quantities": {"benefit": None, "gain": NORMAL["quantities"]["benefit"]},
            "rules": {"works": {"when": "gain"}},
        },
    ],
)
def test_what_cannot_affect_a_trial_simulates_nothing(tmp_path, simulated, patch):
    tk.simulate(trial(NORMAL), cache=tmp_path)
    simulated.clear()
    again = tk.simulate(trial(NORMAL, **patch), cache=tmp_path)
    assert simulated == []
    pd.testing.assert_frame_equal(again.summary, tk.simulate(trial(NORMAL, **patch), cache=False).summary)


@pytest.mark.parametrize(
    "patch",
    [
        {"seed": 2},
        {"looks": [40, 84, 120]},
        {"dropout": 0.1},
        {"allocation": {"size": 8}},
        {"outcome": {"better": "lower"}},
        {"model": {"prior": {"effect_sd": 0.5}}},
        {"quantities": {"benefit": {"by": 0.1}}},
        {"scenarios": {"truth": {"sd": 1.1}}},
        {"cap": 30},
        {"rules": {"poor": {"when": "benefit", "below": 0.2, "then": "drop"}}},
    ],
)
def test_what_affects_a_trial_is_never_served_stale(tmp_path, patch):
    before = tk.simulate(trial(NORMAL), cache=tmp_path)
    after = tk.simulate(trial(NORMAL, **patch), cache=tmp_path)
    assert not after.summary.equals(before.summary)
    pd.testing.assert_frame_equal(after.summary, tk.simulate(trial(NORMAL, **patch), cache=False).summary)


def test_a_change_to_the_simulator_is_not_served_old_trials(tmp_path, simulated, monkeypatch):
    tk.simulate(trial(T_TEST), cache=tmp_path)
    monkeypatch.setattr("trialkit.run.store.fingerprint", lambda: "edited")
    tk.simulate(trial(T_TEST), cache=tmp_path)
    assert simulated.count(0) == 2


def test_more_trials_keep_the_earlier_ones_and_simulate_only_the_extra(tmp_path, simulated):
    few = tk.simulate(trial(T_TEST, n_sims=7000), cache=tmp_path)
    done = len(simulated)
    more = tk.simulate(trial(T_TEST, n_sims=16_000), cache=tmp_path)
    assert done < len(simulated)
    assert sorted(simulated) == list(range(len(simulated)))
    assert_same_trials(few.trials(), more.trials(limit=7000))


def test_another_scenario_or_configuration_changes_no_other():
    wider = {"truth": {"mean": {"new": [0, 0.4]}}, "extra": {"mean": 1, "sd": 1}}
    alone, among = (tk.simulate(trial(T_TEST, scenarios=each), cache=False) for each in ({}, wider))
    assert_same_trials(alone.trials(), among.trials(scenario="truth", configuration=2), ["value.benefit"])


def test_results_do_not_depend_on_the_workers():
    design = trial(
        BINARY, n_sims=450, quantities={"chance": {"type": "predictive", "rule": "works", "draws": 20}}
    )
    first, second = (tk.simulate(design, cache=False, workers=workers) for workers in (1, 3))
    pd.testing.assert_frame_equal(first.summary, second.summary, check_exact=True)
    assert_same_trials(first.trials(), second.trials())


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:-9],
        lambda data: data[:60_000] + b"12345678" + data[60_008:],
    ],
)
def test_a_damaged_block_is_simulated_again(tmp_path, simulated, damage):
    before = tk.simulate(trial(T_TEST), cache=tmp_path)
    (block,) = blocks_in(tmp_path)
    whole = block.read_bytes()
    block.write_bytes(damage(whole))
    assert tk.simulate(trial(T_TEST), cache=tmp_path).summary.equals(before.summary)
    assert simulated == [0, 0]
    assert block.read_bytes() == whole


def test_a_full_disk_costs_only_time_and_leaves_no_part_of_a_file(tmp_path, monkeypatch):
    def fill(table, path, **options):
        path.write_bytes(b"PAR1")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(pq, "write_table", fill)
    with pytest.warns(UserWarning, match="full or cannot be written"):
        results = tk.simulate(trial(T_TEST), cache=tmp_path)
    assert results.summary.equals(tk.simulate(trial(T_TEST), cache=False).summary)
    assert [path for path in tmp_path.glob("blocks/**/*") if path.is_file()] == []


LONG = {"n_sims": 40_000, "looks": [500, 1000]}
# A job in the background of a shell inherits an ignored SIGINT.
COMMAND = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); import trialkit.__main__"


def start(folder, cache):
    (folder / "trial.yml").write_text(trial(T_TEST, **LONG).to_yaml())
    command = [sys.executable, "-c", COMMAND, "simulate", str(folder / "trial.yml"), "--workers", "1"]
    return subprocess.Popen(
        command,
        env=os.environ | {"TRIALKIT_CACHE": str(cache)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


@pytest.fixture(scope="module")
def unbroken():
    return tk.simulate(trial(T_TEST, **LONG), cache=False).summary


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_an_interrupted_run_resumes_with_the_same_numbers(tmp_path, unbroken, simulated, how):
    process = start(tmp_path, tmp_path)
    while len(blocks_in(tmp_path)) < 2 and process.poll() is None:
        time.sleep(0.01)
    process.send_signal(getattr(signal, how))
    _, errors = process.communicate()
    assert process.returncode != 0
    assert "Traceback" not in errors
    kept = {int(path.stem) for path in blocks_in(tmp_path)}
    assert tk.simulate(trial(T_TEST, **LONG), cache=tmp_path).summary.equals(unbroken)
    assert kept and simulated and not kept & set(simulated)


@pytest.mark.slow
def test_two_runs_at_once_share_a_cache_safely(tmp_path, unbroken, simulated):
    processes = [start(tmp_path, tmp_path) for _ in range(2)]
    first, second = (process.communicate()[0] for process in processes)
    assert [process.returncode for process in processes] == [0, 0]
    assert first == second
    assert tk.simulate(trial(T_TEST, **LONG), cache=tmp_path).summary.equals(unbroken)
    assert simulated == []


@pytest.mark.parametrize("base", [T_TEST, BINARY])
def test_a_short_run_has_the_first_trials_of_a_long_one(base):
    conduct = {"allocation": {"type": "simple", "size": None}, "dropout": 0.1}
    short, long = (tk.simulate(trial(base, n_sims=n, **conduct), cache=False) for n in (150, 2500))
    # A matrix product rounds its last bit by the width of the block.
    pd.testing.assert_frame_equal(short.trials(), long.trials(limit=150), rtol=0, atol=1e-13)
