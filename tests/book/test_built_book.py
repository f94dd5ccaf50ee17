"""Checks of the book in `_build/html`, as `make book` leaves it."""

import json
import re
from urllib.parse import unquote, urlsplit

import pytest
import yaml
from pypdf import PdfReader

from tests.publish import inspection
from tests.publish.inspection import REPOSITORY, article, need, squeezed

pytestmark = pytest.mark.slow

SITE = REPOSITORY / "_build" / "html"
CONTENTS = yaml.safe_load((REPOSITORY / "_toc.yml").read_text())
PAGES = [CONTENTS["root"], *(chapter["file"] for chapter in CONTENTS["chapters"])]
STUDIES = [page for page in PAGES if (REPOSITORY / f"{page.replace('book/', 'params/')}.yml").exists()]


@pytest.fixture(scope="module")
def site():
    need((SITE / "book.pdf").exists(), "the book is not built; run `make book`")
    return SITE


@pytest.fixture(scope="module")
def articles(site):
    return {page: article(site / f"{page}.html") for page in PAGES}


@pytest.fixture(scope="module")
def browser(site):
    with inspection.chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def printed(site):
    return inspection.pdf_pages(site / "book.pdf")


def headings(page):
    return [heading.get_text().removesuffix("#") for heading in page.select("h1, h2, h3, h4")]


@pytest.mark.parametrize("page", PAGES)
def test_a_page_works_on_a_phone_with_no_network(site, browser, page):
    assert inspection.faults_in_browser(browser, site / f"{page}.html") == []


@pytest.mark.parametrize("page", STUDIES)
def test_every_finding_holds_for_the_shipped_parameters(site, articles, page):
    findings = json.loads((site / "findings.json").read_text())[page]
    assert [finding for finding in findings if finding["outcome"] != "holds"] == []
    assert "is left out" not in "".join(note.text for note in articles[page].select("p > em"))


def test_no_page_is_over_three_megabytes(site):
    assert max(path.stat().st_size for path in site.rglob("*.html")) < 3_000_000


@pytest.mark.parametrize("page", STUDIES)
def test_a_study_has_live_charts_maths_and_tables_to_download(articles, page):
    chapter, appendix = articles[page], articles[f"{page}_appendix"]
    figures, tables, maths = (
        chapter.select(kind) + appendix.select(kind) for kind in (".tk-figure", ".tk-table", ".math")
    )
    assert chapter.select(".tk-figure") and tables and maths
    assert all(figure.select_one("script") and figure.img["alt"] for figure in figures)
    assert all(table.select_one("a[download]") for table in tables)


@pytest.mark.parametrize("page", PAGES)
def test_local_links_lead_to_files(site, articles, page):
    addresses = [urlsplit(link["href"]) for link in articles[page].select("a[href]")]
    paths = [(site / page).parent / unquote(each.path) for each in addresses if each.path and not each.scheme]
    assert [path for path in paths if not path.exists()] == []


def test_the_front_page_shows_every_study_and_links_to_the_pdf(articles):
    front = articles[CONTENTS["root"]]
    assert [f"book/{card.a['href'].removesuffix('.html')}" for card in front.select(".tk-card")] == STUDIES
    assert front.select_one('a[href$="book.pdf"]')


@pytest.mark.parametrize("page", PAGES)
def test_the_pdf_has_every_heading_figure_and_table(articles, printed, page):
    text = squeezed("".join(printed))
    plain = [heading for heading in headings(articles[page]) if "\\(" not in heading]
    numbers = [number.get_text() + "." for number in articles[page].select(".caption-number")]
    assert [each for each in plain + numbers if squeezed(each)[:40] not in text] == []


def test_the_pdf_has_contents_and_page_numbers(printed):
    assert printed[1].split()[0] == "Contents"
    assert [page.split()[-1] for page in printed[1:]] == [str(n) for n in range(2, len(printed) + 1)]


def test_the_pdf_holds_no_code_or_raw_markup(printed):
    assert (
        re.findall(r"notebook_trial|\{eval\}|\{numref\}|&#\d+;|\\frac|Download CSV", "".join(printed)) == []
    )


def test_nothing_in_the_pdf_is_clipped_or_stranded(site, articles, printed):
    assert inspection.words_in_the_margin(site / "book.pdf") == []
    assert (
        inspection.stranded_headings(printed, [h for page in articles.values() for h in headings(page)]) == []
    )


def test_the_pdf_has_bookmarks_for_the_chapters(site):
    assert len(
        [entry for entry in PdfReader(site / "book.pdf").outline if not isinstance(entry, list)]
    ) == len(PAGES)


def test_claritys_sliders_show_the_error_that_its_table_gives(site, articles, browser):
    tables = articles["book/clarity_appendix"].select(".tk-table")
    [table] = [each for each in tables if "a column for each success threshold" in each.text]
    head, *rows = ([cell.text for cell in row] for row in table.select("tr"))
    expected = next(row for row in rows if row[0] == "0.2")[head.index("0.97")]
    page = browser.new_page()
    page.goto((site / "book" / "clarity.html").as_uri())
    chart = page.locator(".tk-chart:has(input[type=range])")
    for slider, value in enumerate(("0.97", "0.2")):
        assert expected not in chart.locator("svg.marks").text_content(timeout=180_000)
        chart.locator("input").nth(slider).fill(value)
    chart.get_by_text(expected, exact=True).first.wait_for()
