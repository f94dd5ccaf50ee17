import hashlib

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import trialkit as tk
from tests.designs import BINARY, NORMAL, ORDINAL, T_TEST, trial
from tests.evaluate.analysis.generated import people
from tests.publish.inspection import pdf_pages
from trialkit.cli import main
from trialkit.evaluate.analysis.replicates import predictive_check
from trialkit.report.interim import Interim


def checked(base, frame, **patch):
    analysis = tk.analyse(trial(base, **patch), frame, method="fast")
    return predictive_check(analysis.design, analysis._plugins, analysis._dataset)


def test_replicates_of_a_risk_are_beta_binomial():
    frame = pd.DataFrame({"arm": "new", "outcome": [1] * 30 + [0] * 70 + [None] * 20})
    (row,) = checked(BINARY, frame).query("statistic == 'mean'").itertuples()
    expected = stats.betabinom(100, 31, 71).ppf([0.025, 0.5, 0.975]) / 100
    np.testing.assert_allclose([row.lower, row.median, row.upper], expected, atol=0.0101)
    assert (row.observed, row.outside) == (0.3, False)


def test_the_check_finds_variances_that_differ():
    frame = people(300).rename(columns={"normal": "outcome"})
    frame["outcome"] = (frame["outcome"] - 5) * np.where(frame["arm"] == "new", 3, 1)
    assert checked(NORMAL, frame).groupby("statistic")["outside"].sum().to_dict() == {"mean": 0, "sd": 2}


def test_the_check_finds_odds_that_are_not_proportional():
    frame = people(600).rename(columns={"ordinal": "outcome"})
    assert not checked(ORDINAL, frame)["outside"].any()
    frame["outcome"] = frame["outcome"].where(
        frame["arm"] == "control", frame["outcome"].replace({2: 1, 3: 4})
    )
    assert checked(ORDINAL, frame).query("statistic == 'at_most'")["outside"].sum() >= 4


@pytest.mark.parametrize(
    ("base", "patch", "known"),
    [
        (BINARY, {"quantities": {"benefit": {"type": "best", "arm": None, "than": None}}}, 60),
        (ORDINAL, {}, 60),
        (T_TEST, {}, 60),
        (NORMAL, {}, 0),
    ],
)
def test_every_kind_of_design_has_every_section(base, patch, known, monkeypatch):
    shown = []
    monkeypatch.setattr("trialkit.report.page.display", lambda bundle, raw: shown.append(bundle))
    frame = people(60).rename(columns={base["outcome"]["type"]: "outcome"})
    design = trial(base, **patch)
    frame["outcome"] = frame["outcome"].where(frame.index < known)
    report = Interim(design, tk.analyse(design, frame, method="fast"))
    for section in (report.recommendation, report.participants, report.estimates, report.check, report.rules):
        section()
    figures = sum("image/svg+xml" in bundle for bundle in shown)
    assert figures == (3 if known and "model" in base else 1)


@pytest.mark.slow
def test_the_report_has_the_checksum_and_no_participant(tmp_path):
    frame = people(60).assign(id=[f"QZX{number}" for number in range(60)])
    frame["outcome"] = frame["normal"] + 0.000137
    frame[["id", "arm", "age", "outcome"]].to_csv(data := tmp_path / "data.csv", index=False)
    (params := tmp_path / "trial.yml").write_text(
        yaml.safe_dump(NORMAL | {"labels": {"new": "<b>$New$</b>"}})
    )
    assert main(["report", str(params), "--data", str(data), "--out", str(out := tmp_path / "out")]) == 0
    printed = " ".join(" ".join(pdf_pages(out / "report.pdf")).split())
    assert hashlib.sha256(data.read_bytes()).hexdigest() in printed.replace(" ", "")
    assert all(part in printed for part in ("Stop the trial with success", "60 read", "<b>$New$</b>"))
    files = [path for path in out.rglob("*") if path.suffix in (".html", ".ipynb", ".csv", ".svg", ".yml")]
    written = printed + "".join(path.read_text() for path in files if "_static" not in path.parts)
    assert "QZX" not in written
    assert not any(f"{value:.6f}" in written for value in frame["outcome"])
