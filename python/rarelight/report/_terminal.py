"""Findings as text for a terminal."""

from collections.abc import Iterable

from rich import box, table
from rich.console import Console
from rich.text import Text

from rarelight.report._findings import Table


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def print_tables(tables: Iterable[Table], footer: str) -> None:
    """Writes to standard output. Nothing in a cell is read as markup, and none is cut short."""
    console = Console(highlight=False, emoji=False)

    def text(raw: str, style: str = "") -> Text:
        encodable = printable(raw).encode(console.encoding, "backslashreplace")
        return Text(encodable.decode(console.encoding), style)

    for source in tables:
        grid = table.Table(box=box.SIMPLE_HEAD, show_edge=False)
        for heading in source.header:
            grid.add_column(text(heading), justify="right", no_wrap=True)
        for row in source.rows:
            grid.add_row(*map(text, row))
        console.print(text(source.title, "bold"))
        # A number that is wrapped or cut reads as another number.
        width = console.measure(grid, options=console.options.update_width(10_000)).maximum
        Console(width=width).print(grid)
        if source.note:
            console.print(text(source.note))
        console.print()
    console.print(text(footer, "dim"))
