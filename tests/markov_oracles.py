"""Exact answers for small chains, in rational or many-digit arithmetic."""

import math
from fractions import Fraction

import mpmath


def assert_right(found, truth):
    """The estimate is exact, tight, and bounds the truth."""
    assert found.exact
    if truth in (0, math.inf):
        assert (found.value, found.interval) == (truth, (truth, truth))
        return
    low, high = found.interval
    truth = (
        mpmath.mpf(truth.numerator) / truth.denominator if isinstance(truth, Fraction) else truth
    )
    assert low <= truth <= high
    assert high - low <= 2.001e-9 * found.value + 1e-320
    assert abs(found.log10 - mpmath.log10(truth)) < 1e-9


def rational(rates):
    return [
        [Fraction(rate) * (i != j) for j, rate in enumerate(row)] for i, row in enumerate(rates)
    ]


def reachable(rates, start, stops=()):
    found, todo = {start}, [start]
    while todo:
        if (state := todo.pop()) not in stops:
            todo += (new := {j for j, rate in enumerate(rates[state]) if rate} - found)
            found |= new
    return found


def solve(rates, states, gains):
    """x, zero outside `states`, with Σ rate (x[i] - x[j]) = gains[i] inside."""
    rows = [
        [sum(rates[i]) if i == j else -rates[i][j] for j in states] + [gains[i]] for i in states
    ]
    for k, pivot in enumerate(rows):
        pivot[:] = [entry / pivot[k] for entry in pivot]
        for row in rows:
            if row is not pivot:
                row[:] = [entry - row[k] * other for entry, other in zip(row, pivot, strict=True)]
    answers = {state: row[-1] for state, row in zip(states, rows, strict=True)}
    return [answers.get(state, Fraction(0)) for state in range(len(rates))]


def hitting(rates, targets, avoided=()):
    """From each state, the probability of reaching `targets` before `avoided`."""
    stops = {*targets, *avoided}
    live = [
        i for i in range(len(rates)) if i not in stops and reachable(rates, i, stops) & set(targets)
    ]
    chances = solve(rates, live, [sum(row[j] for j in targets) for row in rates])
    return [Fraction(1) if i in targets else chance for i, chance in enumerate(chances)]


def failure_probability(rates, good, failed, start):
    chances = hitting(rates, failed, good)
    if start not in good or not any(rates[start]):
        return chances[start]
    return sum(rate * chance for rate, chance in zip(rates[start], chances, strict=True)) / sum(
        rates[start]
    )


def mttf(rates, failed, start):
    if hitting(rates, failed)[start] < 1:
        return math.inf
    return solve(
        rates, sorted(reachable(rates, start, failed) - set(failed)), [Fraction(1)] * len(rates)
    )[start]


def closed_classes(rates):
    reach = [frozenset(reachable(rates, i)) for i in range(len(rates))]
    return {states for states in reach if all(reach[i] == states for i in states)}


def long_run_share(rates, states, start):
    """By the renewal-reward theorem, with cycles between visits to each class's first state."""
    total = Fraction(0)
    for members in closed_classes(rates):
        first, *rest = sorted(members)

        def in_a_cycle(counted, first=first, rest=rest):
            times = solve(rates, rest, [Fraction(i in counted) for i in range(len(rates))])
            return Fraction(first in counted) + sum(
                r * t for r, t in zip(rates[first], times, strict=True)
            )

        total += hitting(rates, members)[start] * in_a_cycle(states) / in_a_cycle(members)
    return total


def unreliability(rates, failed, start, time, steps=False):
    with mpmath.workdps(400):
        generator = mpmath.matrix(
            [[mpmath.mpf(float(r)) * (i not in failed) for r in row] for i, row in enumerate(rates)]
        )
        for i in range(len(rates)):
            generator[i, i] = -mpmath.fsum(generator[i, :])
        onward = (
            (mpmath.eye(len(rates)) + generator) ** time if steps else mpmath.expm(generator * time)
        )
        return min(mpmath.fsum(onward[start, j] for j in failed), 1)


def assert_near(found, exact):
    """A sampled estimate is within four of its standard errors."""
    assert found.std_error > 0
    assert abs(found.value - exact) <= 4 * found.std_error, f"{found} is not {exact}"
