"""A real scheduler and real workers, on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pandas as pd
import pytest
from distributed import Client

import trialkit as tk
from tests.designs import NORMAL, ROOT, T_TEST, trial
from trialkit.cli import main
from trialkit.errors import TrialkitError
from trialkit.run.plan import Plan


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def dask(folder, *arguments):
    folder.mkdir(exist_ok=True)
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    # Each process has its own folder and cache, as on machines with no shared disk.
    found_in = os.pathsep.join([str(folder), str(ROOT)])
    environment = os.environ | {"TRIALKIT_CACHE": str(folder / "cache"), "PYTHONPATH": found_in}
    process = subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def worker(folder, client):
    return dask(folder, "worker", client.scheduler.address, "--nthreads", "1", "--no-nanny")


@pytest.fixture
def client(tmp_path):
    address = free_address()
    with (
        dask(tmp_path / "scheduler", "scheduler", "--port", address.rsplit(":", 1)[1]),
        Client(address, timeout=120, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.slow
def test_results_are_the_same_when_a_worker_is_killed_mid_run(tmp_path, client, monkeypatch):
    design = trial(NORMAL, n_sims=60_000, looks=[500, 1000])
    local = tk.simulate(design, cache=False)
    monkeypatch.setattr(Plan, "run", lambda *_: pytest.fail("A block ran on this side."))
    with (
        worker(tmp_path / "one", client) as doomed,
        worker(tmp_path / "two", client),
        ThreadPoolExecutor() as pool,
    ):
        client.wait_for_workers(2, timeout=120)
        running = pool.submit(
            tk.simulate, design, scheduler=client.scheduler.address, cache=tmp_path / "kept"
        )
        while len(list(tmp_path.glob("kept/blocks/*/*/*.parquet"))) < 3 and not running.done():
            time.sleep(0.01)
        assert not running.done()
        doomed.kill()
        pd.testing.assert_frame_equal(running.result(timeout=300).summary, local.summary, check_exact=True)
        assert tk.simulate(design, scheduler=client, cache=False).summary.equals(local.summary)
        assert client.status == "running"


@pytest.mark.slow
def test_a_worker_with_another_version_is_refused(tmp_path, client):
    shutil.copytree(ROOT / "trialkit", tmp_path / "old" / "trialkit")
    with (tmp_path / "old" / "trialkit" / "trial" / "loop.py").open("a") as source:
        source.write("# Another version.\n")
    with worker(tmp_path / "old", client):
        client.wait_for_workers(1, timeout=120)
        with pytest.raises(TrialkitError, match="worker tcp://127.0.0.1:.* has another version"):
            tk.simulate(trial(T_TEST), scheduler=client, cache=False)


@pytest.mark.slow
def test_a_lost_scheduler_is_a_clear_error_and_the_run_resumes(tmp_path, monkeypatch):
    design, address = trial(T_TEST, n_sims=100_000, looks=[500, 1000]), free_address()
    kept, run, simulated = tmp_path / "kept", Plan.run, []
    with (
        dask(tmp_path / "scheduler", "scheduler", "--port", address.rsplit(":", 1)[1]) as scheduler,
        dask(tmp_path / "one", "worker", address, "--nthreads", "1", "--no-nanny"),
        ThreadPoolExecutor() as pool,
    ):
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
        running = pool.submit(tk.simulate, design, scheduler=address, cache=kept)
        while not list(kept.glob("blocks/*/*/*.parquet")) and not running.done():
            time.sleep(0.01)
        scheduler.kill()
        with pytest.raises(TrialkitError, match="scheduler was lost.*resumes"):
            running.result(timeout=120)
    finished = {int(path.stem) for path in kept.glob("blocks/*/*/*.parquet")}
    monkeypatch.setattr(Plan, "run", lambda plan, block: simulated.append(block) or run(plan, block))
    assert tk.simulate(design, cache=kept).summary["n_trials"].max() == 100_000
    assert finished and simulated and not finished & set(simulated)


@pytest.mark.slow
def test_an_unreachable_scheduler_is_a_clear_error(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    (tmp_path / "trial.yml").write_text(trial(T_TEST).to_yaml())
    address = free_address()
    assert main(["simulate", str(tmp_path / "trial.yml"), "--scheduler", address]) == 1
    assert f"No Dask scheduler answered at {address}" in capsys.readouterr().err
