"""Block diagrams the plain way: every pattern of failures, and the whole Markov chain."""

import itertools
import math
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st
from scipy import linalg, sparse, stats

from rarelight import availability as av

AMPLIFIER = av.Component("edfa", 4e-5, 0.5)


def is_up(block, failed):
    if isinstance(block, av.Component):
        return block.name not in failed
    return sum(is_up(part, failed) for part in block.parts) >= block.needed


def patterns(components):
    names = [component.name for component in components]
    sizes = range(len(names) + 1)
    return [frozenset(some) for size in sizes for some in itertools.combinations(names, size)]


def independent_shares(components):
    """The exact share of the time for each set of failures."""

    def share(component, failed):
        rates = Fraction(component.repair_rate), Fraction(component.failure_rate)
        return rates[component.name in failed] / sum(rates)

    return {
        failed: math.prod(share(c, failed) for c in components) for failed in patterns(components)
    }


def measures(block, shares):
    """Unavailability, outages an hour, and each component's importance and Birnbaum importance."""
    down = sum(share for failed, share in shares.items() if not is_up(block, failed))
    frequency, importance, birnbaum = 0, {}, {}
    for component in block.components:
        own = {component.name}
        deciding = [f for f in shares if is_up(block, f - own) and not is_up(block, f | own)]
        while_down = sum(shares[failed] for failed in deciding if own <= failed)
        while_up = sum(shares[failed] for failed in deciding if not own <= failed)
        frequency += Fraction(component.failure_rate) * while_up
        importance[component.name] = float(while_down / down) if down else 0.0
        birnbaum[component.name] = float(while_down + while_up)
    return float(down), float(frequency), importance, birnbaum


def whole_chain(components, team=(), crews=1, repair="shared"):
    """The states, as names in order of failure where that matters, and the matrix of rates."""
    rates = {c.name: c for c in components}

    def plain(state):
        queue = [name for name in state if name in team and repair == "fifo"]
        return (*queue, *sorted(set(state) - set(queue)))

    def effort(name, state):
        waiting = [other for other in state if other in team]
        if name not in team:
            return 1
        if repair == "shared":
            return min(crews / len(waiting), 1)
        return (
            name in (sorted(waiting, key=team.index) if repair == "priority" else waiting)[:crews]
        )

    states, numbers, jumps = [()], {(): 0}, []
    for number, state in enumerate(states):
        for name, component in rates.items():
            after, rate = plain((*state, name)), component.failure_rate
            if name in state:
                after = plain(tuple(other for other in state if other != name))
                rate = component.repair_rate * effort(name, state)
            if rate:
                if numbers.setdefault(after, len(states)) == len(states):
                    states.append(after)
                jumps.append((rate, number, numbers[after]))
    values, rows, columns = zip(*jumps, strict=True)
    return states, sparse.csr_array((values, (rows, columns)), shape=(len(states),) * 2)


def chain_shares(states, rates):
    """By a dense solve, which needs rates of one order."""
    generator = rates.toarray() - np.diag(rates.sum(axis=1))
    (vector,) = linalg.null_space(generator.T).T
    shares = {}
    for state, share in zip(states, vector / vector.sum(), strict=True):
        shares[frozenset(state)] = shares.get(frozenset(state), 0) + share
    return shares


def chain_risk(block, states, rates, down_hours, hours):
    """De Souza e Silva and Gail: uniformise, and count the visits to down states."""
    down = np.array([not is_up(block, state) for state in states])
    exits = rates.sum(axis=1)
    mean = exits.max() * hours
    jump = (rates / exits.max() + sparse.diags_array(1 - exits / exits.max())).T.tocsr()
    visits = math.ceil(mean * down_hours / hours + 10 * math.sqrt(mean * down_hours / hours) + 40)
    mass, risk = np.zeros((len(states), visits + 1)), 0.0
    mass[0, 0] = 1
    for jumps in range(math.ceil(mean + 10 * math.sqrt(mean) + 40)):
        passing = stats.binom.cdf(np.arange(visits + 1) - 1, jumps, down_hours / hours)
        risk += stats.poisson.pmf(jumps, mean) * (mass.sum(axis=0) @ passing)
        mass = jump @ mass
        moved = np.roll(mass[down], 1, axis=1)
        moved[:, -1] += moved[:, 0]
        moved[:, 0] = 0
        mass[down] = moved
    return risk


@st.composite
def diagrams(draw, failure_rates, repair_rates, most=7):
    """Blocks of any form, in which components and whole blocks may be shared."""
    parts = [
        av.Component(f"c{number}", draw(failure_rates), draw(repair_rates))
        for number in range(draw(st.integers(1, most)))
    ]
    unused = list(parts)
    while len(unused) > 1 or isinstance(unused[0], av.Component):
        fresh = [
            unused.pop(0)
            for _ in range(draw(st.integers(min(len(unused), 2), min(len(unused), 4))))
        ]
        chosen = list(dict.fromkeys(fresh + draw(st.lists(st.sampled_from(parts), max_size=2))))
        parts.append(av.k_of_n(draw(st.integers(1, len(chosen))), *draw(st.permutations(chosen))))
        unused.append(parts[-1])
    return unused[0]
