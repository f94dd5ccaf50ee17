import json

import pytest
from jsonschema import Draft7Validator

from tests.spec.examples import ROOT, SHIPPED, patched
from tests.spec.test_checks import ACCEPTED
from trialkit.spec.load import load
from trialkit.spec.reading import read_parameters
from trialkit.spec.reference import renewed
from trialkit.spec.schema import json_schema

SCHEMA = json.loads((ROOT / "params" / "schema.json").read_text(encoding="utf-8"))
REFERENCE = (ROOT / "docs" / "parameters.md").read_text(encoding="utf-8")
EDITOR = Draft7Validator(SCHEMA)


def test_the_shipped_schema_is_valid_and_has_not_drifted():
    Draft7Validator.check_schema(SCHEMA)
    assert json_schema() == SCHEMA, "Run: python -m trialkit.spec.schema > params/schema.json"


def test_the_reference_has_not_drifted():
    assert renewed(REFERENCE) == REFERENCE, "Run: python -m trialkit.spec.reference docs/parameters.md"


def test_the_reference_has_every_key_and_word_in_the_schema():
    for section in SCHEMA["definitions"].values():
        for key, entry in section["properties"].items():
            assert f"{key}`" in REFERENCE
            assert all(f"{word}`" in REFERENCE for word in entry.get("enum", [entry.get("const", key)]))


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_a_shipped_file_points_to_the_schema_and_meets_it(path):
    target = path.read_text(encoding="utf-8").splitlines()[0].partition("yaml-language-server: $schema=")[2]
    assert (path.parent / target).samefile(ROOT / "params" / "schema.json")
    EDITOR.validate(read_parameters(path).values)


@pytest.mark.parametrize("words", ACCEPTED)
def test_what_loads_meets_the_schema(words):
    EDITOR.validate(load(patched(*ACCEPTED[words])).parameters)


def test_the_schema_allows_names_that_look_like_other_things():
    EDITOR.validate(patched() | {"arms": [1, None, True], "control": 1})


@pytest.mark.parametrize(
    "patch",
    [
        "n_sim: 5",
        "rules: {win: {abvoe: 0.9}}",
        "dropout: 93",
        "model: {type: nrmal}",
        "model: {prior: {dirichlet: 1}}",
        "outcome: {better: null}",
        "designs: {x: {rules: {win: {abvoe: 0.9}}}}",
        "designs: {x: {model: {prior: {efect_sd: 1}}}}",
        "designs: {x: {designs: {}}}",
    ],
)
def test_the_schema_refuses_a_slip(patch):
    assert not EDITOR.is_valid(patched(patch))
