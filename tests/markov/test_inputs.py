import contextlib
import math
import re

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from rarelight import InputError, markov
from strategies import JUNK

GOOD = {
    markov.RepairableSystem: {"counts": [2, 3], "failure_rates": [0.1, 0.2], "repair_rates": 1}
    | {"repair": "shared", "down_at": [2, 2], "down_when": "all"},
    markov.JacksonNetwork: {"arrival_rates": [1, 0], "service_rates": [2, 3]}
    | {"routing": [[0, 1], [0, 0]], "level": 4, "overflow": "any"},
    markov.Chain: {
        "matrix": [[0, 1], [1, 0]],
        "kind": "rates",
        "good": [0],
        "failed": [1],
        "start": 0,
    },
    markov.unreliability: {
        "model": markov.RepairableSystem(2, 1, 1),
        "time": 1,
        "method": "exact",
        "tolerance": 1e-6,
    },
}


@pytest.mark.parametrize("bad", [math.nan, -1, "wrong", [-1.0, 2.0], {}, [[1], [1, 2]]], ids=repr)
@pytest.mark.parametrize(
    ("target", "field"), [(t, field) for t, good in GOOD.items() for field in good]
)
def test_every_argument_refuses_nonsense_by_name(target, field, bad):
    with pytest.raises(InputError, match=field):
        target(**GOOD[target] | {field: bad})


@pytest.mark.parametrize(
    ("target", "changes", "message"),
    [
        (markov.RepairableSystem, {"counts": [2, 2.5]}, "counts[1] must be a whole number"),
        (
            markov.RepairableSystem,
            {"down_at": [2, 4]},
            "down_at[1] must be a whole number from 1 to 3",
        ),
        (
            markov.RepairableSystem,
            {"failure_rates": [1, 2, 3]},
            "failure_rates must have shape (2,)",
        ),
        (markov.RepairableSystem, {"repair": "per_type"}, "did you mean 'per-type'"),
        (markov.JacksonNetwork, {"routing": [[0, 1], [0.6, 0.5]]}, "routing row 1"),
        (markov.JacksonNetwork, {"arrival_rates": 1}, "arrival_rates must have shape (2,)"),
        (markov.JacksonNetwork, {"service_rates": [1, 0]}, "service_rates[1]"),
        (markov.Chain, {"matrix": [[0, 1, 0], [1, 0, 0]]}, "matrix must be square"),
        (markov.Chain, {"matrix": [[0, -1], [1, 0]]}, "matrix[0][1]"),
        (markov.Chain, {"matrix": [[-1, 2], [1, -2]]}, "matrix row 0 must sum to 0"),
        (markov.Chain, {"matrix": sparse.csr_array([[0, 1], [math.nan, 0]])}, "matrix[1][0]"),
        (markov.Chain, {"matrix": sparse.csr_array([[0, 1j], [1, 0]])}, "real numbers"),
        (markov.Chain, {"matrix": sparse.coo_array((10**10, 10**10))}, "number of states"),
        (markov.Chain, {"failed": [2]}, "failed[0]"),
        (markov.Chain, {"failed": [0]}, "good and failed must share no state"),
        (markov.Chain, {"failed": np.array([False, True])}, "failed must be numbers"),
        (markov.Chain, {"good": [], "start": None}, "start must be given"),
        (markov.unreliability, {"model": markov.Chain(np.eye(2))}, "failed must name"),
        (
            markov.unreliability,
            {"model": markov.Chain(np.eye(2), "probabilities", failed=1), "time": 0.5},
            "in steps",
        ),
    ],
)
def test_mistakes_are_named(target, changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        target(**GOOD[target] | changes)


@pytest.mark.parametrize("target", GOOD)
@given(data=st.data())
def test_junk_is_accepted_or_refused_but_breaks_nothing(target, data):
    with contextlib.suppress(InputError):
        made = target(
            **GOOD[target] | {data.draw(st.sampled_from(list(GOOD[target]))): data.draw(JUNK)}
        )
        assert "nan" not in repr(made)


def test_a_users_sparse_matrix_is_left_as_it_was():
    matrix = sparse.csr_array(([1.0, 0.0, 2.0, 3.0], [1, 0, 1, 0], [0, 3, 4]), shape=(2, 2))
    assert markov.stationary(markov.Chain(matrix)) == pytest.approx([0.5, 0.5])
    assert matrix.data.tolist() == [1, 0, 2, 3]


def test_a_data_frame_whose_columns_are_in_another_order_is_refused():
    frame = pandas.DataFrame([[0, 1], [3, 0]], ["up", "down"], ["up", "down"])
    assert markov.stationary(markov.Chain(frame)) == pytest.approx([0.75, 0.25])
    with pytest.raises(InputError, match="in the order of its rows"):
        markov.Chain(frame[["down", "up"]])
