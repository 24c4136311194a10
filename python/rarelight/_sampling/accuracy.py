"""The checks behind `AccuracyWarning`."""

import contextlib
import contextvars
import inspect
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from rarelight._sampling import tally
from rarelight._sampling.tally import Moments
from rarelight._types import Bools, Floats
from rarelight.errors import AccuracyWarning

# Below this many effective hits the variance is itself too uncertain for a 95% interval.
FEWEST_HITS = 30
# Weights this uneven, in hits for each effective one, need ten times as many.
MOST_UNEVENNESS = 30
# One sample with more than this share of the second moment marks a tail that is still unexplored.
MOST_DOMINANCE = 0.25
# The mean squared distance of the batches from their common mean, in their own standard errors.
# Eight normal batches exceed it about once in ten million runs.
MOST_DISAGREEMENT = 5.7
# A share of the time this large is far likelier to be an availability than an outage.
_LEAST_AVAILABILITY = 0.999

_gathering = contextvars.ContextVar[list[str] | None]("gathering", default=None)
_PACKAGE = str(Path(__file__).parents[1])


def dominated(moments: Moments) -> Bools:
    """Where a few large weights decide the error bar."""
    uneven = moments.hits > MOST_UNEVENNESS * moments.effective
    fewest = np.where(uneven, 10 * FEWEST_HITS, FEWEST_HITS)
    return (moments.effective < fewest) | (moments.dominance > MOST_DOMINANCE)


def disagreeing(tallies: Floats, moments: Moments) -> Bools:
    """Where the batches of tallies of shape `(items, strata, batches, 5)` disagree."""
    batches = tally.mix(tallies.swapaxes(1, 2))
    # A batch with few hits has no error bar of its own to be judged by.
    judged = batches.hits >= FEWEST_HITS
    with np.errstate(invalid="ignore", over="ignore"):
        distances = np.expm1(moments.ln_value[:, None] - batches.ln_value) / batches.rel_error
        disagreement: Floats = np.where(judged, distances**2, 0).mean(axis=1)
    return disagreement > MOST_DISAGREEMENT


def contradicted(found: Moments, check: Moments, errors: float) -> Bools:
    """Where a sound `check` by another method is more than so many standard errors away."""
    judged = ~dominated(check) & (found.hits > 0)
    gaps = np.subtract(found.ln_value, check.ln_value, out=np.zeros(judged.shape), where=judged)
    return np.abs(gaps) > errors * np.hypot(found.rel_error, check.rel_error)


def doubts(moments: Moments, disagree: Bools, item: int) -> list[str]:
    """The reasons not to trust one item's error bar."""
    hits, samples = int(moments.hits[item]), int(moments.samples[item])
    if hits == 0:
        return [f"none of {samples:,} samples hit: the answer is small, but not known to be zero"]
    if hits < FEWEST_HITS:
        return [f"only {hits} of {samples:,} samples hit, too few for a reliable error bar"]
    found = []
    if dominated(moments)[item]:
        found.append(
            f"a few weights dominate ({hits:,} hits count as {moments.effective[item]:,.0f}, and"
            f" one makes {moments.dominance[item]:.0%} of the second moment): the answer may be"
            " too low and its error bar too narrow"
        )
    if disagree[item]:
        found.append("batches of samples disagree by more than their error bars allow")
    return found


def outage_doubts(field: str, outage: float) -> list[str]:
    """An availability given as an outage would make any design seem good enough."""
    doubt = f"{field} is the share of the time out: is 1 − {outage:.12g} meant?"
    return [doubt] if outage >= _LEAST_AVAILABILITY else []


@contextlib.contextmanager
def gathered() -> Iterator[list[str]]:
    """Holds warnings back, so that a task's can be issued wherever its result is taken."""
    token = _gathering.set(held := list[str]())
    try:
        yield held
    finally:
        _gathering.reset(token)


def warn(messages: Iterable[str]) -> tuple[str, ...]:
    """Issues each message at the user's own line, and returns them to be recorded."""
    issued = tuple(messages)
    if (held := _gathering.get()) is not None:
        held += issued
        return issued
    frame, level = inspect.currentframe(), 1
    while issued and frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for message in issued:
        warnings.warn(message, AccuracyWarning, stacklevel=level)
    return issued
