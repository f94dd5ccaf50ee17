import io

import pandas as pd
import pytest

import trialkit as tk
from tests.designs import ROOT
from tests.outcomes.binary.historical import exact_success


@pytest.mark.slow
def test_the_report_shows_a_borrowed_prior_and_the_error_as_the_control_drifts(written):
    trial = tk.load(ROOT / "tests" / "designs_with_answers" / "historical_control.yml", ["n_sims=4000"])
    report = tk.Report(tk.simulate(trial, workers=1))
    report.arm_priors()
    (row,) = written.table().to_dict("records")
    assert (row["Prior"], row["In the trial"]) == ("0.8 × beta(11, 32) + 0.2 × beta(1, 1)", "20")
    report.prior_drift()
    rows = pd.read_csv(io.StringIO(written.items("download")[-1]["text"]))
    errors = rows[rows["what"].eq("Type I error") & rows["prior"].str.startswith("With the")]
    assert errors["value"].min() < 0.1 and errors["value"].max() > 0.6
    for row in errors.itertuples():
        exact = exact_success(row.value, row.value)
        assert abs(row.estimate - exact) <= 4 * (exact * (1 - exact) / row.n_trials) ** 0.5 + 1e-3
    assert "it is highest at" in written.prose
