"""The questions that can be asked of a model."""

import math
import sys
import time as clock

from rarelight import _checks, _core
from rarelight._sampling.results import exact_estimate, exact_probability
from rarelight._sampling.run import SERIAL
from rarelight._types import Floats
from rarelight.errors import ConvergenceError, InputError
from rarelight.estimate import Estimate
from rarelight.markov._chain import Chain
from rarelight.markov._jackson import JacksonNetwork, ln_overflow_share
from rarelight.markov._model import MAX_TIME, Model, described
from rarelight.markov._repairable import RepairableSystem


def _checked(model: Model, method: object, tolerance: object) -> float:
    _checks.instance("model", model, RepairableSystem, JacksonNetwork, Chain)
    _checks.choice("method", method, ("auto", "exact"))
    return _checks.number("tolerance", tolerance, 1e-12, 0.01)


def _solved(model: Model, question: str | float, method: object, tolerance: object) -> Estimate:
    """Asks the core a question by its name, or the unreliability at a time."""
    started, tolerance = clock.perf_counter(), _checked(model, method, tolerance)
    if isinstance(model, Chain) and not model.failed:
        raise InputError("failed must name at least one state of the chain for this question")
    description = described(model, past_failure=question == "unavailability")
    value, log10, rel_bound = _core.markov_answer(description, question, tolerance, SERIAL)
    seconds = clock.perf_counter() - started
    return exact_estimate(value, log10, rel_bound, seconds, is_probability=question != "mttf")


def failure_probability(model: Model, *, method: str = "auto", tolerance: float = 1e-9) -> Estimate:
    """The probability of reaching a failed state before a good one.

    A start that is good does not count: the question is then about one cycle from it.

    Args:
        model: A `RepairableSystem`, a `JacksonNetwork` or a `Chain`.
        method: "auto" or "exact".
        tolerance: The largest relative error allowed. `interval` bounds the actual one.
    """
    return _solved(model, "failure", method, tolerance)


def mttf(model: Model, *, method: str = "auto", tolerance: float = 1e-9) -> Estimate:
    """The mean time from the start to the first failure: infinite if there may be none.

    The arguments are those of `failure_probability`.
    """
    return _solved(model, "mttf", method, tolerance)


def unreliability(
    model: Model, time: float, *, method: str = "auto", tolerance: float = 1e-9
) -> Estimate:
    """The probability of a failure by `time`, which counts steps for a chain of probabilities.

    The other arguments are those of `failure_probability`.
    """
    if isinstance(model, Chain) and model.kind == "probabilities":
        time = _checks.count("time, in steps,", time, 0, 10**30)
    # Its many steps round more than one solve does.
    _checks.number("tolerance", tolerance, 1e-10, 0.01)
    return _solved(model, _checks.number("time", time, 0, MAX_TIME), method, tolerance)


def unavailability(model: Model, *, method: str = "auto", tolerance: float = 1e-9) -> Estimate:
    """The long-run share of the time spent in failed states, from the start.

    The model runs on through failures: components still fail, and queues still grow. The arguments
    are those of `failure_probability`.
    """
    if not isinstance(model, JacksonNetwork):
        return _solved(model, "unavailability", method, tolerance)
    started, tolerance = clock.perf_counter(), _checked(model, method, tolerance)
    ln_value = min(ln_overflow_share(model), 0.0)
    # Each load is rounded, and raised to the level.
    roundings = (model.level + 1) * (len(model.service_rates) + 4) - 4 * ln_value
    rel_bound = sys.float_info.epsilon * roundings if ln_value > -math.inf else 0.0
    if rel_bound > tolerance:
        raise ConvergenceError(
            f"rounding limits this answer to a relative {rel_bound:.1e}, which is above the"
            f" tolerance of {tolerance:g}"
        )
    return exact_probability(ln_value, rel_bound, clock.perf_counter() - started)


def stationary(chain: Chain | RepairableSystem, *, tolerance: float = 1e-9) -> Floats:
    """The long-run share of the time in each state, each to the relative `tolerance`.

    For a `RepairableSystem` it has an axis for each type, indexed by the number failed. Shares
    below about 1e-308 underflow. A chain whose long run depends on its start is refused.
    """
    _checks.instance("chain", chain, Chain, RepairableSystem)
    tolerance = _checked(chain, "exact", tolerance)
    description = described(chain, past_failure=True)
    shape = [chain.states] if isinstance(chain, Chain) else [count + 1 for count in chain.counts]
    return _core.markov_stationary(description, shape, tolerance, SERIAL).reshape(shape)
