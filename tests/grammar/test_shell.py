import pytest

from trialkit.grammar.shell import shell_word


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"params\trial.yml", r"params\trial.yml"),
        ("my trial", '"my trial"'),
        ("looks=[1,2]", '"looks=[1,2]"'),
        ('title="A"', '"title=""A"""'),
        ("my trial\\", '"my trial\\\\"'),
    ],
)
def test_on_windows_a_word_is_quoted_as_cmd_needs(monkeypatch, word, typed):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "win32")
        found = shell_word(word)
    assert found == typed
