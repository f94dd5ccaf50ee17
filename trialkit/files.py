"""Writing files so that nothing is lost: not an input, not someone else's file, not the earlier output."""

import errno
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from uuid import uuid4

from trialkit.errors import InputError, TrialkitError

_ELSEWHERE = "choose another folder (--out)"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which takes its place if the block succeeds.

    This overwrites anything, so it is for trialkit's own folders. In a user's folder, use `Output`.
    """
    draft = path.with_name(f".{uuid4().hex[:12]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise write_failure(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


@dataclass(frozen=True)
class Output:
    """Files that belong together in a user's folder, and change together or not at all.

    A hidden list of checksums tells trialkit's files from those that someone else wrote or has changed.
    """

    folder: Path
    kind: str
    """One word, such as `results`. Outputs of different kinds can share a folder."""
    patterns: Sequence[str]
    """Globs for the files that it is known to write."""
    inputs: Sequence[str | os.PathLike[str] | None] = ()
    recognise: Callable[[Path], bool] = lambda path: False
    """Whether trialkit wrote a file that is on no list, as those of its first version are not."""

    def check(self) -> None:
        """Refuse, before the work, what `writing` would refuse after it."""
        try:
            self._check(self._present())
            # On Windows only trying can tell whether a folder may be written to.
            probe = _nearest(self.folder) / f".{uuid4().hex[:12]}.part"
            probe.touch()
            probe.unlink()
        except OSError as error:
            raise write_failure(self.folder, error) from None

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield an empty folder, whose files replace the earlier output if the block succeeds.

        An earlier file that matches a pattern, and has no successor, is removed.
        """
        self.check()
        # Not a TemporaryDirectory: on Windows, what is moved out of one stays private to its owner.
        work = self._hidden("part")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with _alone(self._hidden("lock")):
                shutil.rmtree(work, ignore_errors=True)  # Left by a run that was killed.
                try:
                    (work / "new").mkdir(parents=True)
                    yield work / "new"
                    self._publish(work / "new", work / "old")
                finally:
                    shutil.rmtree(work, ignore_errors=True)
        except OSError as error:
            raise write_failure(self.folder, error) from None

    def _hidden(self, suffix: str) -> Path:
        return self.folder.absolute() / f".trialkit-{self.kind}.{suffix}"

    def _present(self) -> list[str]:
        found = [path for pattern in self.patterns for path in self.folder.glob(pattern)]
        return sorted({path.relative_to(self.folder).as_posix() for path in found})

    def _listed(self) -> dict[str, list[str]]:
        try:
            return dict(json.loads(self._hidden("json").read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}

    def _list(self, listed: dict[str, list[str]]) -> None:
        with replacing(self._hidden("json")) as draft:
            draft.write_text(json.dumps(listed, indent=1, sort_keys=True), encoding="utf-8")

    def _check(self, names: Iterable[str]) -> None:
        listed = self._listed()
        inputs = [Path(each).expanduser() for each in self.inputs if each]
        check_folder(self.folder)
        for name in names:
            path = self.folder / name
            check_folder(path.parent)
            if not os.path.lexists(path):
                continue
            if path.is_file() and any(each.exists() and path.samefile(each) for each in inputs):
                raise InputError(f"{path} is an input, and the output would replace it; {_ELSEWHERE}.")
            if not path.is_file() or (name not in listed and not self.recognise(path)):
                raise InputError(
                    f"{path} would be replaced, but trialkit did not write it. Move it, or {_ELSEWHERE}."
                )
            try:
                path.open("r+b").close()  # Windows refuses this while Excel or a PDF reader has the file.
            except OSError as error:
                raise write_failure(path, error) from None
            if name in listed and checksum(path) not in listed[name]:
                raise InputError(
                    f"{path} would be replaced, but it has been changed since trialkit wrote it. "
                    f"Move or delete it, or {_ELSEWHERE}."
                )

    def _publish(self, new: Path, old: Path) -> None:
        files = [path for path in sorted(new.rglob("*")) if path.is_file()]
        sums = {path.relative_to(new).as_posix(): [checksum(path)] for path in files}
        names = [*sums, *(name for name in self._present() if name not in sums)]
        self._check(names)
        before = self._listed()
        others = {name: each for name, each in before.items() if name not in names}
        earlier = {name: [checksum(self.folder / name)] for name in names if (self.folder / name).exists()}
        # Should the machine stop half way, the next run must know the files of both.
        self._list(others | {name: earlier.get(name, []) + sums.get(name, []) for name in names})
        try:
            _exchange(names, self.folder, new, old)
        except TrialkitError:  # All was put back.
            if before:
                self._list(before)
            else:
                self._hidden("json").unlink()
            raise
        with suppress(TrialkitError):  # The list of both is true enough.
            self._list(others | sums)


@contextmanager
def _alone(lock: Path) -> Iterator[None]:
    """Two runs that share a folder take turns."""
    from filelock import FileLock  # Slow to import, and most commands write nothing.

    with FileLock(lock):
        try:
            yield
        finally:
            # Whoever waits sees that the file has gone, and makes another. On Windows filelock removes it.
            with suppress(OSError):
                lock.unlink()


def _exchange(names: Sequence[str], folder: Path, new: Path, old: Path) -> None:
    """Move the files of `new` into `folder` and remove the others named; on any failure, undo it all."""
    begun = []
    try:
        for name in names:
            target = folder / name
            if target.exists():
                _keep(target, old / name)
            begun.append(name)
            try:
                if (new / name).exists():
                    target.parent.mkdir(parents=True, exist_ok=True)
                    (new / name).replace(target)
                else:
                    target.unlink()
            except OSError as error:
                begun.pop()
                raise write_failure(target, error) from None
    except BaseException:
        _restore(begun, folder, old)
        raise


def _keep(path: Path, copy: Path) -> None:
    copy.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(path, copy)
    except OSError:  # Memory sticks and some network drives have no hard links.
        shutil.copy2(path, copy)


def _restore(names: Sequence[str], folder: Path, old: Path) -> None:
    stuck = []
    for name in names:
        try:
            if (old / name).exists():
                (old / name).replace(folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
        except OSError:
            stuck.append(name)
    if stuck and old.exists():
        rescued = old.rename(folder / f"earlier-{uuid4().hex[:6]}")
        raise OSError(f"{', '.join(stuck)} could not be put back; copy the earlier files from {rescued}")


def checksum(path: Path) -> str:
    """SHA-256 without carriage returns, which git adds to text on Windows."""
    found = sha256()
    with path.open("rb") as file:
        while chunk := file.read(2**20):
            found.update(chunk.replace(b"\r", b""))
    return found.hexdigest()


def check_folder(folder: Path) -> None:
    """Refuse a folder that could be neither made nor written to."""
    existing = _nearest(folder)
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a folder that can be written to.")


def _nearest(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))


def write_failure(path: Path, error: OSError) -> TrialkitError:
    if not error.errno:
        return TrialkitError(f"Could not write {path}: {error}.")
    if isinstance(error, PermissionError) or error.errno == errno.EBUSY:
        advice = "If it is open in another program, close it; if it is read-only, choose another folder"
    elif error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        advice = "Free some space or choose another folder"
    else:
        advice = "Choose another folder"
    return TrialkitError(
        f"Could not write {path}: {os.strerror(error.errno)}. {advice}, then run again; "
        "what was already saved is intact."
    )
