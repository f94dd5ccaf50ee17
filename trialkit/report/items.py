"""What a page shows, as data, and how each item looks in a notebook.

An item travels in a notebook output under `MIME`, beside a form that JupyterLab can show.
The book is made from the items alone.
"""

import base64
import html
import re
from collections.abc import Mapping
from typing import Any

from trialkit.report.text import for_notebook

MIME = "application/vnd.trialkit.item+json"
# JupyterLab 4 draws this type with no extension, and our charts use nothing newer.
CHART_MIME = "application/vnd.vegalite.v5+json"
SVG_MIME = "image/svg+xml"

Item = dict[str, Any]

_MATHS_OR_DELIMITER = re.compile(r'(<span class="math">.*?</span>)|[$\\]')


def fenced(text: str, opening: str = "") -> str:
    """A fenced block that nothing in `text` can close."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}{opening}\n{text.rstrip()}\n{fence}"


def notebook_view(item: Item, numbers: Mapping[str, str]) -> dict[str, str]:
    """The item as a MIME bundle for JupyterLab; empty if it shows nothing there."""
    match item["kind"]:
        case "heading":
            markdown = f"{'#' * item['level']} {item['text']}"
        case "text":
            markdown = item["text"]
        case "caption":
            markdown = f"**{item['number']}.** {item['text']}"
        case "warning":
            markdown = "\n".join(f"> {line}" for line in f"**Warning.** {item['text']}".splitlines())
        case "code":
            return {"text/markdown": fenced(item["text"], item["language"])}
        case "table":
            table = _MATHS_OR_DELIMITER.sub(
                lambda match: match[1] or f"<span>{match[0]}</span>", item["html"]
            )
            return {"text/html": table + _link(f"{item['id']}.csv", item["csv"], "Download CSV")}
        case "download":
            return {"text/html": _link(item["filename"], item["text"], f"Download {item['filename']}")}
        case _:
            return {}
    return {"text/markdown": for_notebook(markdown, numbers)}


def _link(filename: str, content: str, label: str) -> str:
    address = f"data:text/plain;charset=utf-8;base64,{base64.b64encode(content.encode()).decode()}"
    return f'<p><a download="{html.escape(filename)}" href="{address}">{html.escape(label)}</a></p>'
