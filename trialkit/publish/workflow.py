"""The files with which GitHub builds and publishes a new book.

trialkit is on no package index, and may have come from a folder that GitHub cannot see. So the book carries
a wheel of the trialkit that made it, which also fixes the version behind its numbers.
"""

import io
from base64 import urlsafe_b64encode
from collections.abc import Mapping
from hashlib import sha256
from importlib.metadata import distribution
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from trialkit import __version__
from trialkit.publish.files import PACKAGE, packaged_book

_FOLDER = ".github/trialkit"
_NAME = f"trialkit-{__version__}"


def workflow_files(book: Mapping[str, bytes]) -> dict[str, bytes]:
    """`book` is the packaged book, which a checkout keeps outside the package."""
    wheel = f"{_FOLDER}/{_NAME}-py3-none-any.whl"
    constraints = (packaged_book() / "constraints.txt").read_bytes()
    requirements = f"# Add any package that your pages import.\n--constraint constraints.txt\n./{wheel}\n"
    return {
        ".github/workflows/pages.yml": Path(__file__).with_name("pages.yml").read_bytes(),
        f"{_FOLDER}/requirements.txt": requirements.encode(),
        f"{_FOLDER}/constraints.txt": constraints,
        wheel: _wheel({**book, "constraints.txt": constraints}),
    }


def _wheel(book: Mapping[str, bytes]) -> bytes:
    files = {f"trialkit/_book/{name}": content for name, content in book.items()}
    for path in sorted(PACKAGE.rglob("*")):
        inside = path.relative_to(PACKAGE)
        if path.is_file() and not {"__pycache__", "_book"} & set(inside.parts):
            files[f"trialkit/{inside.as_posix()}"] = path.read_bytes()
    for name in ("METADATA", "WHEEL", "entry_points.txt", "licenses/LICENSE"):
        if text := distribution("trialkit").read_text(name):
            files[f"{_NAME}.dist-info/{name}"] = text.encode()
    record = f"{_NAME}.dist-info/RECORD"
    rows = [f"{name},sha256={_digest(content)},{len(content)}\n" for name, content in files.items()]
    files[record] = "".join([*rows, f"{record},,\n"]).encode()

    packed = io.BytesIO()
    with ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(ZipInfo(name), content, ZIP_DEFLATED)
    return packed.getvalue()


def _digest(content: bytes) -> str:
    return urlsafe_b64encode(sha256(content).digest()).decode().rstrip("=")
