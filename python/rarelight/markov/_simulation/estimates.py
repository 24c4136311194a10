"""An answer by any method of simulation, checked by another where that is needed."""

import math
from dataclasses import replace

from rarelight._record import decimal
from rarelight._sampling.results import exact_probability
from rarelight._sampling.run import Run
from rarelight._sampling.stopping import Goal
from rarelight.errors import ConvergenceError
from rarelight.estimate import Estimate
from rarelight.markov._chain import Chain
from rarelight.markov._jackson import JacksonNetwork, ln_overflow_share
from rarelight.markov._methods import Method, method_name
from rarelight.markov._simulation import own, published
from rarelight.markov._simulation.cycles import AnyModel, Question
from rarelight.markov._simulation.final import Plan, estimate
from rarelight.markov._simulation.measures import Purpose, Sampler, Score

# A published method is doubted when it lies this many standard errors from `simulate`.
# A sound run does so once in 2,000.
_MOST_DISTANCE = 3.5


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
        found = estimate(plan, question, goal, run, 0)
    except ConvergenceError as error:
        advice = (
            "the model's rates are far apart, or it seldom returns to its good state, so try"
            ' method="exact"'
            if name in ("simulate", "mc")
            else 'its change of measure may not suit this model, so try method="simulate"'
        )
        raise ConvergenceError(f"method {name!r} gave no answer, as {error}: {advice}") from None
    return replace(found, warnings=(*found.warnings, *_audit(found, model, question, run)))


def _own_plan(model: AnyModel, question: Question, run: Run, streams: int) -> Plan:
    if question == "unavailability":
        return Plan("simulate", *own.downtimes(model, run, streams))
    rare = own.failures(model, run, streams)
    if question == "failure":
        return Plan("simulate", rare)
    return Plan("simulate", rare, own.durations_backwards(model, rare, run, streams))


def _published_plan(model: AnyModel, question: Question, method: str | Method, run: Run) -> Plan:
    name, (measure, spent) = method_name(method), published.measure(model, method, run)
    score: Score = "downtime after failure" if question == "unavailability" else "failure"
    rare = Sampler(model._description(), measure, score, learning_samples=spent)
    if question == "failure":
        return Plan(name, rare)
    score = "duration" if question == "mttf" else "cycle"
    if name == "mc" or isinstance(model, Chain):
        return Plan(name, rare, Sampler(rare.model, None, score))
    return Plan(name, rare, own.durations(model, score, run))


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
            other = estimate(plan, question, goal, run, Purpose.AUDIT)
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
