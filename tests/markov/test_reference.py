import math

import numpy as np
import pytest

from markov_models import example_1, example_2, example_3, example_4, example_5, example_6
from rarelight import InputError, markov
from tiers import slow

# For ε = 0.01 and 8 components, 28-digit arithmetic gives 5.434093574682e-11.
EXAMPLE_2 = {
    0.05: ["1.15368221e-6", "6.81392106e-11", "1.79780815e-19", "3.44352860e-41", "4.84974247e-63"],
    0.01: [
        "5.43409357e-11",
        "4.30415106e-18",
        "2.04523224e-32",
        "1.71083866e-68",
        "1.05464049e-104",
    ],
    0.001: ["5.09934241e-17", "3.89242870e-28", "1.71800563e-50", "1.19591419e-106"],
}


def assert_digits(found, printed):
    """The bounds meet what the printed digits allow."""
    digits, exponent = printed.split("e")
    half_unit = 0.5 * 10.0 ** (int(exponent) - len(digits.split(".")[1]))
    assert found.exact
    assert found.interval[0] - half_unit <= float(printed) <= found.interval[1] + half_unit
    assert found.interval[1] - found.interval[0] <= 2e-9 * found.value


@pytest.mark.parametrize(
    ("model", "printed"),
    [
        (example_1(), "1.05683006e-24"),
        (example_1("ample"), "2.24332890e-43"),
        (example_1("shared"), "1.89120508e-12"),
        (example_1("priority"), "4.24125793e-16"),
        (example_3(), "4.48897000e-18"),
        (example_4(), "6.6634460e-13"),
        (example_4(third_rate=50), "7.7915285e-16"),
        (example_5(), "6.60993595e-13"),
        slow(example_5(level=100), "1.00342205e-42"),
        (example_6(), "1.69726826e-6"),
        *(
            (example_2(epsilon, count), printed)
            for epsilon, row in EXAMPLE_2.items()
            for count, printed in zip([8, 12, 20, 40, 60], row, strict=False)
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_failure_probabilities(model, printed):
    assert_digits(markov.failure_probability(model), printed)


@pytest.mark.slow
def test_a_probability_that_underflows_keeps_its_logarithm():
    found = markov.failure_probability(example_2(count=150), method="exact")
    assert found.value == 0
    assert found.interval[1] > 0
    assert found.log10 == pytest.approx(-415.922270, abs=5e-7)


@pytest.mark.slow
def test_example_4_extrapolates_to_its_value_at_level_80():
    # It falls as the bottleneck's load, 0.2, to the level. Aitken's method finds the constant.
    a, b, c = (markov.failure_probability(example_4(level=n)).value / 0.2**n for n in (24, 26, 28))
    assert f"{(c - (c - b) ** 2 / (c - 2 * b + a)) * 0.2**80:.4e}" == "7.6845e-55"


@pytest.mark.parametrize(
    ("model", "size"),
    [
        (markov.RepairableSystem([4] * 20, 1e-3, 1), "1,099,511,627,776 states"),
        (markov.RepairableSystem([9] * 900, 1e-3, 1), "e858 states"),
        (example_4(level=80), "30,872,016 states"),
    ],
)
def test_a_model_too_large_is_refused_with_its_size(model, size):
    with pytest.raises(InputError, match=f'{size}.*method="simulate"'):
        markov.failure_probability(model, method="exact")


def test_two_very_reliable_units():
    pair = markov.RepairableSystem([2], [1e-9], [1])
    assert_digits(markov.unavailability(pair), "9.99999998e-19")
    assert_digits(markov.mttf(pair), "5.000000015e17")


def test_rare_exits_from_a_fast_loop():
    rates = [[0, 1, 0, 0], [1, 0, 1e-9, 2e-9], [0] * 4, [0] * 4]
    found = markov.failure_probability(markov.Chain(rates, good=[3], failed=[2], start=0))
    assert_digits(found, "3.33333333333e-1")


def test_rare_exits_from_a_self_loop():
    chain = markov.Chain([[1, 1e-17, 2e-17], [0, 1, 0], [0, 0, 1]], "probabilities", [2], [1], 0)
    assert_digits(markov.failure_probability(chain), "3.33333333333e-1")
    assert markov.unreliability(chain, 10**17).value == pytest.approx(
        -math.expm1(-3) / 3, rel=1e-12
    )


def test_a_birth_death_tail():
    shares = markov.stationary(markov.Chain(np.diag([1e-3] * 10, 1) + np.diag([1.0] * 10, -1)))
    assert shares[10] == pytest.approx(9.99e-31, rel=1e-12, abs=0)


def test_a_stage_long_past():
    assert markov.unreliability(markov.Chain([[0, 1], [0, 0]], failed=[1]), time=2000).value == 1


def test_rows_of_probabilities():
    assert markov.stationary(markov.Chain([[1 / 9] * 9] * 9, "probabilities")) == pytest.approx(
        1 / 9
    )
    with pytest.raises(InputError, match="row 1"):
        markov.Chain([[0.5, 0.5], [0.5, 0.4]], "probabilities")
