import math

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdl_oracles import assert_agrees, total_pdl_by_jones, total_pdl_tail
from rarelight import pdl
from tiers import slow


def assert_right(pdls_db, limit_db):
    found, want = pdl.accumulated_outage(pdls_db, limit_db), total_pdl_tail(pdls_db, limit_db)
    assert found.exact
    assert found.interval[0] <= float(want) <= found.interval[1]
    if want > 0:
        assert found.log10 == pytest.approx(float(mpmath.log10(want)), abs=1e-8)


@pytest.mark.parametrize(
    ("pdls_db", "limit_db"), [([0.5] * 4, 1.5), ([1.0] * 4, 3.0), ([6, 0.3, 9, 4, 4], 17.0)]
)
def test_against_jones_matrices(pdls_db, limit_db):
    samples = 400_000
    share = (total_pdl_by_jones(pdls_db, samples, 1) > limit_db).mean()
    want = pdl.accumulated_outage(pdls_db, limit_db).value
    assert_agrees(share, math.sqrt(share * (1 - share) / samples), want)


@given(st.lists(st.floats(1e-3, 20), min_size=2, max_size=7), st.floats(1e-4, 0.999))
def test_unequal_elements_against_exact_integration(pdls_db, share):
    assert_right(pdls_db, share * sum(pdls_db))


@pytest.mark.parametrize(
    ("pdls_db", "limit_db"),
    [
        ([0.5] * 4, 1.5),
        ([0.5] * 20, 7),
        slow([0.25] * 270, 18),
        ([0.25] * 200, 49.9),
        ([0.125] * 60 + [1.5] * 9, 6),
        ([20.0] * 60, 500),
        ([20.0] * 60, 1100),
        ([2.0**-30] * 5, 2.0**-29),
    ],
)
def test_long_strong_and_weak_links(pdls_db, limit_db):
    assert_right(pdls_db, limit_db)


@pytest.mark.parametrize(
    ("count", "limit_db", "want", "rel_error"),
    [(4, 1.5, 6.863e-2, 0.0014), (20, 7, 1.966e-7, 0.0022)],
)
def test_the_outside_figures_are_for_decibels_of_amplitude(count, limit_db, want, rel_error):
    # They are quoted for 0.5 dB, but are those of a power ratio of twice as many dB. The Jones
    # matrices above tell the two apart.
    found = pdl.accumulated_outage([2 * 0.5] * count, 2 * limit_db).value
    assert_agrees(want, want * rel_error, found)


@pytest.mark.parametrize(
    ("pdls_db", "limit_db", "want"),
    [
        ([0.5] * 4, 2, 0),
        ([], 0, 0),
        ([0, 0], 1, 0),
        ([3], 2.9, 1),
        ([3, 1], 1.9, 1),
        ([1, 1], 0, 1),
    ],
)
def test_certain_answers(pdls_db, limit_db, want):
    assert pdl.accumulated_outage(pdls_db, limit_db).value == pytest.approx(want, rel=1e-10, abs=0)


def test_a_line_stands_for_its_spans():
    line = pdl.Line(spans=20, pdl_db=0.5)
    assert pdl.accumulated_outage(line, 7) == pdl.accumulated_outage([0.5] * 20, 7)
