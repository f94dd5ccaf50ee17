import numpy as np
import pandas as pd
import pytest

import trialkit as tk
from tests.designs import trial
from tests.outcomes.time_to_event.cases import AML, BAYESIAN, SITES, SURVIVAL
from trialkit.evaluate.export import export_trial

PLAIN = AML.drop(columns="subgroup")
START = np.datetime64("2024-01-01") + 3 * np.arange(23)
END = START + 7 * AML["weeks"].to_numpy()
DATED = PLAIN.drop(columns="weeks").assign(enrolment_date=START.astype(str), end_date=END.astype(str))
ADAM = pd.DataFrame(
    {
        "USUBJID": np.arange(23),
        "TRTP": AML["arm"],
        "STARTDT": DATED["enrolment_date"],
        "ADT": DATED["end_date"],
        "AVAL": 7 * AML["weeks"] + 1,
        "CNSR": (1 - AML["event"]) * np.resize([1, 2], 23),
    }
)


def analysed(table, **patch):
    return tk.analyse(trial(SURVIVAL, **patch), table)


def p_value(table, **patch):
    return analysed(table, **patch).quantities["value"].item()


@pytest.mark.parametrize(
    ("table", "data"),
    [
        (DATED, {}),
        (PLAIN.rename(columns={"weeks": "months"}), {}),
        (PLAIN.assign(years=50), {"columns": {"weeks": "weeks"}}),
        (PLAIN.assign(event=AML["event"].map({1: "Died", 0: "Alive"})), {"levels": {"Died": 1, "Alive": 0}}),
        (PLAIN.assign(censored=1 - AML["event"]), {}),
        (ADAM, {"columns": {"arm": "TRTP", "days": "AVAL"}}),
        (
            ADAM,
            {"columns": {"arm": "TRTP", "enrolment_date": "STARTDT", "end_date": "ADT", "censored": "CNSR"}},
        ),
    ],
)
def test_every_layout_gives_the_same_answer(table, data):
    assert p_value(table, data=data) == pytest.approx(0.03266966, abs=1e-7)


@pytest.mark.parametrize(
    ("table", "data", "cause"),
    [
        (ADAM, {"columns": {"arm": "TRTP", "days": "AVAL", "event": "CNSR"}}, "1 means censored"),
        (PLAIN.assign(CNSR=AML["event"]), {}, "contradicts 'CNSR'"),
        (PLAIN.drop(columns="event").assign(censored=AML["event"] + 1), {}, "must be 0 or 1"),
        (PLAIN.rename(columns={"weeks": "time"}), {}, "`days: HEADING`"),
        (PLAIN.drop(columns="event"), {}, "no column 'event' or 'censored'"),
        (PLAIN.assign(years=50), {}, "Name one under data.columns"),
        (PLAIN.assign(weeks=-1), {}, "is below 0"),
        (PLAIN.assign(weeks=None), {}, "when the event came"),
        (PLAIN.assign(event=None), {}, "whether there was an event"),
        (DATED.assign(end_date="2023-01-01"), {}, "before this participant enrolled"),
        (DATED.drop(columns="enrolment_date"), {}, "to count from"),
    ],
)
def test_what_could_be_misread_is_refused(table, data, cause):
    with pytest.raises(tk.InputError, match=cause):
        analysed(table, data=data)


@pytest.mark.parametrize(
    ("table", "columns", "extra"),
    [
        (DATED, {}, 0),
        (PLAIN.assign(enrolment_date=DATED["enrolment_date"]), {}, 0),
        (ADAM, {"arm": "TRTP", "days": "AVAL", "enrolment_date": "STARTDT", "end_date": "ADT"}, 1),
    ],
)
def test_a_cut_censors_at_the_end_of_its_day(table, columns, extra):
    cut = END[4]
    days = (np.minimum(END, cut) - START).astype(int)
    by_hand = pd.DataFrame({"arm": AML["arm"], "days": days + extra, "event": AML["event"] * (cut >= END)})
    found, expected = analysed(table, data={"columns": columns, "cut": str(cut)}), analysed(by_hand)
    pd.testing.assert_frame_equal(found.quantities, expected.quantities)
    pd.testing.assert_frame_equal(found.arms, expected.arms)


def test_follow_up_ends_where_the_design_says_and_every_row_is_accounted_for():
    lost = PLAIN.assign(dropout=AML["weeks"].isin([13, 16, 161]))
    analysis = analysed(lost, outcome={"follow_up_weeks": 30})
    by_hand = PLAIN.assign(weeks=AML["weeks"].clip(upper=30), event=AML["event"] * (AML["weeks"] <= 30))
    assert analysis.quantities["value"].item() == p_value(by_hand)
    assert analysis.arms[["analysed", "pending", "dropouts"]].values.tolist() == [[12, 0, 1], [11, 1, 1]]
    assert analysis.account["rows"].tolist() == [23, 23]


@pytest.mark.parametrize("data", [{}, {"columns": {"days": "AVAL", "censored": "CNSR"}, "cut": "2026-06-30"}])
def test_an_exported_trial_is_analysed_as_it_was_simulated(data, tmp_path):
    test = {"q": {"type": "logrank_test", "arm": "new", "than": "control", "stratified": True}}
    patch = {"yearly_dropout": 0.5, "outcome": {"follow_up_weeks": 15}, "subgroups": SITES, "n_sims": 100}
    loaded = trial(BAYESIAN, data=data, quantities=test, look_events=[20, 30], **patch)
    export_trial(loaded, 3, tmp_path, look=1)
    (row,) = tk.simulate(loaded).trials().query("trial == 3 and look == 1").to_dict("records")
    analysis = tk.analyse(loaded, tmp_path / "trial_3.csv")
    assert analysis.quantities["value"].tolist() == pytest.approx([row["value.p"], row["value.q"]])
    assert analysis.arms["dropouts"].sum() > 0 and "look 1 of 2" in str(analysis)
