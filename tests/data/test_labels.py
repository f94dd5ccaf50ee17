"""Labels and missing values, and that the advice about them works."""

import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import yaml

from tests.designs import BINARY, NORMAL, ORDINAL, trial
from trialkit.data.participants import read_participants
from trialkit.data.reading import read_table
from trialkit.errors import InputError
from trialkit.spec.load import load


def read(source, base=NORMAL, overrides=None, **patch):
    design = load(trial(base, **patch).parameters, overrides or {}).design()
    return read_participants(design, read_table(design, source)).dataset


def adjusted(**covariate):
    return NORMAL | {"covariates": {"x": covariate}, "model": {"type": "normal", "adjust_for": ["x"]}}


def people(**columns):
    return pd.DataFrame({"arm": "new", "outcome": 1.0} | columns)


@pytest.mark.parametrize(
    ("base", "cells", "expected"),
    [
        (adjusted(type="binary", prevalence=0.3), ["M", "F", "m"], [1, 0, 1]),
        (adjusted(type="binary", prevalence=0.3), [2, 1, 2], [1, 0, 1]),
        (adjusted(type="binary", prevalence=0.3), ["West", "North", "South"], [2, 0, 1]),
        (adjusted(type="normal"), ["West", "North, upper", "South"], [2, 0, 1]),
    ],
)
def test_the_setting_that_a_refusal_suggests_reads_the_covariate(base, cells, expected):
    with pytest.raises(InputError) as refusal:
        read(people(x=cells), base)
    path, value = re.search(r"(\S+)=(\{.*\})", str(refusal.value)).groups()
    assert read(people(x=cells), base, {path: yaml.safe_load(value)}).covariates["x"].tolist() == expected


def test_two_labels_may_be_under_levels_and_need_no_mapping_where_it_cannot_matter():
    sexes = people(x=["M", "F", "M"])
    mapped = read(sexes, adjusted(type="binary", prevalence=0.3), data={"levels": {"F": 1, "M": 0}})
    assert mapped.covariates["x"].tolist() == [0, 1, 0]
    assert read(sexes, adjusted(type="binary", prevalence=0.5)).covariates["x"].tolist() == [1, 0, 1]


def test_any_column_can_be_recoded_but_not_by_halves():
    frame = people(outcome=[1, None, None], dropout=["COMPLETED", "Discontinued", "ONGOING"])
    with pytest.raises(InputError, match="data.recode.dropout"):
        read(frame)
    recode = {"dropout": {"completed": "no", "ongoing": "no", "discontinued": "yes"}}
    assert read(frame, data={"recode": recode}).pending.tolist() == [False, False, True]
    with pytest.raises(InputError, match="'0' is not under data.recode.outcome"):
        read(people(outcome=[1, 0]), BINARY, data={"recode": {"outcome": {1: 0}}})


@pytest.mark.parametrize(
    ("base", "labels", "data", "expected"),
    [
        (BINARY, {1: "Yes", 2: "No"}, {}, [1, 0]),
        (BINARY, {0: "Alive", 1: "Dead"}, {}, [0, 1]),
        (BINARY, {0: "Dead", 1: "Alive"}, {"levels": {"dead": 1, "alive": 0}}, [1, 0]),
        (BINARY, {1: "Alive", 2: "Dead"}, {"levels": {"dead": 1}}, "labelled 'Alive'. is not a number"),
        (ORDINAL, {1: "Well", 4: "Dead"}, {}, [0, 3]),
        (ORDINAL, {1: "2", 2: "4"}, {}, [1, 3]),
        (NORMAL, {5: None, 999: "Not done"}, {}, "999 .labelled 'Not done'. has a label.*data.missing"),
        (NORMAL, {5: None, 999: "Not done"}, {"missing": ["not done"]}, [5, 0]),
        (NORMAL, {5: None, 0: "No pain"}, {"levels": {"no pain": 0}}, [5, 0]),
    ],
)
def test_an_outcome_with_value_labels(tmp_path, base, labels, data, expected):
    path, given = tmp_path / "data.sav", {code: label for code, label in labels.items() if label}
    pyreadstat.write_sav(
        people(outcome=np.array(list(labels), float)), path, variable_value_labels={"outcome": given}
    )
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read(path, base, data=data)
    else:
        assert read(path, base, data=data).outcome.tolist() == expected
