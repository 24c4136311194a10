"""The final runs, the ratio of two of them, and the check of a published method."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rarelight._record import decimal
from rarelight._sampling import accuracy, stopping
from rarelight._sampling.results import Z_95, exact_probability, sampled_estimate
from rarelight._sampling.run import Run
from rarelight._sampling.stopping import Goal, Outcome
from rarelight._types import Floats, Ints
from rarelight.errors import ConvergenceError
from rarelight.estimate import Estimate
from rarelight.markov._chain import Chain
from rarelight.markov._jackson import JacksonNetwork, ln_overflow_share
from rarelight.markov._methods import Method, method_name
from rarelight.markov._simulation import own, published
from rarelight.markov._simulation.cycles import AnyModel, Question
from rarelight.markov._simulation.measures import Purpose, Sampler, Score

_TRIAL_PATHS = 16
# The work of a run's first step, unless that is too few or too many paths; and of its largest.
_FIRST_NANOSECONDS = 60e6
_FIRST_PATHS = (400, 4096)
_STEP_NANOSECONDS = 400e6
# Nearly equal weights show no variance until the odd one out comes. Allow for a few to be unseen.
_UNSEEN = 2.0
# A published method is doubted when it lies this many standard errors from `simulate`.
# A sound run does so once in 2,000.
_MOST_DISTANCE = 3.5
# A run gives up on a goal that would take more full steps than this, about half an hour's worth.
# A published method's variance is often infinite, so it gives up sooner.
_MOST_STEPS = 4000
_MOST_PUBLISHED_STEPS = 500


class _Plan(NamedTuple):
    """Cycles for the rare part; and for their duration, or the logarithm of its mean."""

    rare: Sampler
    duration: Sampler | float | None


def simulated(
    model: AnyModel, question: Question, method: str | Method, goal: Goal, run: Run
) -> Estimate:
    """The answer by `simulate` or a published method. Its warnings are not yet issued."""
    name = method_name(method)
    try:
        if method == "simulate":
            plan = _own_plan(model, question, run, 0)
        else:
            plan = _published_plan(model, question, method, run)
        found = _estimate(plan, question, name, goal, run, 0)
    except ConvergenceError as error:
        advice = (
            "the model's rates are far apart, or it seldom returns to its good state, so try"
            ' method="exact"'
            if name in ("simulate", "mc")
            else 'its change of measure may not suit this model, so try method="simulate"'
        )
        raise ConvergenceError(f"method {name!r} gave no answer, as {error}: {advice}") from None
    return replace(found, warnings=(*found.warnings, *_audit(found, model, question, run)))


def _own_plan(model: AnyModel, question: Question, run: Run, streams: int) -> _Plan:
    if question == "unavailability":
        return _Plan(*own.downtimes(model, run, streams))
    rare = own.failures(model, run, streams)
    return _Plan(
        rare, own.durations_backwards(model, rare, run, streams) if question == "mttf" else None
    )


def _published_plan(model: AnyModel, question: Question, method: str | Method, run: Run) -> _Plan:
    measure, spent = published.measure(model, method, run)
    score: Score = "downtime after failure" if question == "unavailability" else "failure"
    rare = Sampler(model._description(), measure, score, learning_samples=spent)
    if question == "failure":
        return _Plan(rare, None)
    score = "duration" if question == "mttf" else "cycle"
    is_plain = method == "mc" or isinstance(model, Chain)
    return _Plan(
        rare, Sampler(rare.model, None, score) if is_plain else own.durations(model, score, run)
    )


def _final_run(sampler: Sampler, goal: Goal, run: Run, purpose: int, most_steps: int) -> Outcome:
    """Steps are sized by a count of work, so that the clock never changes an answer."""
    _, jumps = sampler.draw(_TRIAL_PATHS, run.call(purpose, 0))
    path_nanoseconds = sampler.jump_nanoseconds * (1 + jumps / _TRIAL_PATHS)

    def draw(_: Ints, sizes: Ints, step: int) -> Floats:
        return sampler.draw(int(sizes[0]), run.call(purpose, step + 1))[0][None, None]

    first = int(np.clip(_FIRST_NANOSECONDS / path_nanoseconds, *_FIRST_PATHS))
    most = max(int(_STEP_NANOSECONDS / path_nanoseconds), _TRIAL_PATHS)
    is_counted = sampler.measure is None and sampler.score == "failure"
    goal = replace(goal, limit=min(goal.limit, most_steps * most))
    return stopping.sample_until_done(
        draw, 1, goal, run, first=first, most=most, unseen=0 if is_counted else _UNSEEN
    )


def _estimate(
    plan: _Plan, question: Question, name: str, goal: Goal, run: Run, streams: int
) -> Estimate:
    """The two runs of a ratio are independent, so their relative variances add."""
    most_steps = _MOST_STEPS if name in ("simulate", "mc") else _MOST_PUBLISHED_STEPS
    parts, ln_duration, duration_error = [], 0.0, 0.0
    if isinstance(plan.duration, Sampler):
        share = replace(goal, rel_error=goal.rel_error / 2)
        parts.append(_final_run(plan.duration, share, run, streams + Purpose.DURATION, most_steps))
        ln_duration, duration_error = (
            float(parts[0].moments.ln_value[0]),
            float(parts[0].moments.rel_error[0]),
        )
        left = goal.rel_error**2 - min(duration_error, share.rel_error) ** 2
        goal = replace(goal, rel_error=math.sqrt(left))
    elif plan.duration is not None:
        ln_duration = plan.duration
    rare = _final_run(plan.rare, goal, run, streams + Purpose.FINAL, most_steps)
    is_plain = plan.rare.measure is None
    found = sampled_estimate(rare, float(is_plain), run, name, plan.rare.learning_samples)
    found = replace(found, warnings=(*plan.rare.doubts, *found.warnings))
    if question == "failure":
        return found

    for part in parts:
        doubts = accuracy.doubts(part.moments, accuracy.disagreeing(part.tallies, part.moments), 0)
        doubts += stopping.shortfall(part.stop_reasons[0], int(part.moments.samples[0]))
        found = replace(
            found,
            warnings=(
                *found.warnings,
                *(f"for the length of a cycle, {doubt}" for doubt in doubts),
            ),
            stop_reason=part.stop_reasons[0] if part.unfinished[0] else found.stop_reason,
        )
    sign = -1 if question == "mttf" else 1
    ln_value = sign * (float(rare.moments.ln_value[0]) - ln_duration)
    rel_error = math.hypot(found.rel_error, duration_error)
    ln_top = math.inf if question == "mttf" else 0.0
    if not found.hits:
        # All that is known is how rare a failure is, and not how long one lasts.
        lowest = _exp(ln_duration - Z_95 * duration_error) / found.interval[1] if is_plain else 0.0
        value, interval = (
            (math.inf, (lowest, math.inf)) if question == "mttf" else (0.0, (0.0, 1.0))
        )
        return replace(found, value=value, std_error=interval[1], interval=interval, log10=ln_value)
    low, value, high = (
        _exp(min(ln_value + side * Z_95 * rel_error, ln_top)) for side in (-1, 0, 1)
    )
    return replace(
        found,
        value=value,
        std_error=value * rel_error,
        rel_error=rel_error,
        interval=(min(low, np.finfo(float).max.item()), max(high, math.ulp(0))),
        log10=min(ln_value, ln_top) / math.log(10),
    )


def _exp(ln_value: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.exp(ln_value))


def _audit(found: Estimate, model: AnyModel, question: Question, run: Run) -> list[str]:
    """A method that never visits part of the event looks precise, and only another can tell."""
    if not found.hits:
        return []
    if isinstance(model, JacksonNetwork) and question == "unavailability":
        other = exact_probability(ln_overflow_share(model), 0.0, 0.0)
    # Counted hits have an interval that needs no second opinion.
    elif found.method == "simulate" or (found.method == "mc" and question == "failure"):
        return []
    elif run.out_of_time:
        return ['max_seconds left no time to check this answer by "simulate"']
    else:
        goal = Goal(min(max(found.rel_error / 3, 0.001), 0.03), limit=400_000)
        try:
            plan = _own_plan(model, question, run, Purpose.AUDIT)
            other = _estimate(plan, question, "simulate", goal, run, Purpose.AUDIT)
        except ConvergenceError:
            plan = None
        if plan is None or plan.rare.doubts or not other.hits:
            return ['"simulate" could not check this answer, as it found none to trust itself']
    distance = abs(found.log10 - other.log10) * math.log(10)
    if distance <= _MOST_DISTANCE * math.hypot(found.rel_error, other.rel_error):
        return []
    return [
        f'"{found.method}" disagrees with "{other.method}", which gives'
        f" {decimal(other.value, other.log10, 4)}: its paths probably miss some of the ways to fail"
    ]
