"""Writing in a user's folder loses nothing."""

import errno
import os
import stat
from pathlib import Path

import pytest

from trialkit.errors import InputError, TrialkitError
from trialkit.files import Output, replacing

FIRST = {"a.csv": "1", "b.csv": "1", "tables/old.csv": "1"}
SECOND = {"a.csv": "2", "b.csv": "2", "tables/new.csv": "2"}


def write(folder, files, **options):
    with Output(folder, "test", ["a.csv", "b.csv", "tables/*.csv"], **options).writing() as draft:
        for name, text in files.items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(text)


def contents(folder, hidden=False):
    files = [path for path in folder.rglob("*") if path.is_file() and (hidden or path.name[0] != ".")]
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def lock(monkeypatch, locked, error=PermissionError(errno.EACCES, "Access is denied")):  # noqa: B008
    """As Windows treats a file that is open elsewhere: it can be neither moved, replaced nor removed."""
    for name in ("replace", "rename", "unlink"):
        real = getattr(os, name)

        def refusing(*paths, real=real, **options):
            if locked in map(Path, paths):
                raise error
            return real(*paths, **options)

        monkeypatch.setattr(os, name, refusing)


def test_a_second_run_replaces_the_first_and_nothing_else(tmp_path):
    write(tmp_path, FIRST)
    (tmp_path / "notes.txt").write_text("mine")
    write(tmp_path, SECOND)
    assert contents(tmp_path) == SECOND | {"notes.txt": "mine"}
    assert not list(tmp_path.rglob("*.part"))


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("name", sorted(FIRST | SECOND))
def test_a_locked_file_leaves_the_earlier_output_whole(tmp_path, monkeypatch, name, links):
    write(tmp_path, FIRST)
    before = contents(tmp_path, hidden=True)
    with monkeypatch.context() as patch:
        lock(patch, tmp_path / name)
        if not links:
            patch.setattr(os, "link", lambda *_: (tmp_path / "no such file").stat())
        with pytest.raises(TrialkitError, match=f"{Path(name).name}.*open in another program"):
            write(tmp_path, SECOND)
    assert contents(tmp_path, hidden=True) == before
    write(tmp_path, SECOND)
    assert contents(tmp_path) == SECOND


def test_an_interruption_while_files_move_leaves_the_earlier_output_whole(tmp_path, monkeypatch):
    write(tmp_path, FIRST)
    real = os.replace

    def interrupted(source, target):
        real(source, target)
        if Path(source).parts[-2:] == ("new", "b.csv"):
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, SECOND)
    assert contents(tmp_path) == FIRST


@pytest.mark.parametrize("name", ["a.csv", "not-foreseen.css"])
def test_someone_elses_file_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name}.*did not write it"):
        write(tmp_path, {"b.csv": "1", name: "1"})
    assert contents(tmp_path) == {name: "mine"}


def test_a_file_of_ours_that_was_edited_is_never_replaced(tmp_path):
    write(tmp_path, FIRST)
    (tmp_path / "b.csv").write_text("1, checked")
    with pytest.raises(InputError, match=r"b\.csv.*has been changed"):
        write(tmp_path, SECOND, recognise=lambda path: True)
    (tmp_path / "b.csv").unlink()
    write(tmp_path, SECOND)
    assert contents(tmp_path) == SECOND


def test_an_input_is_never_replaced_even_if_it_is_ours(tmp_path):
    write(tmp_path, FIRST)
    with pytest.raises(InputError, match=r"a\.csv is an input"):
        write(tmp_path, SECOND, inputs=[None, tmp_path / "tables" / ".." / "a.csv"])


def test_line_endings_changed_by_git_are_no_edit(tmp_path):
    write(tmp_path, {"a.csv": "1\n2\n"})
    (tmp_path / "a.csv").write_bytes(b"1\r\n2\r\n")
    write(tmp_path, SECOND)
    assert contents(tmp_path) == SECOND


def test_what_a_killed_run_left_is_cleared(tmp_path):
    (tmp_path / ".trialkit-test.part" / "new").mkdir(parents=True)
    (tmp_path / ".trialkit-test.part" / "new" / "half.csv").write_text("1")
    write(tmp_path, FIRST)
    assert contents(tmp_path) == FIRST


def test_drafts_have_the_permissions_of_any_new_folder(tmp_path):
    (tmp_path / "plain").mkdir()
    with Output(tmp_path, "test", []).writing() as draft:
        modes = {stat.S_IMODE(path.stat().st_mode) for path in (draft, draft.parent, tmp_path / "plain")}
    assert len(modes) == 1


def test_a_full_disk_leaves_the_earlier_file_and_no_draft(tmp_path):
    (tmp_path / "a").write_text("1")
    with pytest.raises(TrialkitError, match="Free some space"), replacing(tmp_path / "a") as draft:
        draft.write_text("half")
        raise OSError(errno.ENOSPC, "full")
    assert contents(tmp_path, hidden=True) == {"a": "1"}
