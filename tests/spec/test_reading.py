import codecs
import json
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.spec.examples import TEXT, refusal, saved
from trialkit.grammar import limits
from trialkit.spec.decoding import TextError
from trialkit.spec.load import load
from trialkit.spec.reading import read_parameters, read_yaml

SAVED_AS = {
    "byte-order mark": codecs.BOM_UTF8 + TEXT.encode(),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "UTF-16 without a mark": TEXT.encode("utf-16-le"),
    "UTF-32": TEXT.encode("utf-32"),
    "Windows-1252": TEXT.encode("cp1252"),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "decomposed accents": unicodedata.normalize("NFD", TEXT),
    "trailing tabs": TEXT.replace("\n", "\t\n"),
    "a tab after a colon": TEXT.replace("above: ", "above:\t"),
    "no-break spaces": TEXT.replace("  ", "\u00a0\u00a0").replace(": ", ":\u00a0"),
    "exponent": TEXT.replace("0.975", "975e-3").replace("120", "1.2e2"),
    "tight list": TEXT.replace("[60, 120]", "[60,120]"),
    "document markers": f"%YAML 1.1\n---\n{TEXT}---\n",
    "anchors": TEXT.replace("flat: {", "flat: &flat {").replace("0.5]}, sd: 1", "0.5]}, <<: *flat"),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, way):
    trial = load(saved(tmp_path, SAVED_AS[way]))
    assert trial.title == "Café trial – phase II"
    assert trial.design().rules["win"].above == 0.975
    assert trial.designs == load(saved(tmp_path, TEXT)).designs


def test_every_key_and_item_has_its_line(tmp_path):
    lines = read_parameters(saved(tmp_path, "# note\na:\n  b: 1\n  c:\n    - x\n    - y\n")).lines
    assert [lines[path] for path in [("a",), ("a", "b"), ("a", "c"), ("a", "c", 1)]] == [2, 3, 4, 6]


def test_a_merge_prefers_own_keys_and_then_earlier_sources():
    text = "a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc: {x: 3, <<: [*a, *b]}"
    assert read_yaml(text).values["c"] == {"x": 3, "y": 1, "z": 2}


@pytest.mark.parametrize("name", ["null", "no", "1", "1.10", "007", "true", "1e3", ".nan", "dose 0.5"])
def test_a_name_stays_as_written_wherever_it_is_used(tmp_path, name):
    text = TEXT.replace("[control,", f"[{name},").replace("control: control", f"control: {name}")
    text = text.replace("than: control", f"than: {name}").replace("{control:", f"{{{name}:")
    text = text.replace("flat:", f"{name}:").replace("  p:", f"  {name}:").replace("when: p", f"when: {name}")
    text += f"calibrate: {{threshold: rules.win.above, scenario: {name}, success: 0.05}}\n"
    trial = load(saved(tmp_path, text), [f"scenarios.{name}.mean.{name}=2", f"calibrate.scenario={name}"])
    design = trial.design()
    assert design.arms[0] == design.control == design.calibrate.scenario == design.rules["win"].when == name
    assert design.quantities[name].than == name
    assert design.scenarios[name].mean == {name: 2}
    assert load(saved(tmp_path, trial.to_yaml())).designs == trial.designs


def test_than_is_a_number_unless_an_arm_has_that_name(tmp_path):
    text = TEXT.replace("than: control", "than: 1")
    assert load(saved(tmp_path, text)).design().quantities["p"].comparators == ()
    text = text.replace("a, b]", "a, 1]")
    assert load(saved(tmp_path, text)).design().quantities["p"].comparators == ("1",)
    assert load(saved(tmp_path, text), "quantities.p.than=1.0").design().quantities["p"].comparators == ()


