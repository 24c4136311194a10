"""What the speed benchmarks share: fair timing, and the table of ratios."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rarelight import _core


class Row(NamedTuple):
    """One line of the table."""

    measure: str
    baseline: str
    ours: str
    ratio: float
    target: float


def best_seconds(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """The least wall time of each, taking turns so that all meet the same machine."""

    def seconds(work: Callable[[], object]) -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    rounds = [[seconds(work) for work in works] for _ in range(repeats)]
    return [min(column) for column in zip(*rounds, strict=True)]


def peak_megabytes(program: str) -> float:
    """The peak memory of a fresh process that runs `program`, on Linux.

    `getrusage` would not do: a child starts with its parent's peak.
    """
    report = "print(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
    output = subprocess.check_output([sys.executable, "-c", f"{program}\n{report}"], text=True)
    return int(output.split()[-1]) * 1024 / 1e6


def print_rows(rows: Sequence[Row]) -> bool:
    """Prints a Markdown table, and says whether a target was missed."""
    print(f"{platform.machine()}, {os.cpu_count()} cores, {_core.simd_level()}\n")
    print("| Measure | Baseline | rarelight | Ratio | Target |\n|---|---|---|---|---|")
    for row in rows:
        ratio = f"{row.ratio:,.0f}" if row.ratio >= 100 else f"{row.ratio:.3g}"
        print(f"| {row.measure} | {row.baseline} | {row.ours} | {ratio}x | {row.target:,}x |")
    return any(row.ratio < row.target for row in rows)
