import pytest
from scipy.special import ndtr, ndtri

import trialkit as tk
from tests.evaluate.test_audit import BINARY
from trialkit.outcomes.binary.risks import IndependentRisks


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
