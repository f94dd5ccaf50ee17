"""The forecast of a run's time, on a clock that only blocks advance."""

import pytest

import trialkit as tk
from tests.designs import T_TEST, trial
from trialkit.run.progress import NOTICES, Forecast


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("trialkit.run.progress.monotonic", lambda: now[0])
    return now


def work(clock, seconds, threads=1):
    """Rounds of blocks of 100 trials, each of which takes so many seconds."""
    forecast, left = Forecast(), [100 * threads * len(seconds)]
    forecast.begin("main", threads, lambda: left[0])
    for each in seconds:
        clock[0] += each
        for _ in range(threads):
            left[0] -= 100
            forecast.finished(100)
            forecast.update()


@pytest.mark.parametrize("threads", [1, 4])
def test_the_forecast_comes_early_and_leaves_out_compiling(clock, capsys, threads):
    work(clock, [10] + [3] * 101, threads)
    first = capsys.readouterr().err.splitlines()[0]
    assert first == f"Simulating main: {10_000 * threads:,} trials to go, which will take about 5 minutes."


def test_a_very_slow_first_block_is_enough_for_a_forecast(clock, capsys):
    work(clock, [72] * 101)
    assert capsys.readouterr().err.startswith(
        "Simulating main: 10,000 trials to go, which will take about 2 h"
    )


def test_a_short_run_says_nothing(clock, capsys):
    work(clock, [1] * 15)
    assert capsys.readouterr().err == ""


def test_an_unwatched_notebook_writes_to_the_file_of_notices(clock, capsys, tmp_path, monkeypatch):
    monkeypatch.setenv(NOTICES, str(tmp_path / "notices"))
    work(clock, [3] * 12)
    assert "about 30 seconds" in (tmp_path / "notices").read_text()
    assert capsys.readouterr().err == ""


def test_a_run_off_a_terminal_forecasts_only_the_trials_that_are_not_cached(capsys, monkeypatch, tmp_path):
    counted, begin = [], Forecast.begin

    def counting(self, label, threads, remaining):
        counted.append(remaining())
        begin(self, label, threads, remaining)

    tk.simulate(trial(T_TEST, n_sims=5000), cache=tmp_path)
    monkeypatch.setattr(Forecast, "begin", counting)
    monkeypatch.setattr("trialkit.run.progress._LONG_SECONDS", 0)
    tk.simulate(trial(T_TEST, n_sims=15_000), cache=tmp_path, workers=1)
    assert counted[-1] == 10_000
    assert "trials to go" in capsys.readouterr().err
    tk.simulate(trial(T_TEST, n_sims=15_000), cache=False, progress=False)
    assert capsys.readouterr().err == ""
