import pytest
from scipy.special import ndtr, ndtri

import trialkit as tk
from tests.evaluate.test_audit import BINARY
from trialkit.outcomes.binary.risks import IndependentRisks


@pytest.mark.slow
def test_a_wrong_fit_puts_a_warning_at_the_top(written, monkeypatch):
    right = IndependentRisks.exceeds
    monkeypatch.setattr(IndependentRisks, "exceeds", lambda *given: ndtr(ndtri(right(*given)) + 0.4))
    tk.Report(tk.simulate(BINARY | {"chapter": {"audit": {"datasets": 4}}}, cache=False, workers=1)).audit()
    (warning,) = written.items("warning")
    assert warning["top"] and "audit failed" in warning["text"]


def test_a_right_fit_passes_and_designs_with_one_model_share_its_audit(written):
    designs = {"plain": {}, "strict": {"rules": {"effective": {"above": 0.99}}}}
    report = tk.Report(tk.simulate(BINARY | {"designs": designs, "chapter": {"audit": {"datasets": 4}}}))
    report.audit()
    assert not written.items("warning")
    assert "passes" in written.prose
    assert [audit.n_datasets for audit in report.audits] == [4]


@pytest.mark.parametrize("settings", ["3", "{sets: 3}", "{datasets: 0}", "{draws: many}"])
def test_bad_settings_are_refused(report_of, settings):
    with pytest.raises(tk.InputError, match="chapter.audit"):
        report_of("no_rules", f"chapter={{audit: {settings}}}").audit()


@pytest.mark.slow
def test_a_new_title_repeats_no_sampling_and_a_new_prior_does(written, monkeypatch, tmp_path):
    def write(**changes):
        parameters = BINARY | {"n_sims": 100, "chapter": {"audit": {"datasets": 1, "draws": 1000}}} | changes
        report = tk.Report(tk.simulate(parameters, cache=tmp_path, workers=1))
        report.audit()
        return report.audits[0], report.example_trials()[0].nuts(1, draws=200)

    audit, fit = write(title="First")
    assert fit.ess >= 1000
    monkeypatch.setattr("trialkit.inference.nuts.sample", lambda *_, **__: 1 / 0)
    again, refit = write(title="Second")
    assert again.values.equals(audit.values) and again.chains.equals(audit.chains)
    assert (refit.sites["mean"] == fit.sites["mean"]).all() and refit.converged
    with pytest.raises(ZeroDivisionError):
        write(model={"type": "beta_binomial", "prior": {"a": 3, "b": 5}})
