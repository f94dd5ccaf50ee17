from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.designs import BINARY, NORMAL, trial
from trialkit.data.dates import Dates
from trialkit.data.values import Unreadable
from trialkit.errors import InputError

ADAM = """Study T-01, analysis data
USUBJID,TRT01P,ITTFL,PARAMCD,AVISIT,DTYPE,CHG
S-1,control,Y,SYSBP,Week 4,,1
S-1,control,Y,SYSBP,Week 12,,2
S-1,control,Y,DIABP,Week 12,,3
S-2,new,Y,SYSBP,Week 4,,4
S-2,new,Y,SYSBP,Week 12,LOCF,4
S-3,new,N,SYSBP,Week 12,,5
S-4,new,yes,sysbp,WEEK12,,6
"""
NAMES = {"arm": "TRT01P", "outcome": "CHG"}
CHOSEN = {"paramcd": "SYSBP", "ITTFL": "Y", "DTYPE": "NA"}
REDCAP = """record_id,redcap_event_name,randomised,allocation,score,seen,dropout
1,baseline_arm_1,1,control,50,2026-01-05,no
1,week_12_arm_1,,,43,2026-03-30,no
2,baseline_arm_1,1,new,54,2026-01-12,no
2,week_12_arm_1,,,,,
2,week_12_arm_1,,,57,2026-04-08,
3,baseline_arm_1,0,,45,2026-01-13,
4,baseline_arm_1,1,new,60,2026-02-01,no
4,week_4_arm_1,,,,2026-03-01,yes
5,baseline_arm_1,1,control,61,2026-04-02,
5,week_4_arm_1,,,62,2026-04-30,
"""
WITH_BASELINE = NORMAL | {
    "covariates": {"baseline": {"type": "baseline"}},
    "model": {"type": "normal", "adjust_for": ["baseline"]},
}
EVENTS = {
    "columns": {"arm": "allocation", "outcome": "score"},
    "visits": {"outcome": "week_12_arm_1", "baseline": "baseline_arm_1"},
    "select": {"randomised": 1},
}


def balances(table):
    account = table.account
    return account.read == sum(account.left_out.values()) + account.joined + len(table.rows)


def test_rows_are_selected_and_the_rest_accounted_for(table_of):
    table = table_of(ADAM, columns=NAMES, select=CHOSEN | {"AVISIT": "Week 12"})
    assert (table.columns["outcome"], table.rows) == (["2", "6"], [4, 9])
    reasons = {"PARAMCD is 'DIABP'": 1, "ITTFL is 'N'": 1, "DTYPE is 'LOCF'": 1, "AVISIT is 'Week 4'": 2}
    assert table.account.left_out == reasons and balances(table)
    assert "The selection leaves out every row of 2 participants." in table.account.notes


def test_as_long_data_those_who_have_not_reached_the_visit_are_kept(table_of):
    table = table_of(ADAM, columns=NAMES, select=CHOSEN, visits={"outcome": "Week 12"})
    assert table.columns["outcome"] == ["2", "", "6"] and balances(table)


def test_a_selection_by_id_names_nobody(table_of):
    table = table_of(ADAM, columns=NAMES, select={"USUBJID": ["S-3", "S-4"]})
    assert table.account.left_out == {"USUBJID is not selected": 5}


def test_each_column_of_long_data_comes_from_its_own_visit(table_of):
    table = table_of(REDCAP, WITH_BASELINE, **EVENTS)
    assert table.columns["arm"] == ["control", "new", "new", "control"]
    assert table.columns["baseline"] == ["50", "54", "60", "61"]
    assert table.columns["outcome"] == ["43", "57", "", ""]
    assert table.columns["dropout"] == ["no", "no", "yes", ""]
    assert table.origins["outcome"][:2] == [3, 6] and balances(table)


def test_a_visit_under_a_second_name_is_noticed_and_can_be_listed(table_of):
    two_arms = REDCAP.replace("2,week_12_arm_1", "2,week_12_arm_2")
    account = table_of(two_arms, WITH_BASELINE, **EVENTS).account
    assert "'week_12_arm_2' was not read" in account.warnings[0]
    assert "'week_4_arm_1' (2 rows)" in account.notes[-1]
    both = EVENTS | {"visits": EVENTS["visits"] | {"outcome": ["week_12_arm_1", "week_12_arm_2"]}}
    table = table_of(two_arms, WITH_BASELINE, **both)
    assert (table.columns["outcome"], table.account.warnings) == (["43", "57", "", ""], [])


def test_long_data_are_cut_by_the_date_on_each_row(table_of):
    dates = {"enrolment_date": "seen", "outcome_date": "seen"}
    layout = EVENTS | {"columns": EVENTS["columns"] | dates}
    layout["visits"] = EVENTS["visits"] | {"enrolment_date": "baseline_arm_1"}
    table = table_of(REDCAP, WITH_BASELINE, cut=date(2026, 3, 30), **layout)
    assert table.columns["outcome"] == ["43", "", ""] and balances(table)
    assert table.account.left_out["the participant enrolled after the cut"] == 2


