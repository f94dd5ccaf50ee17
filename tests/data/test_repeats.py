import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.designs import NORMAL, trial
from trialkit.data.reading import read_table
from trialkit.errors import InputError


def people(count=40, seed=0, arms=("control", "new")):
    random = np.random.default_rng(seed)
    columns = {"who": 101 + np.arange(count), "arm": random.choice(arms, count)}
    return pd.DataFrame(columns | {"outcome": random.normal(size=count).round(2)})


def visits(frame, heading="visit", count=3):
    return frame.merge(pd.DataFrame({heading: range(1, count + 1)}), how="cross")


LONG = visits(people())
IN_SITES = people().assign(site=np.arange(40) // 10, who=np.arange(40) % 10 + 1)
REPEATED = {
    **{
        name: LONG.rename(columns={"who": name})
        for name in ("SUBJID", "record_id", "subject", "PID", "Nr.", "患者")
    },
    "no visit column": LONG.drop(columns="visit"),
    "no heading understood": visits(people(), "Zeitpunkt", 12).sample(frac=1, random_state=1),
    "codes in text": LONG.assign(who=LONG["who"].map("{:x}-kq".format)),
    "an id that only numbers the rows": LONG.assign(id=range(120)),
    "numbered within sites": visits(IN_SITES),
    "one arm": visits(people(arms=["new"])),
    "one row twice": people().iloc[[*range(40), 7]],
    "the file pasted twice": pd.concat([people()] * 2),
    "a crossover": visits(people(), "period", 2)
    .assign(arm=["control", "new"] * 40)
    .rename(columns={"who": "Patient"}),
}


@pytest.mark.parametrize("case", REPEATED)
def test_participants_who_repeat_are_refused(table_of, case):
    with pytest.raises(InputError, match="is repeated from row .* seems to identify participants"):
        table_of(REPEATED[case])


def test_each_way_out_works(table_of):
    assert len(table_of(LONG, select={"visit": 3}).rows) == 40
    assert len(table_of(LONG, columns={"id": "who", "visit": "visit"}, visits={"outcome": 3}).rows) == 40
    assert len(table_of(LONG, may_repeat=["who"]).rows) == 120


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(6, 400), st.integers(0, 10**6), st.booleans(), st.booleans())
def test_columns_that_rightly_repeat_cause_no_refusal(count, seed, one_arm, has_id):

    frame, random = (
        people(count, seed, ["new"] if one_arm else ["control", "new"]),
        np.random.default_rng([seed, 1]),  # Not the stream that drew the arms.
    )
    treated, place = frame["arm"] == "new", random.integers(1, 12, count)
    frame = frame.assign(
        site=place,
        Zentrum=place,
        subject_number=frame.groupby(place).cumcount() + 1,
        cluster=2 * random.integers(0, 9, count) + treated,
        Alter=random.integers(18, 90, count),
        weight=random.normal(70, 10, count).round(1),
        TRT01PN=treated + 1,
        mg=treated * random.integers(50, 90, count),
        enrolled=pd.Timestamp("2026-01-01") + pd.to_timedelta(np.arange(count) // 3, "D"),
        STUDYID="T-01",
    )
    frame = frame.rename(columns={"who": "id"}) if has_id else frame.drop(columns="who")
    assert len(read_table(trial(NORMAL).design(), frame).rows) == count


def test_a_doubt_is_a_warning_that_can_be_put_to_rest(table_of):
    clustered = LONG.drop(columns="visit").rename(columns={"who": "Praxis"}).assign(id=range(120))
    (warning,) = table_of(clustered).account.warnings
    assert "'Praxis' may identify participants, yet 120 rows have only 40" in warning
    assert table_of(clustered, may_repeat=["praxis"]).account.warnings == []
    by_row = table_of(LONG.assign(id=range(120)), visits={"outcome": 3})
    assert "only numbers the rows" in by_row.account.warnings[0]
    assert "looks like visits" in table_of(LONG.drop(columns="who")).account.warnings[0]
    assert table_of(IN_SITES.rename(columns={"who": "SUBJID"})).account.warnings == []
