"""Reading text files that people write, and showing their text safely."""

import codecs
from pathlib import Path

from ceres_pge.toolkit.errors import ConfigurationError, PgeError

MAX_TEXT_BYTES = 8 * 2**20  # A real PCF is under 40 kB.

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(
    path: Path, error: type[PgeError] = ConfigurationError, limit: int = MAX_TEXT_BYTES
) -> str:
    """Read a text file in any usual encoding, with every line ending in LF.

    Raises `error` for a file that is unreadable, is not text, or has over `limit` bytes.
    """
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as cause:
        raise error(
            path, f"cannot be read ({cause.strerror})", "Check the name and the permissions"
        ) from cause
    if len(data) > limit:
        raise error(path, f"is larger than the limit of {limit >> 20} MB", "Check the name")
    try:
        text = _decode(data)
    except UnicodeDecodeError as cause:
        raise error(path, f"is not valid {cause.encoding}", "Save it again as UTF-8") from cause
    if "\0" in text:
        raise error(path, "is not a text file", "Check the name")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def one_line(text: str) -> str:
    """Escape the control characters in `text`, so that it cannot forge a line of a log."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # UTF-16 without a mark: mostly-ASCII text has a zero in every second byte.
    for encoding, high_bytes in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
