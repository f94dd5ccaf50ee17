import ast

import pytest

import trialkit as tk
from tests.publish.inspection import TINY_BOOK
from trialkit.errors import TrialkitError
from trialkit.publish.gaps import GAPS, Gaps, missing_parts
from trialkit.publish.prose import LAPSED, fill
from trialkit.report.items import MIME
from trialkit.report.page import Page

FINDING = "Before.\n```{finding} gain > 0\nIt adds {eval}`1 / gain`.\n```\nAfter."


def paragraphs(filled):
    return [each.strip() for each in filled["myst"].split("\n\n") if each.strip()]


@pytest.mark.parametrize(("gain", "shown", "outcome"), [(4, "It adds 0.25.", "holds"), (0, LAPSED, "fails")])
def test_a_finding_is_shown_only_if_it_holds(gain, shown, outcome):
    filled = fill(FINDING, {"gain": gain})
    assert paragraphs(filled) == ["Before.", shown, "After."]
    assert filled["findings"] == [{"condition": "gain > 0", "outcome": outcome}]


def test_a_value_shows_its_str_as_text():
    class Share:
        def __str__(self):
            return "<1%"

    assert fill("{eval}`share`", {"share": Share()})["myst"] == "&#60;1%"


def test_counts_and_lists_read_as_in_a_sentence():
    filled = fill("{eval}`looks[-1]`; {eval}`looks`", {"looks": (600, 1200.5, 2100)})
    assert filled["myst"] == "2,100; 600, 1200.5 and 2,100"


def test_a_headline_has_findings_and_numbers_and_is_not_on_the_page():
    filled = fill(
        "````{headline}\n```{finding} n > 1\nEnrol {eval}`n`.\n```\n- Size: {eval}`n`\n````", {"n": 9}
    )
    assert (filled["myst"], filled["headline"]) == ("", {"text": "Enrol 9.", "numbers": [["Size", "9"]]})


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ("```{finding} gain.is_integer\nA.\n```", "True or False"),
        ("```{finding} gian > 0\nA.\n```", "gian > 0 failed with NameError"),
        ("```{finding}\nA.\n```", "needs its condition"),
        ("```{finding} gain > 0\nA.", "never closed"),
    ],
)
def test_a_faulty_finding_is_an_error(template, message):
    with pytest.raises(TrialkitError, match=message):
        fill(template, {"gain": 1.0})


@pytest.fixture
def shown(monkeypatch):
    texts = []
    monkeypatch.setattr(
        "trialkit.report.page.display", lambda bundle, raw: texts.append(bundle[MIME]["text"])
    )
    return texts


@pytest.fixture
def session(shown):
    """The names in a kernel whose run lacks a design."""
    namespace = {"page": Page("Title"), "power": {"a": 1}}
    namespace[GAPS] = Gaps(["the design “b”"], namespace)
    return namespace


def run_cell(source, session):
    exec(compile(session[GAPS].visit(ast.parse(source)), "cell", "exec"), session)


def test_only_the_passages_that_rest_on_a_missing_design_go(session):
    template = "- A has {eval}`power['a']`.\n- B has\n  {eval}`power['b']`.\n## Next\n" + FINDING
    filled, note = fill(template, session, session[GAPS]), session[GAPS].note
    assert paragraphs(filled) == ["- A has 1.", note, "## Next\nBefore.", note, "After."]
    assert "the design “b”" in note and filled["findings"][0]["outcome"] == "left out"


def test_a_skipped_statement_leaves_no_stale_or_half_made_value(session, shown):
    run_cell("gain, table = 5, {}\ngain = power['b']\ntable['b'] = gain\nsize = 3\nsize", session)
    assert ("gain" in session, "table" in session, session["size"]) == (False, False, 3)
    assert shown[-1] == session[GAPS].note


def test_the_rest_of_an_appendix_block_is_still_shown(session, shown):
    run_cell("with page.appendix():\n    page.text(power['b'])\n    page.text('The rest')", session)
    assert shown[1:] == [session[GAPS].note, "The rest"]


def test_a_missing_file_or_a_failure_before_the_page_is_still_an_error(session):
    with pytest.raises(FileNotFoundError):
        run_cell("open('absent.csv')", session)
    with pytest.raises(KeyError):
        run_cell("del page\npower['b']", session)


def test_other_values_leave_nothing_out():
    path = TINY_BOOK / "params" / "tiny.yml"
    own = tk.load(path)
    assert missing_parts(own, tk.load(path, ["n_sims=20", "looks=[20, 80]"])) == []
    assert missing_parts(own, own.select(None, ["hoped_for"])) == ["the scenario “no_effect”"]
