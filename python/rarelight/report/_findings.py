"""What a study found, in a form that knows nothing of the study or of the output."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from rarelight._record import decimal
from rarelight._types import Floats
from rarelight._units import MINUTES_PER_YEAR
from rarelight.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    """Rows of text, with a note to stand under them."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


@dataclass(frozen=True)
class Curve:
    """A line, with a row of (low, high) for each point if it has an error band.

    Curves of one `family` share a colour.
    """

    label: str
    x: Floats
    y: Floats
    interval: Floats | None = None
    style: Literal["-", "--", "-.", "o", "o-"] = "-"
    family: int | None = None


@dataclass(frozen=True)
class Chart:
    """Curves on one pair of axes. `name` is its file's.

    `marks` are labelled places on x, and `levels` on y.
    """

    name: str
    title: str
    x_label: str
    y_label: str
    # Which axes are logarithmic.
    logarithmic: Literal["", "x", "y", "xy"]
    curves: Sequence[Curve]
    marks: dict[str, float] = field(default_factory=dict)
    levels: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Picture:
    """A figure that a wing has drawn itself. `name` is its file's."""

    name: str
    figure: "Figure"


@dataclass(frozen=True)
class Findings:
    """A study's results by name, and how to show them. Charts are made only when asked."""

    results: dict[str, object]
    tables: Sequence[Table]
    charts: Callable[[], Sequence[Chart | Picture]]


def estimate_cells(estimate: Estimate) -> tuple[str, str, str]:
    """The value, its error and its interval."""
    if estimate.exact:
        return decimal(estimate.value, estimate.log10, 9), "exact", ""
    low, high = estimate.interval
    if estimate.rel_error == float("inf"):
        return "no hits", "", f"{low:.3g} to {high:.3g}"
    return (
        decimal(estimate.value, estimate.log10, 4),
        f"{100 * estimate.rel_error:.2g}%",
        f"{low:.4g} to {high:.4g}",
    )


def yearly(share_of_time: float) -> str:
    """A share of the time as a duration in each year, in the unit that suits it."""
    minutes = share_of_time * MINUTES_PER_YEAR
    for unit, length_minutes in [("days", 1440), ("h", 60), ("min", 1), ("s", 1 / 60)]:
        if minutes >= 2 * length_minutes:
            return f"{minutes / length_minutes:.3g} {unit}"
    return f"{minutes * 60_000:.4g} ms"
