"""A chain's matrix from a file: Matrix Market, or a table of transitions between named states."""

import io
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rarelight import _checks, _table
from rarelight._text import read_text
from rarelight.errors import InputError
from rarelight.markov import Chain
from rarelight.markov._model import MAX_RATE, MAX_STATES

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True)
class ChainFile:
    """A matrix, and the number of each named state if the states have names."""

    matrix: "sparse.coo_array[np.float64, tuple[int, int]]"
    numbers: dict[str, int] | None = None

    def numbered(self, field: str, states: object) -> object:
        """One state or a list of them, as the study names them, by their numbers."""
        if self.numbers is None or states is None:
            return states
        if isinstance(states, list | tuple):
            return [self.numbered(field, state) for state in states]
        if (name := _checks.composed(str(states))) not in self.numbers:
            hint = _checks.suggestion(states, list(itertools.islice(self.numbers, 1000)))
            raise InputError(
                f"{field} names the state {states!r}, which the file does not have{hint}"
            )
        return self.numbers[name]

    def doubts(self, chain: Chain) -> Iterator[str]:
        """A misspelt name makes a new state and a wrong answer, so say what looks like one."""
        if self.numbers is None:
            return
        entered, left = {*self.matrix.col.tolist(), chain.start}, set(self.matrix.row.tolist())
        left |= {*chain.good, *chain.failed}
        yield from _checks.lookalikes("states", self.numbers)
        for name, number in self.numbers.items():
            if number not in entered or number not in left:
                never = "entered" if number not in entered else "left"
                yield f"the state {name!r} is never {never}: is it misspelt?"


def read_chain(path: Path, kind: str) -> ChainFile:
    """Reads a file of either form, by its name."""
    return (
        _matrix_market(path) if path.suffix.lower() in (".mtx", ".mm") else _transitions(path, kind)
    )


def _transitions(path: Path, kind: str) -> ChainFile:
    from scipy import sparse

    numbers: dict[str, int] = {}
    entries: dict[tuple[int, int], float] = {}
    for row in _table.read_rows(
        path, *(("from", "to", value) for value in ("rate", "probability"))
    ):
        column = "rate" if "rate" in row.cells else "probability"
        if column == "probability" and kind == "rates":
            raise InputError('has a column of probabilities, which needs kind = "probabilities"')
        names = row.text("from"), row.text("to")
        source, target = (numbers.setdefault(name, len(numbers)) for name in names)
        # Two causes of one transition add up and a pasted row does not: only the user knows.
        if (source, target) in entries:
            raise InputError(
                f"{row.place} repeats the transition from {names[0]!r} to {names[1]!r}: give it"
                " once, with the sum if both are meant"
            )
        # A generator's diagonal is negative.
        low = -MAX_RATE if source == target else 0
        entries[source, target] = row.number(column, low, MAX_RATE)
    if not entries:
        raise InputError("has no transitions under its header")
    rows, columns = np.array(list(entries)).T
    shape = (len(numbers), len(numbers))
    return ChainFile(
        sparse.coo_array((np.array(list(entries.values())), (rows, columns)), shape), numbers
    )


def _matrix_market(path: Path) -> ChainFile:
    from scipy import sparse
    from scipy.io import mminfo, mmread

    lines = [line.strip() for line in read_text(path, _table.MAX_BYTES).split("\n") if line.strip()]
    data = "\n".join([*lines, ""]).encode()
    try:
        rows, columns, entries, layout, field, _ = mminfo(io.BytesIO(data))
        if field not in ("real", "integer", "double"):
            raise InputError(f"must hold real numbers, not {field!r} entries")
        # The reader allocates whatever the header claims.
        _checks.count("its number of rows", rows, 1, MAX_STATES)
        if rows != columns or max(entries, rows**2 * (layout == "array")) > 2 * len(lines):
            raise InputError(
                f"must hold a whole square matrix, but its header claims"
                f" {rows} by {columns} with {entries} entries"
            )
        _check_entries(lines, 1 if layout == "array" else 3, whole=field == "integer")
        matrix = sparse.coo_array(mmread(io.BytesIO(data)), dtype=np.float64)
        places, counts = np.unique(matrix.row * np.int64(rows) + matrix.col, return_counts=True)
        for row, column in (divmod(place, rows) for place in places[counts > 1][:1]):
            raise InputError(
                f"repeats the entry {row + 1} {column + 1}: give it once, with the sum"
            )
        return ChainFile(matrix)
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"is not valid Matrix Market: {error}") from None


def _check_entries(lines: list[str], width: int, *, whole: bool) -> None:
    """The reader stops at the first odd character of a number: it would take 0,5 for 0."""
    body = (line for line in lines if not line.startswith("%"))
    for number, line in enumerate(itertools.islice(body, 1, None), 1):
        parts = line.split()
        value = parts[-1]
        if len(parts) != width or not (
            value.lstrip("+-").isdecimal() if whole else _table.NUMBER.fullmatch(value)
        ):
            allowed = "a row, a column and a plain number" if width == 3 else "a plain number"
            raise _checks.refusal(f"entry {number}", line, allowed)
