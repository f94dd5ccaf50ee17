import io
import re

import altair as alt
import pandas as pd
import pytest

from trialkit.report.markup import chart_spec, chart_svg, table_csv


def drawn_text(chart):
    return re.findall(r">([^<>]+)</t(?:ext|span)>", chart_svg(chart_spec(chart)))


@pytest.mark.parametrize("channel", ["y", "color", "facet"])
@pytest.mark.parametrize(
    "start",
    ["Tablets taken by mouth twice daily with food for twelve weeks,", 'It\'s "a" \\ ' * 60, "缓" * 40],
)
def test_long_labels_wrap_and_stay_distinct(channel, start):
    data = pd.DataFrame({"label": [f"{start} 10mg", f"{start} 40mg"], "value": [1, 2]})
    lines = drawn_text(alt.Chart(data).mark_point().encode(x="value:Q", **{channel: "label:N"}))
    assert all(any(line.endswith(dose) for line in lines) for dose in ("10mg", "40mg"))
    assert max(map(len, lines)) < 100


def test_a_csv_of_a_table_for_readers_holds_numbers():
    table = pd.DataFrame(
        {
            "Arm": ["10 mg", "1,200"],
            "Size": ["1,200 (3)", "–"],
            "Bias": ["−0.012 (0.004)", "0"],
            "Power": ["89.2% (0.5)", "−3.1 pp (0.4)"],
        }
    )
    read = pd.read_csv(io.BytesIO(table_csv(table).encode()), encoding="utf-8-sig")
    assert list(read["Arm"]) == ["10 mg", "1,200"]
    assert list(read.iloc[0, 1:]) == [1200, 3, -0.012, 0.004, 0.892, 0.005]
    assert read["Size"].isna()[1] and read["Power"][1] == -0.031
