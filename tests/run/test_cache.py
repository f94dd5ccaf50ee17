"""The cache keeps to its limit and to its own files, and can cost only time."""

import json
import os
import subprocess
import sys
import warnings
import zlib
from pathlib import Path

import pyarrow as pa
import pytest

import trialkit as tk
from tests.designs import NORMAL, ROOT, T_TEST, trial
from trialkit.cli import main
from trialkit.inference.compilations import remove_damaged
from trialkit.run.environment import simulator_files

ENTRY = f"jit_fit-{'0' * 64}-cache"


def blocks_in(folder):
    return set(folder.glob("blocks/*/*/*.parquet"))


def size_of(folder):
    return sum(path.stat().st_size for path in blocks_in(folder))


def python(code, cache):
    environment = os.environ | {"TRIALKIT_CACHE": str(cache)}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_a_cache_that_cannot_be_written_warns_once_and_changes_nothing(tmp_path):
    (tmp_path / "file").touch()
    design = trial(T_TEST, scenarios={"other": {"mean": 0, "sd": 1}})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = tk.simulate(design, cache=tmp_path / "file" / "cache")
    [warning] = caught
    assert "TRIALKIT_CACHE" in str(warning.message) and "--no-cache" in str(warning.message)
    assert results.summary.equals(tk.simulate(design, cache=False).summary)


def test_what_was_used_longest_ago_goes_first(tmp_path, monkeypatch):
    def blocks_added(seed):
        before = blocks_in(tmp_path)
        tk.simulate(trial(T_TEST, seed=seed), cache=tmp_path)
        return blocks_in(tmp_path) - before

    first, second = blocks_added(1), blocks_added(2)
    for age, path in enumerate([*first, *second]):
        os.utime(path, (age, age))
    monkeypatch.setenv("TRIALKIT_CACHE_GB", str(1.25 * size_of(tmp_path) / 1e9))
    assert not blocks_added(1)
    third = blocks_added(3)
    assert third and blocks_in(tmp_path) == first | third


def test_a_run_larger_than_the_limit_finishes_within_it(tmp_path, monkeypatch):
    monkeypatch.setenv("TRIALKIT_CACHE_GB", "0.001")
    with pytest.warns(UserWarning, match="limit of 1.0 MB"):
        results = tk.simulate(trial(T_TEST, n_sims=30_000), cache=tmp_path, workers=1)
    assert len(results.trials(final=True)) == 30_000
    assert size_of(tmp_path) <= 1e6


@pytest.mark.parametrize("limit", ["0", "-1", "nan", "inf", "5GB"])
def test_a_bad_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setenv("TRIALKIT_CACHE_GB", limit)
    with pytest.raises(tk.InputError, match="TRIALKIT_CACHE_GB"):
        tk.simulate(trial(T_TEST), cache=tmp_path)


def test_the_command_shows_the_cache_and_clears_only_what_is_ours(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("TRIALKIT_CACHE", str(tmp_path))
    tk.simulate(trial(T_TEST))
    [block] = blocks_in(tmp_path)
    mine = {tmp_path / "thesis.txt", tmp_path / "blocks" / "0.parquet", block.with_name("notes.parquet")}
    mine.add(tmp_path / "compiled" / "my-cache")
    for path in [*mine, tmp_path / "compiled" / ENTRY]:
        path.parent.mkdir(exist_ok=True)
        path.write_text("text")
    assert main(["cache"]) == 0
    shown = capsys.readouterr().out
    assert str(tmp_path) in shown and f"{block.stat().st_size / 1e6:.1f} MB in 1 file\n" in shown
    assert main(["cache", "--clear"]) == 0
    assert {path for path in tmp_path.rglob("[!.]*") if path.is_file()} == mine


@pytest.mark.parametrize("compress", [zlib.compress, lambda data: pa.compress(data, "zstd", asbytes=True)])
@pytest.mark.parametrize("length", [0, 10, -1])
def test_compiled_code_is_removed_only_once_it_is_damaged(tmp_path, compress, length):
    whole = compress(bytes(range(256)) * 10)
    (tmp_path / ENTRY).write_bytes(whole)
    remove_damaged(tmp_path)
    assert (tmp_path / ENTRY).exists()
    (tmp_path / ENTRY).write_bytes(whole[:length])
    remove_damaged(tmp_path)
    assert not (tmp_path / ENTRY).exists()


@pytest.mark.slow
def test_damaged_compiled_code_is_replaced_in_silence(tmp_path):
    code = f"import trialkit as tk; tk.simulate({trial(NORMAL, n_sims=100).parameters!r}, progress=False)"
    python(code, tmp_path)
    for path in [*tmp_path.glob("compiled/*-cache"), *blocks_in(tmp_path)]:
        os.truncate(path, 100)
    python(code, tmp_path)
    assert min(path.stat().st_size for path in tmp_path.glob("compiled/*-cache")) > 100


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    """The modules that simulating and saving a design with a test loads, then those that a block needs."""
    folder = tmp_path_factory.mktemp("loaded")
    code = f"""
import json, sys
import trialkit.run.plan
for_a_block = [module.__file__ for name, module in sys.modules.items() if name.startswith("trialkit.")]
trialkit.simulate({trial(T_TEST, allocation=None).parameters!r}).save({str(folder / "out")!r})
print(json.dumps([list(sys.modules), for_a_block]))
"""
    return json.loads(python(code, folder))


def test_a_design_with_only_a_test_never_loads_jax(loaded):
    assert "trialkit.run.runner" in loaded[0]
    assert "jax" not in loaded[0]


def test_the_fingerprint_covers_all_that_a_block_imports(loaded):
    needed = {Path(file).as_posix().rpartition("/trialkit/")[2] for file in loaded[1]}
    assert "trial/loop.py" in needed
    assert needed - set(simulator_files()) <= {"errors.py", "files.py", "run/__init__.py"}