@pytest.mark.parametrize(
    ("old", "new", "line", "said"),
    [
        ("    when", "\twhen", 11, "indented with a tab"),
        ("0.975", "0,975", 12, "rules.win.above is '0,975', which has a decimal comma. Write 0.975."),
        ("0}, sd: 1}", "0}, sd: 1,5}", 15, "scenarios.flat.sd has 1,5, which looks like a decimal comma"),
        ("[0.25, 0.5]", "[0,25, 0,5]", 16, "Write 0.25"),
        ("[0.25, 0.5]", "[0,25; 0,5]", 16, "Write 0.25"),
        ("[0.25, 0.5]", "[0,25]", 16, "Write 0.25"),
        ("[60, 120]", "[600, 1,200]", 5, "Write 1.200 or 1200"),
        ("0.975", "97.5%", 12, "Did you mean 0.975?"),
        (
            "0.975",
            "93",
            12,
            "rules.win.above is 93, but a probability lies between 0 and 1. Did you mean 0.93?",
        ),
        ("0.975", ".nan", 12, "is .nan, but it must be a finite number"),
        ("sd: 1}", "sd: 1e200}", 15, "between 1e-100 and 1e+100"),
        ("0.975", "NaN", 12, "is 'NaN', but it must be a number"),
        ("0.975", "true", 12, "is true, but it must be a number"),
        ("[60, 120]", "[60, 120.5]", 5, "looks (item 2) is 120.5, but it must be a whole number"),
        ("[60, 120]", "[60, 120", 5, "Close each bracket"),
        (
            "    then: succeed",
            "    above: 0.9",
            13,
            "rules.win.above is given twice; the first is on line 12",
        ),
        ("    above", "    abvoe", 12, "rules.win.abvoe is not a known key. Did you mean 'above'?"),
        ("succeed", "success", 13, "Did you mean 'succeed'?"),
        ("type: better", "type: beter", 8, "quantities.p.type is 'beter', which is not a known type"),
        ("type: better", "tpye: better", 8, "Did you mean 'type'?"),
        ("arm: a,", "arm:a,", 8, "Put a space after the colon"),
        (", better: higher", "", 4, "outcome.better is missing. Give higher or lower."),
        ("{type: normal}", "normal", 6, "Did you mean {type: normal}?"),
        (
            "{control: 0}, sd: 1",
            "{control: 0}, sd: {control: -1}",
            15,
            "sd.control is -1, but it must be above 0",
        ),
        ("Café", "Aim: a", 1, "quote text"),
        ("Café", "\x07", 1, "control character"),
        ("when: p", "when: *p", 11, "refers to no anchor"),
        ("looks:", "---\nlooks:", 6, "second document"),
        ("looks:", "n_sims:\nlooks:", 5, "n_sims is empty"),
    ],
)
def test_a_slip_is_refused_with_its_line_and_cause(tmp_path, old, new, line, said):
    path = saved(tmp_path, TEXT.replace(old, new))
    message = refusal(path)
    assert message.startswith(f"{path}, line {line}: ")
    assert said in message


def test_a_tag_runs_no_code(tmp_path):
    text = f"{TEXT}seed: !!python/object/apply:os.mkdir [{json.dumps(str(tmp_path / 'made'))}]\n"
    assert "tags are not read" in refusal(saved(tmp_path, text))
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("#" * (limits.FILE_BYTES.most + 1), "too large"),
        ("a: " + "[" * 500, "nested too deeply"),
        ("a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(30)), "too deeply"),
        (
            "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9)),
            "too many",
        ),
        ("a: &a [*a]", "no anchor"),
        ("# nothing\n", "is empty"),
        ("- a\n", "holds only"),
        ("seed: 1\ntitle: Испытание".encode("cp1251"), "line 2: the file is neither"),
        ("title: Café ".encode() + b"\xe9", "Save it as UTF-8"),
        (b"PK\x03\x04\x00\x81" + bytes(range(256)), "not a text file"),
    ],
    ids=lambda value: value[:12],
)
def test_what_is_not_a_parameter_file_is_refused(tmp_path, content, said):
    assert said in refusal(saved(tmp_path, content))


def test_a_missing_file_gets_the_nearest_name(tmp_path):
    assert f"Did you mean {saved(tmp_path, TEXT)}?" in refusal(tmp_path / "my trail.yml")
    assert "it is a folder" in refusal(tmp_path)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.text("a1:-,.[]{}&*!|>?#%<'\"\\ \t\nx", max_size=25))
def test_any_text_is_read_or_refused_at_one_of_its_lines(text):
    try:
        lines = list(read_yaml(text).lines.values())
    except TextError as error:
        lines = [error.line]
    assert all(1 <= line <= text.count("\n") + 1 for line in lines)
