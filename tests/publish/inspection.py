"""Looking at built pages as a reader would: in Chromium, and in the PDF's text."""

import os
import re
import shutil
import subprocess
import sys
import unicodedata
from contextlib import contextmanager
from pathlib import Path

import pytest
from bs4 import BeautifulSoup

REPOSITORY = Path(__file__).parents[2]
TINY_BOOK = Path(__file__).parent / "tiny_book"
AWKWARD = (
    r"""=Café <script>alert(1)</script> $5 or $6 | #1 {eval}`1/0` "it's" *b* \(x\) @a -- [c](d.md) //e"""
)


def need(present, what):
    """Skip without it, except in CI."""
    if not present and os.environ.get("TRIALKIT_REQUIRE_BOOK"):
        pytest.fail(f"These checks must run, but {what}.")
    if not present:
        pytest.skip(f"Not checked: {what}.")


def copy_tiny_book(folder):
    shutil.copytree(TINY_BOOK, folder)
    shutil.copy(REPOSITORY / "_config.yml", folder)
    return folder


def run(command, *arguments, cwd, **environment):
    """Run one of this environment's commands without activating it."""
    return subprocess.run(
        [Path(sys.executable).with_name(command), *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **environment},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


def article(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser").article


@contextmanager
def chromium():
    executable = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    need(executable, "Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


_FAULTS = """() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const width = document.documentElement.clientWidth;
  return [
    ...all(".tk-chart:has(> script)").filter((chart) => !chart.querySelector("svg.marks .role-mark > *"))
      .map((chart) => `not drawn: ${chart.parentElement.id}`),
    ...all("article img").filter((image) => !image.alt || !image.naturalWidth)
      .map((image) => `no picture or no alt text: ${image.src}`),
    ...all("article .math").filter((maths) => !maths.querySelector("mjx-container svg"))
      .map((maths) => `not typeset: ${maths.textContent}`),
    ...all("[data-mjx-error], mjx-container [fill=red]")
      .map((bad) => `bad TeX: ${bad.closest(".math").textContent}`),
    ...all("details.tk-code[open]").map(() => "code is not folded"),
    ...(document.documentElement.scrollWidth > width ? ["the page scrolls sideways"] : []),
    ...all("article :is(p, h1, h2, h3, figure, .tk-chart, .tk-scroll)")
      .filter((block) => !block.closest("table") && block.getBoundingClientRect().right > width + 1)
      .map((block) => `runs off the screen: ${block.textContent.slice(0, 60)}`),
  ];
}"""


def faults_in_browser(browser, path):
    """What a reader with a phone and no network would find wrong with the page."""
    faults = []

    def stay_local(route):
        faults.append(f"request: {route.request.url}")
        route.abort()

    page = browser.new_page(viewport={"width": 375, "height": 800})
    page.route(re.compile(r"^(?!file:|data:|blob:)"), stay_local)
    page.on("console", lambda message: message.type == "error" and faults.append(f"console: {message.text}"))
    page.on("pageerror", lambda error: faults.append(f"script: {error}"))
    page.on("dialog", lambda dialog: (faults.append(f"dialog: {dialog.message}"), dialog.dismiss()))
    page.goto(path.as_uri())
    page.wait_for_function(
        "!document.querySelector('.tk-chart:has(> script):not([data-drawn])')", timeout=180_000
    )
    page.evaluate("MathJax.startup.promise.then(() => null)")
    faults += page.evaluate(_FAULTS)
    page.close()
    return faults


def pdf_pages(path):
    """The text of each page."""
    need(shutil.which("pdftotext"), "poppler's pdftotext is not installed")
    text = subprocess.run(
        ["pdftotext", "-layout", path, "-"], capture_output=True, text=True, check=True
    ).stdout
    return text.split("\f")[:-1]


def words_in_the_margin(path):
    """Words past the 22 mm side margins of A4, allowing for hanging punctuation."""
    need(shutil.which("pdftotext"), "poppler's pdftotext is not installed")
    boxes = subprocess.run(
        ["pdftotext", "-bbox", path, "-"], capture_output=True, text=True, check=True
    ).stdout
    words = re.findall(r'xMin="([-\d.]+)" \S+ xMax="([-\d.]+)" \S+>(.*?)</word>', boxes)
    assert words
    return [word for left, right, word in words if float(left) < 56 or float(right) > 539]


def stranded_headings(pages, headings):
    """Headings that are the last thing on a page, above its number."""
    wanted = {squeezed(heading) for heading in headings}
    last_lines = [[line for line in page.splitlines() if line.strip()][-2:][0] for page in pages]
    return [line for line in last_lines if squeezed(line) in wanted]


def squeezed(text):
    """Text as it survives typesetting: without spaces or ligatures."""
    return re.sub(r"[\s\u200b\xad]+", "", unicodedata.normalize("NFKC", text))
