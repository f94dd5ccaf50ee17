import csv
import errno
import json
import shutil

import pandas as pd
import pytest

import trialkit as tk
from tests.designs import NORMAL, ROOT, T_TEST, run
from trialkit.errors import TrialkitError
from trialkit.evaluate.results import TABLES

RELEASED = ROOT / "tests" / "fixtures" / "format-1"
AWKWARD = ["=1+1", "NA", "007", "'quoted", '-é, "x"']


@pytest.fixture(scope="module")
def results():
    return run(
        T_TEST,
        n_sims=200,
        arms=["control", *AWKWARD],
        allocation=None,
        quantities={"benefit": {"arm": "each"}},
        scenarios={
            "truth": None,
            "null": {"mean": 0, "sd": 1},
            "@home": {"mean": {"control": 0, "NA": 1}, "sd": 1},
        },
        designs={
            "1": {"sweep": {"rules.works.below": [0.01, 0.02]}},
            "+two": {
                "sweep": {"looks": [[60], [60, 90]]},
                "rules": {"futile": {"when": "benefit", "above": 0.99, "then": "stop"}},
                "calibrate": {"threshold": "rules.works.below", "scenario": "null", "success": 0.1},
            },
        },
    )


def test_saved_results_load_whole(results, tmp_path):
    results.save(tmp_path)
    loaded = tk.load_results(tmp_path)
    for table in TABLES:
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(results, table), check_exact=True)
    assert loaded.designs == results.designs
    assert loaded.trial.parameters == results.trial.parameters
    for options in ({}, {"final": True, "limit": 7}):
        for design in results.designs:
            pd.testing.assert_frame_equal(
                loaded.trials(design, **options), results.trials(design, **options), check_like=True
            )
    assert loaded.compare("1", "+two").equals(results.compare("1", "+two"))


def test_no_name_becomes_a_formula(results, tmp_path):
    results.save(tmp_path)
    with (tmp_path / "summary.csv").open(encoding="utf-8") as file:
        names = {row[column] for row in csv.DictReader(file) for column in ("design", "scenario", "arm")}
    assert {"'=1+1", "'+two", "'@home", "NA", "007"} <= names
    assert not any(name.startswith(("=", "+", "-", "@")) for name in names)


def test_saving_again_removes_tables_of_the_earlier_run_and_nothing_else(results, tmp_path):
    results.save(tmp_path)
    (tmp_path / "assurance.csv").write_text("mine")
    run(NORMAL, n_sims=10).save(tmp_path)
    assert not (tmp_path / "calibration.csv").exists()
    assert (tmp_path / "assurance.csv").read_text() == "mine"


def test_a_failed_save_leaves_the_earlier_results(results, tmp_path, monkeypatch):
    run(NORMAL, n_sims=10).save(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def fail(*_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr("pyarrow.parquet.ParquetWriter.write_table", fail)
    with pytest.raises(TrialkitError, match="No space left"):
        results.save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["manifest.json", "summary.csv", "sweep.csv", "trials.parquet"])
def test_a_file_that_is_not_ours_is_never_replaced(results, tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(tk.InputError, match=f"{name} would be replaced"):
        results.save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ['{"mine": 1}']


def test_a_folder_in_format_1_is_ours_to_replace_but_not_a_table_put_in_it(tmp_path):
    shutil.copytree(RELEASED / "results", tmp_path, dirs_exist_ok=True)
    new = run(T_TEST, n_sims=10)
    (tmp_path / "sweep.csv").write_text("design,notes")
    with pytest.raises(tk.InputError, match="sweep.csv"):
        new.save(tmp_path)
    (tmp_path / "sweep.csv").unlink()
    new.save(tmp_path)
    assert tk.load_results(tmp_path).summary.equals(new.summary)
    assert not (tmp_path / "assurance.csv").exists()


@pytest.mark.parametrize("name", ["manifest.json", "summary.csv", "trials.parquet"])
def test_a_folder_that_mixes_two_runs_is_refused(tmp_path, name):
    for seed in (1, 2):
        run(T_TEST, n_sims=50, seed=seed).save(tmp_path / str(seed))
    shutil.copy(tmp_path / "2" / name, tmp_path / "1")
    with pytest.raises(tk.InputError, match="results of one run"):
        tk.load_results(tmp_path / "1")


@pytest.mark.parametrize("other", [{"seed": 2}, {"n_sims": 60}, {"designs": {"other": {}}}])
def test_a_mixed_folder_without_checksums_is_refused_too(tmp_path, other):
    for folder, patch in (("first", {}), ("second", other)):
        run(T_TEST, **{"n_sims": 50} | patch).save(tmp_path / folder)
        path = tmp_path / folder / "trials.parquet"
        pd.read_parquet(path).to_parquet(path)
    manifest = json.loads((tmp_path / "first" / "manifest.json").read_text())
    del manifest["checksums"]
    (tmp_path / "first" / "manifest.json").write_text(json.dumps(manifest))
    assert len(tk.load_results(tmp_path / "first").trials(final=True)) == 50
    shutil.copy(tmp_path / "second" / "trials.parquet", tmp_path / "first")
    with pytest.raises(tk.InputError, match="results of one run"):
        tk.load_results(tmp_path / "first")


def test_loaded_results_never_read_the_trials_of_a_later_run(tmp_path):
    shutil.copytree(RELEASED / "results", tmp_path, dirs_exist_ok=True)
    loaded = tk.load_results(tmp_path)
    before = loaded.trials()
    loaded.save(tmp_path)
    pd.testing.assert_frame_equal(loaded.trials(), before, check_like=True)
    run(T_TEST, n_sims=10).save(tmp_path)
    with pytest.raises(tk.InputError, match="Load them again"):
        loaded.trials()


def test_results_in_format_1_still_load():
    loaded = tk.load_results(RELEASED / "results")
    written = pd.read_csv(RELEASED / "results" / "summary.csv")
    assert loaded.summary["estimate"].tolist() == pytest.approx(written["estimate"].tolist())
    assert all(len(getattr(loaded, table)) for table in TABLES)
    assert loaded.criterion("success")["estimate"].tolist() == loaded.measure("success")["estimate"].tolist()


def test_todays_results_keep_every_column_and_measure_of_format_1():
    old = tk.load_results(RELEASED / "results")
    new = tk.simulate(old.trial.parameters)
    for table in TABLES:
        assert set(getattr(old, table)) <= set(getattr(new, table))
    assert set(old.summary["measure"]) <= set(new.summary["measure"])
    assert set(old.trials()) <= set(new.trials())


@pytest.mark.parametrize("file", sorted(RELEASED.glob("params/*.yml")), ids=lambda path: path.stem)
def test_parameter_files_of_format_1_still_load(file):
    assert all(design.configurations() for design in tk.load(file).designs.values())


def test_results_from_a_later_release_or_with_a_part_missing_are_refused(tmp_path):
    shutil.copytree(RELEASED / "results", tmp_path, dirs_exist_ok=True)
    (tmp_path / "trials.parquet").unlink()
    with pytest.raises(tk.InputError, match="trials.parquet"):
        tk.load_results(tmp_path)
    (tmp_path / "manifest.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(tk.InputError, match="Upgrade trialkit"):
        tk.load_results(tmp_path)
