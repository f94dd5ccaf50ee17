"""From a parameter file's bytes to clean text, however an editor saved it."""

import codecs
import re
import unicodedata
from pathlib import Path

from trialkit.errors import InputError
from trialkit.grammar import limits
from trialkit.grammar.problems import nearest

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Almost any bytes decode as Windows-1252, but a run of non-ASCII ones, or a UTF-8 accent, gives nonsense.
_NOT_WINDOWS_1252 = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[\xc2\xc3][\x80-\xbf]|\xe2\x80")
_WIDE_SPACES = "\u00a0\u2007\u202f\u3000"


class TextError(Exception):
    """Text that cannot be read as parameters, with its line."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(line, message)
        self.line = line
        self.message = message


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES.most + 1)
    except FileNotFoundError:
        close = nearest(path.name, (other.name for other in path.parent.glob("*.y*ml")))
        hint = f" Did you mean {path.with_name(close)}?" if close else ""
        raise InputError(f"{path}: there is no such file.{hint}") from None
    except (OSError, ValueError) as error:
        cause = "it is a folder" if path.is_dir() else getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read as a parameter file: {cause}.") from None
    if len(data) > limits.FILE_BYTES.most:
        raise InputError(f"{path}: the file is too large: {limits.FILE_BYTES}.")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            continue
        if encoding == "cp1252" and (odd := _NOT_WINDOWS_1252.search(data)):
            line = data.count(b"\n", 0, odd.start()) + 1
            raise TextError(line, "the file is neither all UTF-8 nor Windows-1252. Save it as UTF-8.")
        return text
    raise InputError(f"{path}: this is not a text file in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    if data.count(0) > len(data) / 4:
        return ("utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le",)
    return ("utf-8", "cp1252")


def clean(text: str) -> str:
    """The text with plain line ends and spaces, and one spelling for each accented letter."""
    text = unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a"))
    lines = []
    for number, line in enumerate(re.split(r"\r*\n|\r", text), start=1):
        content = line.lstrip(f" \t{_WIDE_SPACES}")
        indent = line[: len(line) - len(content)]
        if "\t" in indent and content and not content.startswith("#"):
            raise TextError(number, "this line is indented with a tab. YAML needs spaces: use two per level.")
        content = re.sub(f"\t|(?<=[:,-])[{_WIDE_SPACES}]", " ", content.rstrip(f" \t{_WIDE_SPACES}"))
        lines.append(" " * len(indent) + content)
    return "\n".join(lines)
