import re

import pandas as pd

from trialkit.publish.printable import printable_pages
from trialkit.report.markup import table_html


def test_each_part_of_a_wide_table_names_its_rows(tmp_path):
    stub = {"Scenario": ["Low", "Low", "High", "High"], "Reason": ["Harm", "Success"] * 2}
    frame = pd.DataFrame(stub | {f"Look {look}": "0.0001 (0.0001)" for look in range(1, 9)})
    (tmp_path / "page.html").write_text(f"<article><h1>Title</h1>{table_html(frame)}</article>")
    [page], _ = printable_pages(tmp_path, ["page"], str)
    parts = [re.findall(r'heading: "(.*?)"', part) for part in page.split("#tk-table(")[1:]]
    assert parts == [[*stub, *(f"Look {look}" for look in looks)] for looks in (range(1, 5), range(5, 9))]
