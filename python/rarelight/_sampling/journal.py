"""A checkpoint: a file of finished pieces of work, to which each is added as one line.

The first line is JSON with the format and the seed. Each other has a key, a CRC-32, and compressed
JSON in base 64. A line that was cut short or damaged fails its check, and counts as not written.
"""

import base64
import hashlib
import json
import numbers
import os
import time
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from rarelight import _checks, _core, _text
from rarelight._record import Record
from rarelight.errors import InputError

_KIND, _FORMAT = "rarelight.checkpoint", 1
_MAX_PIECE_BYTES, _MAX_HEADER_BYTES = 2**30, 10_000
_SYNC_SECONDS = 1.0
# A longer input is kept as its hash.
_SHOWN_LENGTH = 60
_ARRAY_TYPES = ("<f8", "<i8", "|b1")


class Journal:
    """`seed` is `None` for a file that is new.

    What is `held` waits for `start`, so that inputs which turn out to be bad leave no trace.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.seed = path, None
        self.held: dict[str, Any] = {}
        self._offsets: dict[bytes, int] = {}
        self._file: IO[bytes] | None = None
        self._synced = time.monotonic()
        with _checks.located(f"checkpoint {path}:"), _text.reading():
            if path.exists() and not path.is_file():
                raise InputError("is not a file")
            self._is_new = not path.exists() or path.stat().st_size == 0
            if not self._is_new:
                with path.open("rb") as file:
                    self.seed = _seed_of(file.readline(_MAX_HEADER_BYTES))
                    self._index(file)
        _text.protect(path)

    def _index(self, file: IO[bytes]) -> None:
        offset = file.tell()
        while line := file.readline(_MAX_PIECE_BYTES):
            if (parts := _checked(line)) is not None:
                self._offsets[parts[0]] = offset
            offset += len(line)

    def settle(self, seed: int, *, chosen: bool) -> int:
        """The seed to run with: the file's, if it has one. A `chosen` seed must be that one."""
        if self.seed is None:
            self.seed = seed
        elif chosen and seed != self.seed:
            raise self.refusal("the seed", self.seed, seed)
        return self.seed

    def refusal(self, name: str, then: object, now: object) -> InputError:
        """The error for a checkpoint of other inputs."""
        shown = not any(str(value).startswith("#") for value in (then, now))
        change = f"was {then} and is now {now}" if shown else "has changed"
        return InputError(
            f"checkpoint {self.path}: is from other inputs, as {name} {change}. Name another file,"
            " or delete this one"
        )

    def __contains__(self, key: str) -> bool:
        return key.encode() in self._offsets

    def get(self, key: str) -> Any:  # noqa: ANN401
        """What was put there, with lists for its tuples."""
        with _checks.located(f"checkpoint {self.path}:"), _text.reading():
            with self.path.open("rb") as file:
                file.seek(self._offsets[key.encode()])
                parts = _checked(file.readline(_MAX_PIECE_BYTES))
            try:
                if parts is None or parts[0] != key.encode():
                    raise ValueError("it has changed since it was opened")
                text = zlib.decompressobj().decompress(base64.b64decode(parts[1]), _MAX_PIECE_BYTES)
                return json.loads(text, object_hook=_decoded)
            except (ValueError, TypeError, RecursionError, zlib.error) as error:
                raise InputError(f"is damaged: {error}") from None

    def start(self) -> None:
        """Writes what is held."""
        while self.held:
            self.put(*self.held.popitem())

    def put(self, key: str, value: object) -> None:
        """Adds numbers, texts, arrays, and lists and dictionaries of them."""
        payload = base64.b64encode(zlib.compress(json.dumps(value, default=_encoded).encode(), 1))
        line = b"%s %08x %s" % (key.encode(), zlib.crc32(key.encode() + payload), payload)
        with _text.writing(f"checkpoint {self.path}"):
            if self._is_new:
                header = {"kind": _KIND, "format": _FORMAT, "version": _core.VERSION}
                _text.replace(self.path, json.dumps(header | {"seed": self.seed}).encode())
                self._is_new = False
            if self._file is None:
                self._file = self.path.open("ab")
            # The line end comes first, so that it also closes a line that was cut short.
            self._file.write(b"\n" + line)
            self._file.flush()
            self._offsets[key.encode()] = self._file.tell() - len(line)
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()

    def close(self) -> None:
        """Makes sure that all of it is on the disk."""
        file, self._file = self._file, None
        if file is not None:
            with _text.writing(f"checkpoint {self.path}"), file:
                os.fsync(file.fileno())


class Section(NamedTuple):
    """The part of a journal that one call has."""

    journal: Journal
    name: str

    def expect(self, inputs: Mapping[str, object]) -> str:
        """Refuses other inputs than it was begun with. Gives what its pieces' keys start with."""
        now = {name: _described(value) for name, value in inputs.items()}
        key = f"inputs.{_digest(self.name)}"
        then = (
            self.journal.get(key) if key in self.journal else self.journal.held.setdefault(key, now)
        )
        for name in {**now, **_checks.instance("a checkpoint's inputs", then, dict)}:
            if then.get(name) != now.get(name):
                raise self.journal.refusal(name, then.get(name, "unset"), now.get(name, "unset"))
        return _digest(json.dumps([self.name, now], sort_keys=True))


def _seed_of(line: bytes) -> int:
    try:
        header = json.loads(line)
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict) or header.get("kind") != _KIND:
        raise InputError("is not a checkpoint, so it was left as it is")
    if header.get("format") != _FORMAT:
        raise InputError(
            f"has format {header.get('format')!r:.20}, and this release reads {_FORMAT}: upgrade"
            " rarelight"
        )
    if type(seed := header.get("seed")) is not int or seed < 0:
        raise _checks.refusal("its seed", seed, "a whole number")
    return seed


def _checked(line: bytes) -> tuple[bytes, bytes] | None:
    """The key and the payload of a line that is whole."""
    match line.split(maxsplit=3):
        case [key, check, payload] if check == b"%08x" % zlib.crc32(key + payload):
            return key, payload
    return None


def _encoded(value: object) -> object:
    if isinstance(value, np.ndarray):
        little = value.astype(value.dtype.newbyteorder("<"))
        data = base64.b64encode(little.tobytes()).decode()
        return {"array": [little.dtype.str, little.shape, data]}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a checkpoint cannot hold a {type(value).__name__}")


def _decoded(table: dict[str, Any]) -> object:
    if table.keys() != {"array"}:
        return table
    kind, shape, data = table["array"]
    kind = _checks.choice("an array's type", kind, _ARRAY_TYPES)
    return np.frombuffer(base64.b64decode(data), kind).reshape(shape).astype(kind[1:])


def _digest(text: str | bytes) -> str:
    data = text.encode("utf-8", "backslashreplace") if isinstance(text, str) else text
    return hashlib.blake2b(data, digest_size=12).hexdigest()


def _described(value: object) -> str:
    text = _canonical(value)
    return text if len(text) <= _SHOWN_LENGTH and "#" not in text else f"#{_digest(text)}"


def _canonical(value: object) -> str:
    """The same text for 3 and 3.0, and for a list and an array."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Record):
        return f"{type(value).__name__}({_canonical(value._identity())[1:-1]})"
    if isinstance(value, bytes):
        return f"#{_digest(value)}"
    if isinstance(value, Mapping):
        return _canonical(list(value.items()))
    if isinstance(value, Iterable) and not isinstance(value, str):
        return f"[{', '.join(map(_canonical, value))}]"
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return repr(_checks.as_float(value)).removesuffix(".0")
    return repr(value)
