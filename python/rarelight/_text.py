"""Reading a user's text file, whatever editor saved it, and writing a file safely."""

import codecs
import itertools
import json
import os
from pathlib import Path

from rarelight.errors import InputError

# The UTF-32 marks come first, as one of them begins with a UTF-16 mark.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with plain line ends."""
    return decoded(read_bytes(path, max_bytes))


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The file's content, unless it is larger than the limit."""
    try:
        with path.open("rb") as file:
            # A device or a pipe has no size to ask for.
            parts = iter(lambda: file.read(2**20), b"")
            data = b"".join(itertools.islice(parts, (max_bytes >> 20) + 1))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > max_bytes:
        raise InputError(f"is larger than the limit of {max_bytes >> 20} MiB")
    return data


def decoded(data: bytes) -> str:
    """Text in any encoding, with plain line ends."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"is not valid {encoding.upper()}: save it as UTF-8") from None
        # A legacy code page. If it is not this one, names look odd but stay distinct.
        text = data.decode("cp1252", errors="backslashreplace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_json(text: str) -> object:
    """The document's value."""
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(f"is not valid JSON: {error}") from None
    except RecursionError:
        raise InputError("is nested too deeply") from None


def write_whole(path: Path, data: bytes) -> None:
    """Writes the file whole or not at all, so that an older one is never half lost."""
    try:
        partial = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            partial.write_bytes(data)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: cannot be written: {getattr(error, 'strerror', error)}"
        ) from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of an ASCII first character.
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"
