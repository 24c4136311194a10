"""Findings as text for a terminal."""

from rich import box, table
from rich.console import Console
from rich.text import Text

from rarelight.report._findings import Findings, printable


def print_findings(findings: Findings, footer: str) -> None:
    """Writes to standard output. Nothing in a cell is read as markup, and none is cut short."""
    console = Console(highlight=False, emoji=False)

    def text(raw: str, style: str = "") -> Text:
        encodable = printable(raw).encode(console.encoding, "backslashreplace")
        return Text(encodable.decode(console.encoding), style)

    console.print(text(findings.verdict, "bold"), end="\n\n")
    for source in findings.tables:
        grid = table.Table(box=box.SIMPLE_HEAD, show_edge=False)
        for column, heading in enumerate(source.header):
            grid.add_column(
                text(heading),
                justify="left" if column in source.words else "right",
                overflow="fold",
            )
        for row in source.rows:
            grid.add_row(*map(text, row))
        console.print(text(source.title, "bold"))
        # A number that is wrapped or cut reads as another number.
        width = console.measure(grid, options=console.options.update_width(100_000)).maximum
        prose = len(source.words) == len(source.header) and console.is_terminal
        (console if prose else Console(width=width)).print(grid)
        if source.note:
            console.print(text(source.note))
        console.print()
    if findings.assumptions:
        console.print(text("Assumptions", "bold"))
        for origin in dict.fromkeys(origin for *_, origin in findings.assumptions):
            listed = (
                f"{name}={value}" for name, value, own in findings.assumptions if own == origin
            )
            console.print(text(f"- {origin.capitalize()}: {', '.join(listed)}."))
        for note in findings.notes:
            console.print(text(f"- {note}"))
        console.print()
    console.print(text(footer, "dim"))
