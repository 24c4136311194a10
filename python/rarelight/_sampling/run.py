"""One call by a user: its seed, threads, clock and progress bar."""

import math
import numbers
import os
import time
from typing import Self, TypeAlias

import numpy as np

from rarelight import _checks
from rarelight._sampling.progress import Bar
from rarelight._types import Rng

MAX_THREADS = 1024
# What the Rust core takes: the root of the streams, their stage, and a number of threads.
Call: TypeAlias = tuple[int, int, int]
# For work that draws nothing and is too small to share out.
SERIAL: Call = (0, 0, 1)


def draw_seed(rng: Rng) -> int:
    """An integer that stands for `rng`, and gives the same streams when passed as `rng`."""
    try:
        generator = None if isinstance(rng, bool) else np.random.default_rng(rng)
    except (TypeError, ValueError):
        generator = None
    if generator is None:
        raise _checks.refusal("rng", rng, "None, a whole number from 0 up, or a NumPy generator")
    if isinstance(rng, numbers.Integral):
        return int(rng)
    # Readers of JSON keep 53 bits.
    return int(generator.integers(2**53))


def _all_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_THREADS)


class Run:
    """A context manager, so that the bar is taken down however the run ends."""

    def __init__(
        self,
        label: str,
        rng: Rng,
        threads: int | None = None,
        max_seconds: float | None = None,
        progress: bool | None = False,
    ) -> None:
        self._started = time.perf_counter()
        self.threads = (
            _all_cores() if threads is None else _checks.count("threads", threads, 1, MAX_THREADS)
        )
        self.max_seconds = (
            math.inf
            if max_seconds is None or (isinstance(max_seconds, float) and max_seconds == math.inf)
            else _checks.number("max_seconds", max_seconds, 0, strict=True)
        )
        if not (progress is None or isinstance(progress, bool | np.bool_)):
            raise _checks.refusal("progress", progress, "True, False or None")
        self.bar = Bar(label, progress)
        self.seed = draw_seed(rng)
        self._root = int(np.random.SeedSequence(self.seed).generate_state(1, np.uint64)[0])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.bar.update(1.0)
        self.bar.close()

    @property
    def seconds(self) -> float:
        """The time since the run began."""
        return time.perf_counter() - self._started

    @property
    def out_of_time(self) -> bool:
        """Whether `max_seconds` have passed."""
        return self.seconds >= self.max_seconds

    def call(self, purpose: int, step: int = 0) -> Call:
        """Streams that no other purpose or step shares. The core keys them further by work item."""
        return self._root, purpose << 40 | step, self.threads
