"""From a sampled tail to the margin at which it has a given probability."""

import dataclasses
import math

import numpy as np

from rarelight._sampling.results import Z_95, exact_estimate
from rarelight._types import Floats
from rarelight.estimate import Estimate

_CERTAIN_REL_BOUND = 1e-9


def _log10(penalty_db: float) -> float:
    return math.log10(abs(penalty_db)) if penalty_db else -math.inf


def certain(penalty_db: float, seconds: float) -> Estimate:
    """The margin of a channel whose penalty never varies. PDG alone cannot make that negative."""
    return exact_estimate(
        penalty_db, _log10(penalty_db), _CERTAIN_REL_BOUND, seconds, is_probability=False
    )


def margin(
    margins_db: Floats,
    ln_tails: Floats,
    outage: float,
    nearby: Estimate,
    bounds_db: tuple[float, float],
) -> Estimate:
    """The margin for `outage`, given the estimate of a `nearby` outage from the same samples.

    Its interval ends where the outage's interval, moved along the tail, just holds `outage`. An end
    that the samples do not reach is replaced by that of `bounds_db`, which no penalty can pass.
    """
    from scipy import special

    # A tail is nearly straight on the scale of a normal variable.
    def normal(ln_probability: Floats | float) -> Floats:
        return -np.asarray(special.ndtri_exp(np.minimum(ln_probability, -1e-15)))

    seen = np.isfinite(ln_tails)
    ln_outage, warnings = math.log(outage), nearby.warnings
    value_db, low_db, high_db = float(margins_db[0]), *bounds_db
    if seen.any():
        # An interval that was cut off at one, or has underflowed, no longer shows the error.
        ln_ends = np.array([1, -1]) * Z_95 * nearby.rel_error
        if 0 < nearby.interval[0] < nearby.interval[1] < 1:
            ln_ends = np.log(nearby.value / np.array(nearby.interval))
        scale, seen_db = normal(ln_tails[seen]), margins_db[seen]
        value_db = float(np.interp(normal(ln_outage), scale, seen_db))
        low_db = float(np.interp(normal(ln_outage + ln_ends[0]), scale, seen_db, left=low_db))
        high_db = float(np.interp(normal(ln_outage + ln_ends[1]), scale, seen_db, right=high_db))
    if low_db == bounds_db[0] or high_db == bounds_db[1]:
        warnings += (
            f"the samples do not bracket an outage of {outage:g}: the margin may be anywhere from"
            f" {low_db:.4g} to {high_db:.4g} dB",
        )
    std_error = (high_db - low_db) / (2 * Z_95)
    return dataclasses.replace(
        nearby,
        value=value_db,
        std_error=std_error,
        rel_error=std_error / abs(value_db) if value_db else math.inf,
        interval=(low_db, high_db),
        log10=_log10(value_db),
        warnings=warnings,
    )
