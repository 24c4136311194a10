"""Random small chains of every awkward kind, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import markov_oracles as oracle
from markov_oracles import assert_right
from rarelight import InputError, markov

RATES = st.floats(-14, 6).map(lambda power: 10**power)


@st.composite
def chains(draw, most=7):
    """Rates across 20 decades, with self-loops, and often reducible."""
    size = draw(st.integers(2, most))
    entry = draw(
        st.sampled_from([RATES, RATES | st.just(0.0), st.one_of(RATES, *[st.just(0.0)] * 2)])
    )
    rates = draw(
        st.lists(st.lists(entry, min_size=size, max_size=size), min_size=size, max_size=size)
    )
    order = draw(st.permutations(range(size)))
    good = order[: draw(st.integers(1, min(2, size - 1)))]
    failed = order[len(good) : len(good) + draw(st.integers(1, 2))]
    return rates, good, failed, draw(st.sampled_from([good[0], *order]))


@settings(max_examples=400)
@given(chains())
def test_every_steady_question(chain):
    rates, good, failed, start = chain
    model, exact = markov.Chain(rates, "rates", good, failed, start), oracle.rational(rates)
    assert_right(
        markov.failure_probability(model), oracle.failure_probability(exact, good, failed, start)
    )
    assert_right(markov.mttf(model), oracle.mttf(exact, failed, start))
    assert_right(markov.unavailability(model), oracle.long_run_share(exact, failed, start))
    if len(oracle.closed_classes(exact)) > 1:
        with pytest.raises(InputError, match="depends on the start"):
            markov.stationary(model)
    else:
        shares = [float(oracle.long_run_share(exact, [i], 0)) for i in range(len(rates))]
        assert markov.stationary(model) == pytest.approx(shares, rel=1e-12, abs=0)


@pytest.mark.slow
@settings(max_examples=120)
@given(chains(most=5), st.floats(-8, 12))
def test_unreliability(chain, power):
    rates, good, failed, start = chain
    found = markov.unreliability(markov.Chain(rates, "rates", good, failed, start), 10**power)
    assert_right(found, oracle.unreliability(oracle.rational(rates), failed, start, 10**power))


@settings(max_examples=120)
@given(chains(most=5), st.integers(0, 5) | st.integers(0, 10**15))
def test_chains_in_steps(chain, steps):
    rates, good, failed, start = chain
    # Whole multiples of 2^-52 sum to one exactly.
    rows = np.array(rates) + np.diag(~np.any(rates, axis=1))
    rows = np.floor(rows / rows.sum(axis=1, keepdims=True) * (1 - 1e-15) * 2**52)
    rows[range(len(rows)), rows.argmax(axis=1)] += 2**52 - rows.sum(axis=1)
    rows /= 2**52
    model, exact = markov.Chain(rows, "probabilities", good, failed, start), oracle.rational(rows)
    assert_right(
        markov.unreliability(model, steps), oracle.unreliability(exact, failed, start, steps, True)
    )
    assert_right(markov.mttf(model), oracle.mttf(exact, failed, start))
    # Staying in a good start is a cycle that ends well.
    leaving = sum(exact[start]) if start in good else 1
    assert_right(
        markov.failure_probability(model),
        leaving * oracle.failure_probability(exact, good, failed, start),
    )


@given(
    chains(),
    st.sampled_from([sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.lil_array]),
)
def test_every_form_of_a_matrix_is_the_same_chain(chain, form):
    rates = np.array(chain[0])
    np.fill_diagonal(rates, 0)
    rows, columns = np.indices(rates.shape).reshape(2, -1)
    halves = sparse.coo_array(
        (np.tile(rates.ravel() / 2, 2), (np.tile(rows, 2), np.tile(columns, 2)))
    )
    for matrix in (
        chain[0],
        rates - np.diag(rates.sum(axis=1)),
        form(rates),
        halves,
        markov.Chain(rates).matrix,
    ):
        assert markov.Chain(matrix) == markov.Chain(rates)


def test_a_periodic_chain():
    ring = np.roll(np.eye(4), 1, axis=1)
    chain = markov.Chain(ring, "probabilities", failed=[3])
    assert markov.stationary(chain) == pytest.approx([0.25] * 4)
    assert [markov.unreliability(chain, steps).value for steps in (2, 3)] == [0, 1]
    assert_right(markov.mttf(chain), Fraction(3))


def test_a_periodic_chain_leaks_only_every_other_step():
    rows = [[0, 1, 0], [1 - 2.0**-30, 0, 2.0**-30], [0, 0, 1]]
    chain = markov.Chain(rows, "probabilities", failed=[2])
    for steps in (100_000, 100_001, 10**12 + 1):
        assert_right(
            markov.unreliability(chain, steps),
            oracle.unreliability(oracle.rational(rows), [2], 0, steps, True),
        )


def test_answers_beyond_the_range_of_a_double():
    chain = markov.Chain(np.diag([1e-100] * 5, 1) + np.diag([1.0] * 5, -1), failed=[5])
    assert markov.failure_probability(chain).log10 == pytest.approx(-400, abs=1e-10)
    assert markov.unavailability(chain).log10 == pytest.approx(-500, abs=1e-10)
    assert markov.unreliability(chain, 1e20).log10 == pytest.approx(-480, abs=1e-10)
    assert str(markov.mttf(chain)) == "1e500 (exact)"
