"""A study file: tables named after Python's classes and functions, holding their arguments."""

import contextlib
import inspect
import itertools
import tomllib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from rarelight import _checks
from rarelight._checks import located
from rarelight._record import plain
from rarelight._text import read_text
from rarelight.errors import InputError
from rarelight.report._findings import setting

_T = TypeVar("_T")
_MAX_BYTES = 16 * 2**20
_MOST_ASSUMPTIONS = 200
# The command sets these for the whole study.
_SHARED = ("rng", "threads", "progress")


def read_document(path: Path) -> dict[str, Any]:
    """The file's tables and keys."""
    text = read_text(path, _MAX_BYTES)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError("is nested too deeply") from None


def bind(
    target: Callable[..., object], table: object, given: Collection[str] = ()
) -> dict[str, Any]:
    """A table as the arguments of `target`, but for those `given` and those the command sets."""
    return _checks.bind(target, table, (*given, *_SHARED))


def _method(table: dict[str, Any], settings: Mapping[str, type]) -> object:
    """Where only one method has settings, its `name` may be left out."""
    if "name" not in table and len(settings) > 1:
        raise InputError("lacks the key 'name'")
    kind = settings[_checks.choice("name", table.get("name", next(iter(settings))), settings)]
    return kind(**bind(kind, {key: value for key, value in table.items() if key != "name"}))


@dataclass
class Study:
    """A document being run. Files that it names are in `folder`; `inputs` gathers its arguments.

    One that is not `written` came from the command's options, so its errors name no table.
    """

    document: Mapping[str, Any]
    folder: Path
    seed: int
    threads: int | None = None
    progress: bool | None = None
    inputs: dict[str, object] = field(default_factory=dict)
    written: bool = True

    def within(self, name: str) -> contextlib.AbstractContextManager[None]:
        """Errors name the table."""
        return located(f"[{name}]") if self.written else contextlib.nullcontext()

    @property
    def assumptions(self) -> list[tuple[str, str, str]]:
        """Each argument's name and value, and whether it was given."""
        return [
            (
                f"{name}.{key}",
                setting(value),
                "given" if key in self.document.get(name, ()) else "default",
            )
            for name, table in self.inputs.items()
            for key, value in itertools.islice(dict(plain(table)).items(), _MOST_ASSUMPTIONS)  # type: ignore[call-overload]
            if value is not None
        ]

    def prepare(
        self,
        name: str,
        target: Callable[..., _T],
        settings: Mapping[str, type] | None = None,
        **given: object,
    ) -> Callable[[], _T]:
        """Checks the keys of the table `name` now, and returns the call of `target` for later.

        A `method` that is a table becomes an instance of the one of `settings` that it names.
        """
        with self.within(name):
            arguments = bind(target, self.document.get(name, {}), given)
            if settings is not None and isinstance(arguments.get("method"), dict):
                with located("method:"):
                    arguments["method"] = _method(arguments["method"], settings)
        self.inputs[name] = plain(arguments)
        shared = zip(_SHARED, (self.seed, self.threads, self.progress), strict=True)
        arguments |= {
            key: value for key, value in shared if key in inspect.signature(target).parameters
        }

        def call() -> _T:
            with self.within(name):
                return target(**given, **arguments)

        return call

    def read(self, name: str, reader: Callable[..., _T], *more: str) -> _T:
        """What `reader` makes of the files at `path` and `more` keys, from the study's folder."""
        with self.within(name):
            self.inputs[name] = arguments = bind(reader, self.document[name])
            keys = [key for key in ("path", *more) if arguments[key] is not None]
            paths = {key: self.folder / _checks.instance(key, arguments[key], str) for key in keys}
            return reader(**arguments | paths)

    def one_of(self, names: Collection[str]) -> str:
        """The one of some tables that the document has."""
        found = [name for name in names if name in self.document]
        if len(found) != 1:
            raise InputError(f"needs exactly one of the tables [{'], ['.join(names)}]")
        return found[0]

    def build(self, name: str, target: Callable[..., _T]) -> _T:
        """The object that the table `name` describes."""
        return self.prepare(name, target)()
