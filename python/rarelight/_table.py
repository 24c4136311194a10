"""Reading a table of text, as spreadsheets and people save it."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rarelight import _checks
from rarelight._text import read_text
from rarelight.errors import InputError

MAX_BYTES = 512 * 2**20
# A title and some notes may stand above the header.
_HEADER_LINES = 30
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)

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

    def number(self, column: str, low: float, high: float) -> float:
        """A cell as a number between the bounds."""
        text = self.text(column).replace("\N{MINUS SIGN}", "-")
        if self.decimal_commas and _THOUSANDS.fullmatch(text):
            raise InputError(
                f"line {self.line}: {column} {text!r} may have a decimal point or a thousands"
                " point, as the file has decimal commas: write it without the point"
            )
        plain = text.replace(",", ".") if self.decimal_commas else text
        value = float(plain) if NUMBER.fullmatch(plain) else text
        return _checks.number(f"line {self.line}: {column}", value, low, high)


def read_rows(path: Path, *layouts: Sequence[str], optional: Sequence[str] = ()) -> Iterator[Row]:
    """The rows under the first header that has all the columns of one of `layouts`.

    Headers match whatever their case and spaces. Other columns and empty rows are passed over.
    An `optional` column that the file lacks has empty cells.
    """
    text = read_text(path, MAX_BYTES)
    delimiter, header_line, places, width = _header(text, layouts, optional)
    decimal_commas = delimiter == ";" and re.search(r"\d,\d", text) is not None
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    absent = dict.fromkeys(optional, "")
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
            wanted = {column: cells[place].strip() for column, place in places.items()}
            yield Row(reader.line_num, absent | wanted, decimal_commas)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not valid CSV: {error}") from None


def _header(
    text: str, layouts: Sequence[Sequence[str]], optional: Sequence[str]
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
        names = ["_".join(cell.lower().split()) for cell in cells]
        if set(columns) <= set(names):
            found = [column for column in (*columns, *optional) if column in names]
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
