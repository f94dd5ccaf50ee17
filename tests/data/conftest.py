import pytest

from tests.designs import NORMAL, trial
from trialkit.data.reading import read_table


@pytest.fixture
def table_of(tmp_path):
    """Reads text, bytes, a path or a DataFrame, with the keywords as the `data` section."""

    def table_of(source, base=NORMAL, **data):
        if isinstance(source, str | bytes):
            (tmp_path / "data").write_bytes(source.encode() if isinstance(source, str) else source)
            source = tmp_path / "data"
        return read_table(trial(base, data=data).design(), source)

    return table_of
