"""Improves a guide on its own paths, until their weights are even enough."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from rarelight import _core
from rarelight._sampling import tally
from rarelight._sampling.run import Run
from rarelight._types import Floats, Ints
from rarelight.markov._simulation.measures import Backwards, Description, Guide, Target

# Gives some states from which to scout for a target.
Origins: TypeAlias = Callable[[Target, np.random.Generator, int], Ints]

# The sizes of a round, for each of a few targets.
_PATHS = 400
_SCOUTS = 200
_STATES = 1500
_JUMPS = 16_000
# A round with fewer paths than this is given more jumps the next time.
_FEWEST_PATHS = 16
_MOST_JUMPS = 4_000_000

_MOST_ROUNDS = 14
# Even weights prove nothing until the scouts' finds have had time to spread.
_SCOUTED_ROUNDS = 5
_EVEN_VARIANCE = 0.05
_UNEVEN_VARIANCE = 0.5
# A target this far below the likeliest need not be learned well.
_LN_MINOR = math.log(1e-4)
# While a guide is poor, so is its idea of which paths are hopeless.
_WINDOW = (math.log(1e-6), math.inf)


@dataclass
class Pupil:
    """A target, and what its last round showed."""

    target: Target
    budget: int
    ln_value: float = -math.inf
    variance: float = math.inf
    jumps_per_path: float = 1.0
    is_steady: bool = False
    has_stalled: bool = False

    def note(self, batches: Floats, jumps: int) -> int:
        """Takes in a round, and gives its number of paths."""
        found = tally.mix(batches)
        paths, ln_value = int(found.samples), float(found.ln_value)
        variance = paths / float(found.effective) - 1 if found.hits >= _FEWEST_PATHS else math.inf
        self.is_steady = abs(ln_value - self.ln_value) < 0.5
        self.has_stalled = self.is_steady and 0.7 * self.variance < variance < _UNEVEN_VARIANCE
        self.ln_value, self.variance, self.jumps_per_path = (
            ln_value,
            variance,
            jumps / max(paths, 1),
        )
        if paths < _FEWEST_PATHS:
            self.budget = min(3 * self.budget, _MOST_JUMPS)
        elif self.is_steady and variance > _UNEVEN_VARIANCE:
            self.budget = max(self.budget, min(int(_PATHS * self.jumps_per_path), 4 * _JUMPS))
        return paths


def learn(
    model: tuple[Description, Backwards | None],
    guide: Guide,
    origins: Origins | None,
    run: Run,
    purpose: int,
) -> tuple[list[Pupil], int]:
    """Each target as it was left, and the paths spent."""
    scale = min(1, math.sqrt(2 / len(guide.targets)))
    pupils = [Pupil(target, int(scale * _JUMPS)) for target in guide.targets]
    limits = guide.reach, _WINDOW if origins else guide.window
    active, spent = pupils, 0
    for step in range(_MOST_ROUNDS):
        call = run.call(purpose, step)
        rng = np.random.default_rng(call[:2])
        lessons = [
            (
                int(scale * _PATHS),
                pupil.budget,
                int(scale * _STATES),
                origins(pupil.target, rng, int(scale * _SCOUTS)).ravel()
                if origins
                else np.zeros(0, np.int64),
            )
            for pupil in active
        ]
        found = _core.markov_improve(
            model, [pupil.target for pupil in active], limits, lessons, call
        )
        for pupil, (scores, coefficients) in zip(active, found, strict=True):
            spent += pupil.note(*scores)
            pupil.target = pupil.target._replace(coefficients=coefficients)
        ln_minor = max(pupil.ln_value for pupil in pupils) + _LN_MINOR
        is_scouted = origins is None or step + 1 >= _SCOUTED_ROUNDS
        active = [
            pupil
            for pupil in active
            if not (is_scouted and (pupil.variance < _EVEN_VARIANCE or pupil.has_stalled))
            and not (step >= 2 and pupil.is_steady and pupil.ln_value < ln_minor)
        ]
        run.bar.update(0)
        if not active or run.out_of_time:
            break
    return pupils, spent


def trial(
    model: tuple[Description, Backwards | None], guide: Guide, run: Run, purpose: int
) -> tuple[float, int]:
    """A rough logarithm of what a guide scores, at a bounded cost; and the paths spent."""
    pupil = Pupil(guide.targets[0], 4 * _JUMPS)
    for step in itertools.count():
        lesson = (_PATHS, pupil.budget, 1, np.zeros(0, np.int64))
        ((scores, _),) = _core.markov_improve(
            model, guide.targets, (guide.reach, guide.window), [lesson], run.call(purpose, step)
        )
        paths = pupil.note(*scores)
        if paths >= _FEWEST_PATHS or lesson[1] == _MOST_JUMPS:
            break
    return pupil.ln_value, paths
