import html
import io
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from bs4 import BeautifulSoup

import trialkit as tk
from trialkit.report.items import CHART_MIME, MIME

FILES = Path(__file__).parent / "files"


class Written:
    """What a report has shown so far."""

    def __init__(self):
        self.bundles = []

    def items(self, *kinds):
        return [bundle[MIME] for bundle in self.bundles if bundle[MIME]["kind"] in kinds]

    @property
    def markdown(self):
        return "\n".join(
            item["text"] for item in self.items("heading", "text", "caption", "warning", "headline")
        )

    @property
    def prose(self):
        return html.unescape(self.markdown)

    @property
    def headings(self):
        return [item["text"] for item in self.items("heading") if item["level"] == 2]

    @property
    def charts(self):
        return [bundle[CHART_MIME] for bundle in self.bundles if CHART_MIME in bundle]

    def table(self, index=-1):
        rows = BeautifulSoup(self.items("table")[index]["html"], "html.parser").select("tr")
        head, *body = ([cell.text for cell in row] for row in rows)
        return pd.DataFrame(body, columns=head)

    def csv(self, index=-1):
        return pd.read_csv(io.StringIO(self.items("table")[index]["csv"].removeprefix("\ufeff")))


@pytest.fixture
def written(monkeypatch):
    page = Written()
    monkeypatch.setattr("trialkit.report.page.display", lambda bundle, raw: page.bundles.append(bundle))
    return page


@cache
def _simulated(name, *overrides):
    return tk.simulate(tk.load(FILES / f"{name}.yml", ["n_sims=200", *overrides]), workers=1)


@pytest.fixture
def report_of(written):
    """The report of one of the files in `files/`, with overrides."""
    return lambda name, *overrides, **options: tk.Report(_simulated(name, *overrides), **options)
