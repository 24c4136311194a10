"""Reading a user's text file, whatever editor saved it."""

import codecs
from pathlib import Path

from rarelight.errors import InputError

_MAX_BYTES = 16 * 2**20
# The UTF-32 marks come first, as one of them begins with a UTF-16 mark.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path) -> str:
    """The file's text, with plain line ends.

    A legacy code page is not guessed: its letters beyond ASCII become U+FFFD. A study can hold
    them only in comments, as no key or value has any.
    """
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"is larger than the limit of {_MAX_BYTES >> 20} MiB")
    text = data.decode(_encoding(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of an ASCII first character.
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"
