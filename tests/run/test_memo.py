import numpy as np

from trialkit.run.memo import remembered, remembered_text


def test_a_thing_is_made_once_for_each_key_and_again_if_its_file_is_damaged(tmp_path):
    made = []

    def draws(key):
        return remembered(tmp_path, key, lambda: made.append(key) or {"draws": np.arange(key)})[
            "draws"
        ].tolist()

    assert [draws(2), draws(3), draws(2)] == [[0, 1], [0, 1, 2], [0, 1]]
    assert made == [2, 3]
    for file in (tmp_path / "reports").iterdir():
        file.write_bytes(file.read_bytes()[:100])
    assert [draws(2), draws(2)] == [[0, 1], [0, 1]]
    assert made == [2, 3, 2]


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert remembered_text(tmp_path / "file", "key", lambda: "缓") == "缓"
