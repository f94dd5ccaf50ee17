"""What the PDF and the Word file are made from, and where their parts are kept between builds."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from trialkit.files import replacing
from trialkit.publish.execute import digest


class Source(NamedTuple):
    """Pages of an HTML site: a book, or one report if there is no `title`."""

    site: Path
    pages: list[str]
    title: str | None
    author: str


class Store:
    """A folder of files, each named by a digest of what it was made from."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self._used = folder, set[Path]()

    def file(self, made_from: object, suffix: str, make: Callable[[], bytes]) -> Path:
        path = self.folder / f"{digest(made_from)}{suffix}"
        if not path.is_file():
            with replacing(path) as draft:
                draft.write_bytes(make())
        self._used.add(path)
        return path

    def drop_unused(self) -> None:
        for unused in set(self.folder.iterdir()) - self._used:
            unused.unlink()


@cache
def font_families() -> list[str]:
    """What was drawn before a font was installed must be drawn again."""
    import typst

    return sorted(typst.Fonts().families())
