"""Each starter, model, file in the docs and design with a known answer works with every command."""

import re

import pytest
import yaml

import trialkit as tk
from tests.designs import ROOT
from tests.reference.adapter import exported
from tests.report.conftest import written  # noqa: F401
from tests.report.test_sections import SECTIONS, assert_whole

_PAGE = (ROOT / "docs" / "your-trial.md").read_text()
_PATHS = [*ROOT.glob("params/starters/*.yml"), *ROOT.glob("tests/designs_with_answers/*.yml")]
FILES = {f"{path.parent.name} {path.stem}": yaml.safe_load(path.read_text()) for path in sorted(_PATHS)}
FILES |= {
    heading: yaml.safe_load(text)
    for heading, text in re.findall(r"^## (.*?)\n.*?^```yaml\n(.*?)^```$", _PAGE, re.M | re.S)
}

_ADJUSTED = {"adjust_for": ["age"]}
_PIECEWISE = {"type": "piecewise_exponential", "from_weeks": [0, 26]}
_MODELS = {
    "normal": [{"type": "normal"} | _ADJUSTED],
    "binary": [{"type": "logistic"}, {"type": "logistic"} | _ADJUSTED],
    "ordinal": [{"type": "smooth_ordinal", "knots": [2]}, {"type": "proportional_odds"} | _ADJUSTED],
    "count": [{"type": "negative_binomial"} | _ADJUSTED, {"type": "poisson"}],
    "survival": [{"type": "exponential"} | _ADJUSTED, _PIECEWISE, _PIECEWISE | _ADJUSTED],
}
_PREDICTING = {
    "quantities": {
        "benefit": {"type": "better", "arm": "treatment", "than": "control"},
        "hope": {"type": "predictive", "rule": "effective", "draws": 20},
    },
    "rules": {
        "effective": {"when": "benefit", "above": 0.99, "then": "succeed"},
        "futile": {"when": "hope", "below": 0.05, "at": "interim", "then": "stop"},
    },
}
for _starter, _models in _MODELS.items():
    for _model in _models:
        _covariates = dict.fromkeys(_model.get("adjust_for", []), {"type": "normal"})
        _changes = _PREDICTING | {"model": _model, "covariates": _covariates}
        FILES[" ".join([_model["type"], *_covariates])] = FILES[f"starters {_starter}"] | _changes
FILES = {
    name: file | {"n_sims": 24, "calibrate": None, "sample_size": None, "assurance": None}
    for name, file in FILES.items()
    if "scenarios" in file
}

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("name", FILES)]


def test_the_report_is_whole(name, written):  # noqa: F811
    report = tk.Report(tk.simulate(tk.load(FILES[name]), workers=1))
    for section in SECTIONS:
        getattr(report, section)()
    assert_whole(written)


def test_an_exported_trial_is_analysed_as_it_was_simulated(name):
    *_, (scenario, truth) = FILES[name]["scenarios"].items()
    trial = tk.load(FILES[name] | {"scenarios": {scenario: truth}})
    trials = tk.simulate(trial, workers=1).trials().query("configuration == 1 and reached")
    last = trials.loc[trials["look"].idxmax()]
    data, options = exported(trial, int(last["trial"]), int(last["look"]))
    analysis = tk.analyse(trial, data, method="fast", **options)

    assert analysis.decision.ended == last["ended"]
    drawn = [key for key, each in FILES[name]["quantities"].items() if each["type"] == "predictive"]
    rows = analysis.quantities.dropna(subset="value").query("name not in @drawn")
    assert len(rows) or drawn
    for row in rows.itertuples():
        column = ".".join(filter(None, ["value", row.name, row.subgroup, row.arm]))
        assert row.value == pytest.approx(last[column], abs=0.005), column
