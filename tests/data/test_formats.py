import bz2
import gzip
import io
import lzma
import sys
import zipfile
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

from tests.designs import BINARY, NORMAL, trial
from trialkit.data.participants import read_participants
from trialkit.data.sheets import FILE_BYTES
from trialkit.errors import InputError
from trialkit.spec.data import DataFormat

FILES = Path(__file__).parent / "files"
DAYS = [date(2026, 1, 30), date(2026, 1, 31), None, date(2026, 2, 2)]
FRAME = pd.DataFrame(
    {"id": [1, 2, 3, 4], "arm": ["control", "new", "new", "control"], "outcome": [1.25, -0.5, np.nan, 3]}
)
CSV = FRAME.to_csv(index=False).encode()
ARMS = {"arm": {1: "New", 2: "Control"}}
CODED = FRAME.assign(arm=[2, 1, 1, 2])


def zipped(**files):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return saved.getvalue()


WRITERS = {
    "xpt 5": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "xpt 8": pyreadstat.write_xport,
    "dta": pyreadstat.write_dta,
    "dta 114 from pandas": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "parquet": pd.DataFrame.to_parquet,
}
OTHERS = {
    "gzip": gzip.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zstandard": pa.compress(CSV, "zstd", asbytes=True),
    "zip from a Mac": zipped(**{"data.csv": CSV, "__MACOSX/._data.csv": b"\0"}),
    "gzip with a title and semicolons": gzip.compress(b"Extract\n\n" + CSV.replace(b",", b";")),
    "rds": FILES / "plain.rds",
    "rds with labels": FILES / "labelled.rds",
    "RData": FILES / "two.RData",
    "rds in a zip": zipped(rds=(FILES / "plain.rds").read_bytes()),
}


@pytest.fixture
def written(tmp_path):
    def written(writer, frame, **options):
        writer(frame, tmp_path / "stored", **options)
        return tmp_path / "stored"

    return written


def outcomes(table, base=NORMAL, **data):
    dataset = read_participants(trial(base, data=data).design(), table).dataset
    return dataset.arm.tolist(), [
        None if wait else x for x, wait in zip(dataset.outcome, dataset.pending, strict=True)
    ]


EXPECTED = [0, 1, 1, 0], [1.25, -0.5, None, 3]


@pytest.mark.parametrize("kind", [*WRITERS, *OTHERS])
def test_every_format_gives_the_same_participants(table_of, written, kind):
    assert outcomes(table_of(OTHERS.get(kind) or written(WRITERS[kind], FRAME))) == EXPECTED


def test_a_sas_data_set_reads_as_its_csv_does(table_of):
    data = {"arms": {"treatment": "new"}}
    sas, csv = (table_of(FILES / f"participants.{kind}", BINARY, **data) for kind in ("sas7bdat", "csv"))
    assert outcomes(sas, BINARY, **data) == outcomes(csv, BINARY, **data)
    assert outcomes(sas, BINARY, **data)[1] == pd.read_csv(FILES / "participants.csv")["outcome"].tolist()


@pytest.mark.parametrize("kind", WRITERS)
def test_a_zero_is_exactly_zero_and_a_short_float_is_as_typed(table_of, written, kind):
    short = kind in ("dta 114 from pandas", "parquet")
    frame = FRAME.assign(outcome=np.array([0, 43.1, 0, 1], dtype=np.float32 if short else float))
    assert table_of(written(WRITERS[kind], frame)).columns["outcome"] == [0, 43.1, 0, 1]


def test_value_labels_and_declared_missing_codes_are_used(table_of, written):
    spss = CODED.fillna(-99), {"missing_ranges": {"outcome": [{"lo": -100, "hi": -90}]}}
    stata = CODED.assign(outcome=[1.25, -0.5, "a", 3.0]), {"missing_user_values": {"outcome": ["a"]}}
    for writer, (frame, options) in ((pyreadstat.write_sav, spss), (pyreadstat.write_dta, stata)):
        path = written(writer, frame, variable_value_labels=ARMS, **options)
        assert outcomes(table_of(path)) == EXPECTED
        assert table_of(path, select={"arm": "new"}).rows == table_of(path, select={"arm": 1}).rows == [2, 3]


@pytest.mark.parametrize("kind", ["xpt 8", "dta", "sav", "parquet", "rds", "rds with labels"])
def test_stored_dates_are_days_of_the_calendar(table_of, written, kind):
    source = OTHERS.get(kind) or written(WRITERS[kind], FRAME.assign(enrolment_date=DAYS))
    table = table_of(source, columns={"enrolment_date": "enrolment_date"})
    assert table.dates("enrolment_date", DataFormat()).tolist() == DAYS


def test_sas_value_labels_come_from_a_catalogue_beside_the_file(table_of, written, monkeypatch):
    path = written(pyreadstat.write_xport, CODED, variable_format={"arm": "ARMF8."})
    path.with_name("formats.sas7bcat").write_bytes(b"Only SAS can write one.")
    with pytest.raises(InputError, match="formats.sas7bcat: this SAS file is damaged"):
        table_of(path)
    catalogue = SimpleNamespace(value_labels={"ARMF": ARMS["arm"]})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_, **__: (None, catalogue))
    table = table_of(path)
    assert outcomes(table) == EXPECTED and table.account.notes == ["Value labels are from formats.sas7bcat."]


def test_a_time_in_r_falls_on_the_day_of_its_own_zone(table_of):
    table = table_of(FILES / "plain.rds", columns={"outcome_date": "outcome_date"})
    assert table.dates("outcome_date", DataFormat())[0] == np.datetime64("2026-03-01")


@pytest.mark.parametrize("kind", [*WRITERS, "gzip", "xz", "zip from a Mac"])
def test_a_file_that_is_cut_short_is_refused(table_of, written, kind):
    content = (
        OTHERS.get(kind) or written(WRITERS[kind], pd.concat([FRAME] * 30).drop(columns="id")).read_bytes()
    )
    with pytest.raises(InputError, match="damaged"):
        table_of(content[: int(0.9 * len(content)) | 1])


def test_one_of_an_archives_files_can_be_named(table_of):
    archive = zipped(**{"export/data.csv": CSV, "notes.txt": b"Unblinded"})
    with pytest.raises(InputError, match="holds 'export/data.csv' and 'notes.txt'. Name .* data.sheet"):
        table_of(archive)
    assert outcomes(table_of(archive, sheet="data.csv")) == EXPECTED


def test_the_limits_hold_for_what_a_small_file_unpacks_to(table_of, written):
    large = bytes(FILE_BYTES.most + 1)
    long = pd.DataFrame({name: np.zeros(7_000_000, dtype=bool) for name in FRAME})
    for source in gzip.compress(large, 1), zipped(data=large), FILES / "sequence.rds", long.to_parquet():
        with pytest.raises(InputError, match="too large"):
            table_of(source)


def test_a_missing_reader_is_named(table_of, monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(InputError, match="pip install rdata"):
        table_of(FILES / "plain.rds")