def test_without_dates_of_their_own_visits_are_cut_as_designed(table_of):
    base = BINARY | {
        "outcome": {"type": "binary", "better": "lower", "visit_weeks": [1, 2]},
        "recruitment": {"type": "uniform", "per_week": 5},
    }
    rows = [
        "17JAN2026,0,1,",
        "18JAN2026,0,1,",
        "18JAN2026,0,,yes",
        "25JAN2026,1,1,",
        "31JAN2026,0,0,",
        "01FEB2026,0,0,",
    ]
    text = "arm,enrolment_date,week_1,outcome,dropout\n" + "".join(f"new,{row}\n" for row in rows)
    table = table_of(text, base, cut="2026-01-31")
    assert table.columns["week_1"] == ["0", "0", "0", "", ""]
    assert table.columns["outcome"] == ["1", "", "", "", ""]
    assert table.columns["dropout"] == [""] * 5
    assert "no column 'outcome_date'" in table.account.warnings[1]


DATED = "arm,enrolment_date,outcome,outcome_date\nnew,{},1,{}\n"
CUT = {"cut": "2026-06-30"}
REFUSED = {
    "row 4, .*'S-1' is repeated from row 3. The two rows differ in 'AVISIT' and 'CHG'. Keep .* data.select": (
        ADAM,
        {"columns": NAMES},
    ),
    "no row has 'SYSPB' in the column 'PARAMCD'. Did you mean 'SYSBP'": (
        ADAM,
        {"columns": NAMES, "select": {"PARAMCD": "SYSPB"}},
    ),
    "names the column 'PARAM', .* Did you mean 'PARAMCD'": (
        ADAM,
        {"columns": NAMES, "select": {"PARAM": "x"}},
    ),
    "no row meets all": (ADAM, {"columns": NAMES, "select": {"PARAMCD": "DIABP", "ITTFL": "N"}}),
    "row 5, column 'CHG': '3' differs from '2' in row 4, .* differ in 'PARAMCD'": (
        ADAM,
        {"columns": NAMES, "visits": {"outcome": "Week 12"}},
    ),
    "no row has 'Week 21'": (ADAM, {"columns": NAMES, "visits": {"outcome": "Week 21"}}),
    "'new' differs from 'control' in row 2, for the same participant\\.": (
        "id,visit,arm,outcome\n1,a,control,\n1,b,new,2\n",
        {"visits": {"outcome": "b"}},
    ),
    "no column 'enrolment_date', and data.cut needs it": ("arm,outcome\nnew,1\n", CUT),
    "column 'enrolment_date': a blank leaves": (DATED.format("", "2026-01-01"), CUT),
    "column 'outcome_date': a blank leaves": (DATED.format("2026-01-01", ""), CUT),
    "is before this participant enrolled": (DATED.format("2026-01-02", "2026-01-01"), CUT),
    "before anyone enrolled": (DATED.format("2026-07-01", "2026-08-01"), CUT),
    "row 2, .*could have the day or the month first. Set data.dates": (DATED.format("01/02/2026", ""), CUT),
}


@pytest.mark.parametrize("message", REFUSED)
def test_doubtful_rows_are_refused(table_of, message):
    source, layout = REFUSED[message]
    with pytest.raises(InputError, match=message):
        table_of(source, **layout)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"cut": "30/06/2026"}, "written as 2026-06-30"),
        ({"columns": {"visit": "AVISIT"}}, "data.visits.outcome"),
        ({"select": {"ITTFL": []}}, "is empty"),
    ],
)
def test_the_layout_is_checked_with_the_file(data, message):
    with pytest.raises(InputError, match=message):
        trial(NORMAL, data=data)


CLEAR = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d%b%Y", "%d-%b-%Y", "%d %B %Y", "%B %d, %Y", "%A, %d %B %Y"]
CLEAR += ["%Y-%m-%dT23:59:00+10:00", "%Y-%m-%d 00:00:00", "%d%b%Y:08:30:00"]
ORDERED = {
    "%d/%m/%Y": "day_first",
    "%d.%m.%y": "day_first",
    "%m/%d/%Y 1:05 PM": "month_first",
    "%d-%b-%y": "day_first",
}


@settings(max_examples=100, derandomize=True)
@given(
    st.lists(st.dates(date(1970, 1, 1), date(2060, 1, 1)), min_size=1, max_size=3),
    st.sampled_from([*CLEAR, *ORDERED]),
)
def test_dates_are_read_as_written_or_refused_with_a_way_out(days, form):
    cells = [day.strftime(form) for day in days]
    try:
        assert [Dates(cells, None).read(cell) for cell in cells] == days
    except Unreadable as cause:
        assert "Set data.dates" in str(cause)
        assert [Dates(cells, ORDERED[form]).read(cell) for cell in cells] == days


@pytest.mark.parametrize(
    "cells", [["2026-06"], [45000.0], ["2026-02-30"], ["13/01/2026", "01/13/2026"], ["9999-12-31"]]
)
def test_what_is_no_certain_date_is_refused(cells):
    with pytest.raises(Unreadable):
        Dates(cells, None).read(cells[0])
