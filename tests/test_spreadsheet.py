import csv
import io

import pandas as pd

from trialkit.spreadsheet import for_excel


def test_a_download_has_numbers_that_are_numbers_and_text_that_is_text():
    cells = ["−0.25", "−1,200", "−3%", "−1+SUM(A1)", "=1+1", "Größe", None]
    text = for_excel(pd.DataFrame({"−x": cells, "value": -0.5}))
    assert text.encode().startswith(b"\xef\xbb\xbf")
    first, second = zip(*csv.reader(io.StringIO(text[1:])), strict=True)
    assert first == ("'-x", "-0.25", "-1,200", "-3%", "'-1+SUM(A1)", "'=1+1", "Größe", "")
    assert set(second[1:]) == {"-0.5"}
