import csv
import errno
import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

import pytest
from pypdf import PdfReader

from tests.publish import inspection
from tests.publish.inspection import AWKWARD, article, copy_tiny_book, run, squeezed
from trialkit.errors import TrialkitError
from trialkit.publish.chapters import job_for
from trialkit.publish.execute import fingerprint, read_executed
from trialkit.publish.extension import _swap
from trialkit.publish.reads import unchanged

WORD = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"

pytestmark = pytest.mark.slow


def build(book):
    return run("jupyter-book", "build", ".", cwd=book)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def contents(book):
    return {path: path.read_bytes() for path in (book / "_build" / "html").rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    book = copy_tiny_book(tmp_path_factory.mktemp("books") / "a {tiny} $book [v2]")
    (book / "book" / "not listed [old].md").write_text("[A broken link](nowhere.md)")
    done = build(book)
    assert done.returncode == 0, done.stdout + done.stderr
    return book


@pytest.fixture
def site(built):
    return built / "_build" / "html"


@pytest.fixture
def copy(built, tmp_path):
    return shutil.copytree(built, tmp_path / "copy")


def test_a_second_parameter_file_is_a_chapter_with_its_own_numbers(site):
    first, second = (article(site / "book" / f"{name}.html").get_text() for name in ("tiny", "awkward"))
    assert "We ran 1,000 trials" in first and "see Figure 1.1" in first and "Table 1.2 is short" in first
    assert (
        "We ran 2,000 trials" in second and "see Figure 2.1" in second and "2.3. Scenario hoped_for" in second
    )


def test_a_finding_that_fails_is_replaced_by_a_note_and_recorded(site):
    first, second = (article(site / "book" / f"{name}.html").get_text() for name in ("tiny", "awkward"))
    assert "a small run" in first and "no longer holds" not in first
    assert "a small run" not in second and "no longer holds" in second
    findings = json.loads((site / "findings.json").read_text())
    assert [[each["outcome"] for each in page] for page in findings.values()] == [
        ["holds"] * 2,
        ["holds", "fails"],
    ]


def test_an_appendix_has_its_own_page_or_else_ends_its_chapter(site):
    chapter, appendix = (article(site / "book" / f"{name}.html") for name in ("tiny", "tiny_appendix"))
    assert chapter.select_one('a[href="tiny_appendix.html#tiny-table-4"]').text == "Table A.1"
    assert "row 89" not in chapter.text and "row 89" in appendix.select_one("#tiny-table-4").text
    assert [each.text for each in appendix.select("h2")] == ["A.1. Long and wide#", "A.2. The file#"]
    assert article(site / "book" / "awkward.html").select("h3")[0].text == "2.5.1. Long and wide#"


def test_the_opening_stands_alone_on_one_page(site):
    [page] = [page for page in inspection.pdf_pages(site / "book.pdf") if "We ran 1,000" in page]
    assert page.split()[:2] == ["1.", "A"] and "a small run" in page and "Scenario" not in page


def test_the_title_comes_first_then_a_lifted_warning_and_never_stderr(site):
    page = article(site / "book" / "tiny.html")
    assert "warning" in page.h1.find_next_sibling()["class"]
    assert all(text.find_parent("details") for text in page.find_all(string=re.compile("chatter")))


def test_a_users_text_stays_text(site):
    page = article(site / "book" / "awkward.html")
    assert page.h1.get_text() == f"2. {AWKWARD}#"
    assert page.img["alt"] == page.select_one(".caption-text").get_text() == AWKWARD
    assert page.select("td")[2].get_text() == AWKWARD
    assert not [path for path in site.rglob("*.html") if "<script>alert" in path.read_text()]
    [row] = csv.DictReader((site / "tables" / "awkward-table-1.csv").read_text("utf-8-sig").splitlines())
    assert row["title"] == f"'{AWKWARD}"
    printed = squeezed("".join(inspection.pdf_pages(site / "book.pdf")))
    assert squeezed(f"Beware of {AWKWARD}.") in printed and squeezed(f"Figure 2.1. {AWKWARD}") in printed


def test_the_front_page_gathers_headlines_in_order(site):
    cards = article(site / "book" / "index.html").select(".tk-card")
    assert [card.a["href"] for card in cards] == ["tiny.html", "awkward.html"]
    assert [card.select_one(".tk-numbers p").get_text() for card in cards] == ["1000 Trials", "2000 Trials"]


def test_pages_work_offline_on_a_phone(site):
    with inspection.chromium() as browser:
        assert inspection.faults_in_browser(browser, site / "book" / "awkward.html") == []
        page = browser.new_page(viewport={"width": 375, "height": 800})
        page.goto((site / "book" / "tiny.html").as_uri())
        page.locator(".mark-symbol.role-mark path").nth(2).hover()
        assert "arm" in page.locator("#vg-tooltip-element.visible").inner_text()
        page.locator(".primary-toggle:visible").click()
        page.get_by_role("link", name="3. Methods").first.click()
        page.wait_for_url("**/methods.html")


def test_the_browser_check_notices_a_broken_page(copy):
    path = copy / "_build" / "html" / "book" / "tiny.html"
    edit(path, r"\alpha", r"\alfa")
    edit(path, 'alt="A tiny trial"', 'alt=""')
    edit(path, "</article>", '<p style="width: 900px">Wide</p></article>')
    with inspection.chromium() as browser:
        kinds = {fault.split(":")[0] for fault in inspection.faults_in_browser(browser, path)}
    assert {"bad TeX", "no picture or no alt text", "runs off the screen"} <= kinds


def test_the_pdf_has_vector_figures_maths_and_whole_tables_but_no_code(site):
    pages = inspection.pdf_pages(site / "book.pdf")
    text = "".join(pages)
    assert "Held still" in text and "∫" in text and "import" not in text
    assert not any(page.images for page in PdfReader(site / "book.pdf").pages)
    assert all(f"0.{column:03} (0.001)" in text for column in range(24))
    with_long_table = [page for page in pages if re.search(r"row \d", page)]
    assert len(with_long_table) >= 4 and all("Square" in page for page in with_long_table)
    assert inspection.words_in_the_margin(site / "book.pdf") == []
    assert inspection.stranded_headings(pages, ["1.4. Long and wide", "2.4. Long and wide"]) == []


def test_only_the_page_whose_file_changed_is_executed_again(copy):
    edit(copy / "params" / "awkward.yml", "2000", "3000")
    done = build(copy)
    assert re.findall(r"executing \S+ with (\S+)", done.stdout) == ["params/awkward.yml"]
    assert "3000" in article(copy / "_build" / "html" / "book" / "index.html").get_text()


@pytest.mark.parametrize("changed", ["book/tiny.md", "params/tiny.yml", "book/published/shares.csv"])
def test_a_page_goes_stale_with_its_notebook_parameters_or_data(tmp_path, changed):
    book = copy_tiny_book(tmp_path / "book")
    job = job_for(book / "book" / "tiny.md", book)
    before = fingerprint(job)
    edit(book / "book" / "methods.md", "slowly", "gently")
    assert fingerprint(job) == before
    (book / changed).write_text((book / changed).read_text() + "\n")
    assert fingerprint(job) != before


@pytest.mark.parametrize(
    ("file", "old", "new", "status", "message"),
    [
        ("book/tiny.md", "import sys", "1 / 0", 1, "ZeroDivisionError"),
        ("book/methods.md", "tiny.md", "nowhere.md", 1, "nowhere"),
        ("params/tiny.yml", "0.025", "2.5", 2, "tiny.yml, line 12"),
    ],
    ids=["cell", "warning", "parameters"],
)
def test_a_failed_build_says_why_and_leaves_the_last_good_book(copy, file, old, new, status, message):
    before = contents(copy)
    edit(copy / file, old, new)
    done = build(copy)
    assert done.returncode == status
    assert message in done.stderr
    assert contents(copy) == before


@pytest.mark.parametrize("changed", ["book/costs.json", "book/tiny.py"])
def test_a_page_is_executed_again_when_a_file_that_it_read_changes(copy, changed):
    def fresh():
        notebooks = map(read_executed, (copy / "_build" / ".trialkit" / "pages").iterdir())
        return [unchanged(notebook.metadata.trialkit.reads, copy) for notebook in notebooks]

    edit(copy / "book" / "methods.md", "slowly", "gently")
    (copy / "book" / "another.py").touch()
    assert fresh() == [True, True]
    (copy / changed).write_text((copy / changed).read_text() + "\n")
    assert fresh() == [False, False]


def test_the_word_file_is_linked_and_has_real_headings_tables_equations_and_figures(site):
    assert article(site / "book" / "index.html").select_one('a[href="../book.docx"]')
    with ZipFile(site / "book.docx") as archive:
        for name in archive.namelist():
            if name.endswith((".xml", ".rels")):
                ElementTree.fromstring(archive.read(name))
        xml, styles = (archive.read(f"word/{name}.xml").decode() for name in ("document", "styles"))
    body = ElementTree.fromstring(xml)

    def texts(style):
        found = body.iterfind(f".//{{*}}pStyle[@{WORD}val='{style}']/../..")
        return ["".join(each.itertext()) for each in found]

    assert texts("Heading1")[1:] == [
        "1. A tiny trial",
        f"2. {AWKWARD}",
        "3. Methods",
        "A. Appendix: A tiny trial",
    ]
    assert texts("ImageCaption") == ["Figure 1.1. A tiny trial", f"Figure 2.1. {AWKWARD}"]
    assert [each.get("descr") for each in body.iterfind(".//{*}docPr")] == ["A tiny trial", AWKWARD]
    assert max(len(table.findall("{*}tr")) for table in body.iterfind(".//{*}tbl")) == 91
    assert body.find(".//{*}oMath//{*}rad") is not None and "import" not in "".join(body.itertext())
    links = set(re.findall(r'w:anchor="(\w+)"', xml))
    assert links and links <= set(re.findall(r'bookmarkStart [^>]*w:name="(\w+)"', xml))
    assert set(re.findall(r'Style w:val="(\w+)"', xml)) <= set(re.findall(r'styleId="(\w+)"', styles))


def test_a_locked_book_is_left_as_it_was(tmp_path, monkeypatch):
    for name in ("new", "html"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "book.pdf").write_text(name)

    def locked(path, target):
        raise PermissionError(errno.EACCES, "in use")

    monkeypatch.setattr(Path, "rename", locked)
    with pytest.raises(TrialkitError, match="open in another program"):
        _swap(tmp_path / "new", tmp_path / "html")
    assert [path.read_text() for path in tmp_path.rglob("*.pdf")] == ["html"]
