import io
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.designs import BINARY, NORMAL, ORDINAL, ROOT, trial
from trialkit.data.earlier import Told
from trialkit.data.participants import find_arms, read_participants
from trialkit.data.reading import read_table
from trialkit.data.sheets import FILE_BYTES, UNPACKED_BYTES
from trialkit.errors import InputError
from trialkit.evaluate.analysis.tables import endpoints

CLEAN = "id,arm,outcome\nP1,control,1.25\nP2,new,-0.5\nP3,new,\nP4,control,3\n"
VALUES = [1.25, -0.5, np.nan, 3]
VISITS = BINARY | {
    "outcome": {"type": "binary", "better": "lower", "visit_weeks": [4, 8, 12]},
    "recruitment": {"type": "uniform", "per_week": 5},
    "model": {"type": "conditional_logistic"},
}


@pytest.fixture
def read(tmp_path):
    def read(data, base=NORMAL, closed=(), patch=None):
        design = trial(base, **patch or {}).design()
        if not isinstance(data, pd.DataFrame):
            (tmp_path / "data").write_bytes(data.encode() if isinstance(data, str) else data)
            data = tmp_path / "data"
        dataset = read_participants(
            design, read_table(design, data), Told({"closed": find_arms(design, closed)})
        ).dataset
        return dataset, endpoints(design, dataset).to_numpy()

    return read


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def edited(content, old, new):
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(saved, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    assert any(new in zipfile.ZipFile(saved).read(name) for name in source.namelist())
    return saved.getvalue()


CELLS = [["Arm ", "OUTCOME"], ["control", 1.25], ["New", " -0.5"], [], ["new"], ["control", 3]]
FORMULA = workbook(data=[*CELLS[:-1], ["control", "=1+2"]])
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows-1252": ("Données\n" + CLEAN).encode("cp1252"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "title and empty rows": "Extract, 3 May\n\n" + CLEAN.replace("\n", "\r\n,,\r\n"),
    "extra columns": CLEAN.replace("\n", ',"a, b\nc",d\n'),
    "case and spaces": CLEAN.upper().replace(",", "\u00a0, "),
    **{f"missing as {code}": CLEAN.replace("new,\n", f"new,{code}\n") for code in ("NA", ".", " ", "n/a")},
    "workbook": workbook(notes=[["Extract"]], data=[["Title"], *CELLS]),
    "formula with its value": edited(FORMULA, b"</f>", b"</f><v>3</v>"),
    "workbook that understates its size": edited(workbook(data=CELLS), b'ref="A1:B6"', b'ref="A1:B2"'),
    "frame": pd.read_csv(io.StringIO(CLEAN)),
    "frame of nullable types": pd.read_csv(io.StringIO(CLEAN)).convert_dtypes().set_index("arm"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_participants(read, form):
    dataset, values = read(FORMS[form])
    assert dataset.arm.tolist() == [0, 1, 1, 0]
    assert dataset.pending.tolist() == [False, False, True, False]
    np.testing.assert_array_equal(values, VALUES)


@settings(max_examples=40)
@given(st.lists(st.floats(-1e6, 1e6).map(lambda x: round(x, 3)), min_size=1, max_size=5), st.booleans())
def test_numbers_are_read_as_written_or_refused(tmp_path_factory, values, commas):
    design, path = trial(NORMAL).design(), tmp_path_factory.getbasetemp() / "numbers.csv"
    text = "arm;outcome\n" + "".join(f"new;{value}\n" for value in values)
    path.write_text(text.replace(".", ",") if commas else text)
    try:
        assert read_participants(design, read_table(design, path)).dataset.outcome.tolist() == values
    except InputError as error:
        assert "data.decimal" in str(error)
        assert all(len(str(value).partition(".")[2]) == 3 or "." not in str(value) for value in values)


@pytest.mark.parametrize(
    ("base", "cells", "data", "expected"),
    [
        (BINARY, "yes;No;TRUE;false;1.0;0,0", {}, [1, 0, 1, 0, 1, 0]),
        (ORDINAL, "3.0;1;4,000;+2", {}, [3, 1, 4, 2]),
        (
            ORDINAL,
            "Dead;none;2;-99.0",
            {"levels": {"dead": 4, "none": 1}, "missing": [-99]},
            [4, 1, 2, np.nan],
        ),
        (BINARY, "1;2.0", {"levels": {1: 0, 2: 1}}, [0, 1]),
        (NORMAL, "\uff14\uff13\uff0e\uff11;\u22122", {}, [43.1, -2]),
        (NORMAL, "1,234;0,5", {}, [1.234, 0.5]),
        (NORMAL, "1,234;2,500.5", {}, [1234, 2500.5]),
        (NORMAL, "1.234", {"decimal": "comma"}, [1234]),
        (NORMAL, "1,234", {"decimal": "comma"}, [1.234]),
    ],
)
def test_outcomes_as_people_write_them(read, base, cells, data, expected):
    text = "arm;outcome\n" + "".join(f"new;{cell}\n" for cell in cells.split(";"))
    np.testing.assert_array_equal(read(text, base, patch={"data": data})[1], expected)


def test_the_parameter_file_maps_columns_labels_sheets_and_encodings(read):
    data = {"columns": {"arm": "Группа", "outcome": "Day 28"}, "arms": {"Б": "new", 1: "control"}}
    dataset, values = read(
        "группа,outcome,day_28\nБ,9,2\n1.0,9,4\n".encode("cp1251"),
        patch={"data": data | {"encoding": "cp1251"}},
    )
    assert (dataset.arm.tolist(), values.tolist()) == ([1, 0], [2, 4])
    two = workbook(old=CELLS[:2], new=CELLS)
    np.testing.assert_array_equal(read(two, patch={"data": {"sheet": "New"}})[1], VALUES)


def test_arms_that_differ_only_by_case_must_be_written_exactly(read):
    patch = {"arms": ["control", "new", "NEW"], "allocation": {"size": 3}}
    assert read("arm,outcome\nNEW,1\nnew,1\nCONTROL,1\n", patch=patch)[0].arm.tolist() == [2, 1, 0]
    with pytest.raises(InputError, match="row 2, column 'arm': 'New' could be 'new' or 'NEW'"):
        read("arm,outcome\nNew,1\n", patch=patch)


def test_visits_and_dropouts_are_coded_as_in_the_simulator(read):
    rows = ["0,1,1,", "1,,,", "0,0,,no", ",,0,", "0,,,yes", ",,,"]
    text = "arm,week_4,Week 8,outcome,dropout\n" + "".join(f"new,{row}\n" for row in rows)
    dataset, values = read(text, VISITS)
    assert dataset.outcome.tolist() == [2, 1, 0, 0, 0, 0]
    assert dataset.visits.tolist() == [3, 1, 2, 3, 1, 0]
    assert dataset.pending.tolist() == [False, True, True, False, False, True]
    np.testing.assert_array_equal(values, [1, np.nan, np.nan, 0, np.nan, np.nan])


def test_measurements_are_averaged_once_all_are_in(read):
    text = "arm,measurement_1,measurement_2\nnew,1,2\nnew,5,\n"
    np.testing.assert_array_equal(read(text, patch={"outcome": {"measurements": 2}})[1], [1.5, np.nan])


ADJUSTED = NORMAL | {
    "covariates": {"age": {"type": "normal"}},
    "model": {"type": "normal", "adjust_for": ["age"]},
}
PLATFORM = NORMAL | {
    "queue": ["next"],
    "quantities": {"benefit": {"type": "better", "arm": "each", "than": "control", "concurrent": True}},
}
REFUSED = {
    "row 3, column 'arm': 'nwe' is not .* Did you mean 'new'": (NORMAL, CLEAN.replace("P2,new", "P2,nwe")),
    "row 5, column 'id': 'p1' is repeated from row 2": (NORMAL, CLEAN.replace("P4", " p1")),
    "column 'Participant ID': '7.0' is repeated from row 2": (
        NORMAL,
        "Participant ID,arm,outcome\n7,new,1\n7.0,new,2",
    ),
    "row 6, column 'arm': a blank leaves": (NORMAL, CLEAN + "Total,,3.75\n"),
    "row 2, column 'outcome': '5' is out of range.* 1 to 4": (ORDINAL, "arm,outcome\nnew,5"),
    "'2.5' is out of range": (ORDINAL, "arm,outcome\nnew,2.5"),
    "'yes' is not a number": (ORDINAL, "arm,outcome\nnew,yes"),
    "'2' is out of range": (BINARY, "arm,outcome\nnew,2"),
    "'0' is not under data.levels": (BINARY | {"data": {"levels": {1: 0, 2: 1}}}, "arm,outcome\nnew,0"),
    "'1e999' is too large": (NORMAL, "arm,outcome\nnew,1e999"),
    "'1,234' could be 1234 or 1.234": (NORMAL, 'arm,outcome\nnew,"1,234"\nnew,0.5'),
    "'1.234' could be 1234 or 1.234": (NORMAL, "arm;outcome\nnew;1.234\nnew;0,5"),
    "row 2: there are 3 cells, but the header has 2": (NORMAL, "arm,outcome\nnew,1,5"),
    "row 5: there are only 2 of the header's 3 cells": (NORMAL, CLEAN.removesuffix(",3\n")),
    "row 2: a quotation mark is left open": (NORMAL, 'arm,outcome,note\nnew,1,"a\nnew,2,b\nnew,3,c"\n'),
    "row 1: a participant is above the header": (NORMAL, "P0,new,2\n" + CLEAN),
    "columns 2 and 3 share the heading 'outcome'": (NORMAL, "arm,outcome,Outcome\nnew,1,2"),
    "DataFrame: columns 2 and 3 share": (NORMAL, pd.read_csv(io.StringIO("arm,outcome,outcome\nnew,1,2"))),
    "no column 'outcome'.* Did you mean 'outcomes'": (NORMAL, "arm;outcomes\nnew;1"),
    "no participants": (NORMAL, "arm,outcome\n"),
    "no table": (NORMAL, ""),
    "no column 'age', and the model adjusts": (ADJUSTED, CLEAN),
    "row 2, column 'age': 'NA' is missing": (ADJUSTED, "arm,age,outcome\nnew,NA,1"),
    "column 'dropout': 'yes' says": (NORMAL, "arm,outcome,dropout\nnew,1,yes"),
    "column 'outcome': '0' undoes the event in column 'week_4'": (
        VISITS,
        "arm,week_4,week_8,outcome\nnew,1,,0",
    ),
    "column 'week_8': a blank leaves it unknown": (VISITS, "arm,week_4,week_8,outcome\nnew,0,,1"),
    "row 3, column 'final_look': '3' differs": (NORMAL, "arm,outcome,final_look\nnew,1,2\nnew,1,3"),
    "room for 1.*--closed": (PLATFORM, "arm,outcome\nnew,1\nnext,1"),
    "no column 'recruiting_new'": (PLATFORM, "arm,outcome,arm_closed\nnew,1,yes\nnext,1,no"),
    "row 2, column 'recruiting_new': 'no' cannot": (PLATFORM, "arm,outcome,recruiting_new\nnew,1,no"),
    "sheet 'data', row 6, column 'OUTCOME': '.a formula with no saved value": (NORMAL, FORMULA),
    "row 6, .*a formula with no": (NORMAL, edited(FORMULA, b"</f>", b"</f><v>0</v>")),
    "the sheets 'a' and 'b' each hold": (NORMAL, workbook(a=CELLS, b=CELLS)),
    "damaged": (NORMAL, workbook(a=CELLS)[:900]),
    "xls file": (NORMAL, b"\xd0\xcf\x11\xe0\xa1\xb1"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_doubtful_data_are_refused_with_the_place_and_the_cause(read, message):
    base, data = REFUSED[message]
    with pytest.raises(InputError, match=message):
        read(data, base)


def test_sizes_past_the_limits_are_refused(read):
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(UNPACKED_BYTES.most + 1))
    for data, limit in [
        (bomb.getvalue(), "once unpacked"),
        (bytes(FILE_BYTES.most + 1), "bytes in a data file"),
        ("arm,outcome\n" + "new,1\n" * 200_001, "200,000 participants"),
    ]:
        with pytest.raises(InputError, match=limit):
            read(data)


def test_the_command_refuses_bad_data_with_status_2_before_importing_jax(tmp_path):
    (tmp_path / "bad.csv").write_text("arm,outcome\ncontrol,7\n")
    code = "import sys, trialkit.cli as c; s = c.main(); sys.exit(9 if 'jax' in sys.modules else s)"
    arguments = ["analyse", ROOT / "params" / "starters" / "binary.yml", tmp_path / "bad.csv"]
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith(f"{tmp_path / 'bad.csv'}, row 2, column 'outcome': '7' is out of range")
