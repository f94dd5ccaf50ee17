import json
import os
import subprocess
import sys

import pandas as pd
import pytest

import trialkit as tk
from tests.designs import NORMAL, ROOT, T_TEST, trial
from trialkit.cli import main
from trialkit.evaluate.headline import with_error


@pytest.fixture(autouse=True)
def own_environment(monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())


@pytest.fixture
def file(tmp_path):
    scenarios = {"nothing": {"mean": 0, "sd": 1}}
    path = tmp_path / "a trial.yml"
    path.write_text(trial(T_TEST, scenarios=scenarios, designs={"one": {}, "two": {"looks": [50]}}).to_yaml())
    return str(path)


def test_simulate_prints_the_headline_and_writes_the_files(file, tmp_path, capsys):
    out = tmp_path / "out"
    assert (
        main(
            [
                "simulate",
                file,
                "--out",
                str(out),
                "--design",
                "two",
                "--scenario",
                "truth",
                "--set",
                "n_sims=300",
            ]
        )
        == 0
    )
    columns = "design,scenario,configuration,look,arm,measure,name,estimate,mcse,n_trials,subgroup"
    for name in ("summary.csv", "sweep.csv"):
        assert (out / name).read_text().splitlines()[0] == columns
    trials = pd.read_parquet(out / "trials.parquet")
    assert (len(trials), set(trials["design"]), set(trials["scenario"])) == (300, {"two"}, {"truth"})
    assert f"{trials['success'].mean():.2f} (0.0" in capsys.readouterr().out
    manifest = json.loads((out / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["seed"], manifest["parameters"]["n_sims"]) == (1, 1, 300)
    assert manifest["versions"]["trialkit"] == tk.__version__


def test_no_cache_keeps_nothing(file, tmp_path):
    os.environ["TRIALKIT_CACHE"] = str(tmp_path / "cache")
    assert main(["simulate", file, "--no-cache"]) == 0
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--design", "tow"], "two"),
        (["--scenario", "nothng"], "nothing"),
        (["--set", "rules.works.below=5"], "between 0 and 1"),
        (["--set", "allocation={type: custom}"], "using(allocation=function)"),
        (["--set", "scenarios=null"], "no `scenarios`"),
        (["--workers", "5000"], "from 1 to"),
        (["--look", "1"], "--export-trial"),
    ],
)
def test_bad_input_has_status_two_and_names_the_cause(file, capsys, arguments, message):
    assert main(["simulate", file, *arguments]) == 2
    assert message in capsys.readouterr().err


def test_a_file_in_place_of_the_output_folder_is_refused_before_any_work(file, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["simulate", file, "--out", file])
    assert "not a folder" in capsys.readouterr().err


def test_simulate_refuses_someone_elses_file_before_any_work(file, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("trialkit.run.plan.Plan.run", lambda *_: pytest.fail("It simulated."))
    for name, more in (("summary.csv", []), ("trial_1.csv", ["--export-trial", "1"])):
        (tmp_path / name).write_text("mine")
        assert main(["simulate", file, "--no-cache", "--out", str(tmp_path), *more]) == 2
        assert name in capsys.readouterr().err
        assert (tmp_path / name).read_text() == "mine"


def test_an_export_replaces_an_export_but_never_data(file, tmp_path, capsys):
    export = ["simulate", file, "--export-trial", "1", "--out", str(tmp_path)]
    path, listed = tmp_path / "trial_1.csv", tmp_path / ".trialkit-export.json"
    assert main([*export, "--set", "seed=2"]) == main([*export, "--look", "1"]) == 0
    listed.unlink()  # As the first version left it.
    assert main(export) == 0
    real = path.read_text().replace(".", ".1")
    path.write_text(real)
    assert main(export) == 2
    listed.unlink()
    assert main(export) == 2
    assert path.read_text() == real


def test_an_analysis_replaces_an_analysis_but_never_its_data(file, tmp_path, capsys):
    assert main(["simulate", file, "--export-trial", "1", "--out", str(tmp_path)]) == 0
    real = (tmp_path / "trial_1.csv").read_text()
    data = tmp_path / "quantities.csv"
    data.write_text(real)
    analyse = ["analyse", file, "--design", "one", "--out", str(tmp_path)]
    assert main([*analyse, str(data)]) == 2
    assert "quantities.csv is an input" in capsys.readouterr().err
    with pytest.raises(tk.InputError, match="quantities.csv would be replaced"):
        tk.analyse(file, data, design="one").save(tmp_path)
    assert data.read_text() == real
    data.write_text("name,arm,value,estimate,sd,lower,upper,mcse,fast,unadjusted\n")
    assert main([*analyse, str(tmp_path / "trial_1.csv")]) == 0
    assert "benefit" in data.read_text()


@pytest.mark.parametrize(
    "arguments",
    [["--help"], ["check", "params/clarity.yml"], ["simulate", "params/clarity.yml", "--set", "x=1"]],
)
def test_help_check_and_refusals_do_not_import_jax(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "trialkit", *arguments],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    imported = {line.rsplit("|", 1)[-1].strip() for line in done.stderr.splitlines()}
    assert "trialkit.cli" in imported
    assert "jax" not in imported


def test_the_progress_bar_counts_trials(capsys, monkeypatch):
    monkeypatch.setattr("trialkit.run.runner._QUIET_SECONDS", 0)
    tk.simulate(trial(NORMAL), progress=True)
    assert "/1000 [" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("estimate", "mcse", "text"),
    [
        (0.8186, 0.0012, "0.8186 (0.0012)"),
        (0.334, 0.0047, "0.334 (0.005)"),
        (4327.2, 6.1, "4327 (6)"),
        (310, 0, "310"),
    ],
)
def test_an_estimate_shows_the_digits_that_its_error_supports(estimate, mcse, text):
    assert with_error(estimate, mcse) == text
