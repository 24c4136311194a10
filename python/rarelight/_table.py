"""Reading a table of text, as spreadsheets and people save it, and writing one."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rarelight import _checks
from rarelight._text import read_text, write_whole
from rarelight.errors import InputError

MAX_BYTES = 512 * 2**20
# A title and some notes may stand above the header.
_HEADER_LINES = 30
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
# A spreadsheet takes a text that begins so as a formula, unless an apostrophe stands before it.
_FORMULA = re.compile(r"^(?='*[=+\-@\t\r])")
_GUARDED = re.compile(r"^'(?='*[=+\-@\t\r])")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")


@dataclass(frozen=True)
class Row:
    """The cells of the wanted columns in one row, stripped but otherwise as typed."""

    line: int
    cells: dict[str, str]
    decimal_commas: bool

    def text(self, column: str) -> str:
        """A cell that must not be empty."""
        if not self.cells[column]:
            raise InputError(f"line {self.line}: {column} is empty")
        return self.cells[column]

    def is_number(self, column: str) -> bool:
        """Whether a cell is written as one."""
        return NUMBER.fullmatch(self._plain(column)) is not None

    def _plain(self, column: str) -> str:
        text = self.cells[column].replace("\N{MINUS SIGN}", "-")
        return text.replace(",", ".") if self.decimal_commas else text

    def number(self, column: str, low: float, high: float) -> float:
        """A cell as a number between the bounds."""
        text = self.text(column).replace("\N{MINUS SIGN}", "-")
        if self.decimal_commas and _THOUSANDS.fullmatch(text):
            raise InputError(
                f"line {self.line}: {column} {text!r} may have a decimal point or a thousands"
                " point, as the file has decimal commas: write it without the point"
            )
        value = float(self._plain(column)) if self.is_number(column) else text
        return _checks.number(f"line {self.line}: {column}", value, low, high)


def read_rows(
    path: Path, *layouts: Sequence[str], optional: Sequence[str] | None = ()
) -> Iterator[Row]:
    """The rows under the first header that has all the columns of one of `layouts`.

    Headers match whatever their case and spaces. Other columns and empty rows are passed over.
    An `optional` column that the file lacks has empty cells; `None` takes every named column.
    """
    text = read_text(path, MAX_BYTES)
    delimiter, header_line, places, width = _header(text, layouts, optional)
    decimal_commas = delimiter == ";" and re.search(r"\d,\d", text) is not None
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    absent = dict.fromkeys(optional or (), "")
    try:
        for cells in reader:
            if reader.line_num <= header_line or not "".join(cells).strip():
                continue
            if "".join(cells[width:]).strip():
                raise InputError(
                    f"line {reader.line_num} has more cells than the header: is there a"
                    f" {delimiter!r} inside a name or a number?"
                )
            cells += [""] * (width - len(cells))
            wanted = {
                column: _GUARDED.sub("", cells[place].strip()) for column, place in places.items()
            }
            yield Row(reader.line_num, absent | wanted, decimal_commas)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not valid CSV: {error}") from None


def column_name(heading: str) -> str:
    """A heading as it is matched: in lower case, with "_" for spaces."""
    return "_".join(_GUARDED.sub("", heading).lower().split())


def write_rows(path: Path, rows: Iterable[Iterable[str | float]]) -> None:
    """Writes CSV that spreadsheets open as UTF-8, with every text kept as text."""
    text = io.StringIO()
    guarded = ([_FORMULA.sub("'", c) if isinstance(c, str) else c for c in row] for row in rows)
    csv.writer(text).writerows(guarded)
    write_whole(path, text.getvalue().encode("utf-8-sig", "backslashreplace"))


def _header(
    text: str, layouts: Sequence[Sequence[str]], optional: Sequence[str] | None
) -> tuple[str, int, dict[str, int], int]:
    """The delimiter, the header's line, the place of each wanted column, and the header's width."""
    lines = enumerate(itertools.islice(io.StringIO(text), _HEADER_LINES), 1)
    for (number, line), delimiter, columns in itertools.product(lines, ",;\t|", layouts):
        cells = next(
            csv.reader(
                [line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True
            ),
            [],
        )
        names = [column_name(cell) for cell in cells]
        if set(columns) <= set(names):
            asked = names if optional is None else (*columns, *optional)
            found = [column for column in asked if column and column in names]
            if repeated := [column for column in found if names.count(column) > 1]:
                raise InputError(f"line {number} has the column {repeated[0]!r} twice")
            return (
                delimiter,
                number,
                {column: names.index(column) for column in found},
                len(names),
            )
    wanted = " or ".join(", ".join(columns) for columns in layouts)
    raise InputError(f"has no header with the columns {wanted}")
