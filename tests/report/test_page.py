import csv
import io

import altair as alt
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it.renderer import RendererHTML
from myst_parser.config.main import MdParserConfig
from myst_parser.parsers.mdit import create_md_parser

from trialkit.report import markup
from trialkit.report.items import CHART_MIME, MIME, SVG_MIME, fenced
from trialkit.report.page import Page
from trialkit.report.text import Markdown, escape, for_notebook
from trialkit.report.theme import PALETTE

MYST = create_md_parser(
    MdParserConfig(enable_extensions={"amsmath", "colon_fence", "deflist", "dollarmath", "smartquotes"}),
    RendererHTML,
)
PIECES = [*"\\`*_{}[]()<>#+-.!|$&~\"':%=^@ 1aé", "{eval}", "<script>", "&amp;", "---", ":::", "+++", "1. "]
awkward_text = (
    st.lists(st.sampled_from(PIECES), min_size=1, max_size=8).map("".join).map(str.strip).filter(bool)
)
CHART = alt.Chart(pd.DataFrame({"x": [1, 2], "y": [1 / 3, 2]})).mark_point().encode(x="x", y="y")


@pytest.fixture
def shown(monkeypatch):
    bundles = []
    monkeypatch.setattr("trialkit.report.page.display", lambda bundle, raw: bundles.append(bundle))
    return bundles


def cells(html, selector="td"):
    return BeautifulSoup(html, "html.parser").select(selector)


@settings(derandomize=True, max_examples=400, deadline=None)
@given(awkward_text, st.sampled_from([("", "p"), ("## ", "h2"), ("- ", "li")]))
def test_escaped_text_reads_as_it_was_written(text, context):
    opening, tag = context
    [element] = cells(MYST.render(opening + escape(text)), tag)
    assert element.get_text() == text
    assert element.find(True) is None


def test_escaping_leaves_numbers_fit_for_maths_and_joins_lines():
    assert [escape(value) for value in ("-0.25", "2,000", "1e-05", "a\n\n# b")] == [
        "-0.25",
        "2,000",
        "1e-05",
        "a &#35; b",
    ]


def test_a_users_dollars_are_kept_from_mathjax_in_a_notebook():
    assert for_notebook(f"$x$ {escape('$5')}", {}) == "$x$ <span>&#36;</span>5"


@settings(derandomize=True, deadline=None)
@given(st.text("`~\na", min_size=1))
def test_nothing_closes_a_literal_block_early(text):
    [token] = MYST.parse(fenced(text, "text"))
    assert token.content == text.rstrip() + "\n"


def test_figures_and_tables_are_numbered_apart_and_cited(shown):
    page = Page("Title")
    page.figure(CHART, caption="One.")
    table = page.table(pd.DataFrame({"a": [1]}), caption="Two.")
    page.figure(CHART, caption="Three.", name="last")
    page.text(f"See {table} and {page.cite('last')}.")
    assert shown[-1]["text/markdown"] == "See Table 1 and Figure 2."


def test_a_figure_is_themed_has_alt_text_and_prints_its_static_form(shown):
    Page("Title").figure(CHART, caption="The caption.", static=CHART.properties(title="Held still"))
    figure = shown[1]
    assert figure[MIME]["alt"] == "The caption."
    assert "Held still" in figure[SVG_MIME] and PALETTE[0] in figure[SVG_MIME]
    assert "title" not in figure[CHART_MIME]
    assert alt.theme.active == "default"


def test_captions_and_headings_are_text_unless_marked(shown):
    page = Page("<b>")
    page.heading("*a*")
    page.heading(Markdown("*a*"))
    rendered = [MYST.render(bundle["text/markdown"]).strip() for bundle in shown]
    assert rendered == ["<h1>&lt;b&gt;</h1>", "<h2>*a*</h2>", "<h2><em>a</em></h2>"]


def test_cells_are_text_and_only_numeric_columns_are_set_right():
    frame = pd.DataFrame(
        {
            "arm": ["<i>a</i>", "10 mg"],
            "power": ["91.2% (0.4)", None],
            "interval": ["−0.1 to 0.3", "<0.001"],
            "n": [12345.6, 1 / 3],
        }
    )
    found = cells(markup.table_html(frame))
    expected = ["<i>a</i>", "91.2% (0.4)", "−0.1 to 0.3", "12346", "10 mg", "–", "<0.001", "0.3333"]
    assert [cell.get_text() for cell in found] == expected
    assert ["tk-number" in cell.get("class", ()) for cell in found[:4]] == [False, True, True, True]


def test_the_csv_has_full_precision_and_no_formulas(shown):
    data = pd.DataFrame({"=arm": ["=1+1", "@a", "-1+cmd", "\t+x", "-0.5"], "value": [-1 / 3, None, 1, 2, 3]})
    Page("Title").table(pd.DataFrame({"shown": ["rounded"]}), caption="A table.", data=data)
    rows = list(csv.reader(io.StringIO(shown[-1][MIME]["csv"].removeprefix("\ufeff"))))
    assert [row[0] for row in rows] == ["'=arm", "'=1+1", "'@a", "'-1+cmd", "'+x", "-0.5"]
    assert (float(rows[1][1]), rows[2][1]) == (-1 / 3, "")


def test_a_named_index_is_shown(shown):
    Page("Title").table(pd.DataFrame({"arm": ["a"], "n": [3]}).set_index("arm"), caption="A table.")
    assert shown[-1][MIME]["csv"] == "\ufeffarm,n\na,3\n"


def test_a_download_cannot_name_another_folder(shown):
    Page("Title").download("../../a b.yml", "text")
    assert shown[-1][MIME]["filename"] == "_.._a_b.yml"


def test_the_first_four_colours_differ_in_grey_print():
    def lightness(colour):  # CIE L* from sRGB.
        channels = [int(colour[at : at + 2], 16) / 255 for at in (1, 3, 5)]
        linear = [((channel + 0.055) / 1.055) ** 2.4 for channel in channels]
        return 116 * (0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]) ** (1 / 3) - 16

    greys = sorted(map(lightness, PALETTE[:4]))
    assert min(lighter - darker for darker, lighter in zip(greys, greys[1:], strict=False)) > 10
