"""What the solvers need of every model."""

import abc
import math
from dataclasses import dataclass

from rarelight._record import Record, decimal
from rarelight.errors import InputError

# Their product with any time, or any count, is still a double.
MAX_RATE = 1e140
MAX_TIME = 1e140
# At these an exact solve may need 8 GB.
MAX_STATES = 20_000_000
MAX_TRANSITIONS = 200_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Model(Record, abc.ABC):
    """A Markov chain with good and failed states."""

    @abc.abstractmethod
    def _description(self) -> tuple[object, ...]:
        """The model as the core takes it."""

    @abc.abstractmethod
    def _size(self, *, past_failure: bool) -> tuple[int, int]:
        """Upper bounds on the states and transitions, with or without the failed states'."""


def described(model: Model, *, past_failure: bool) -> tuple[object, ...]:
    """The model for the core, once it is known to be small enough to solve."""
    states, transitions = model._size(past_failure=past_failure)
    if states > MAX_STATES or transitions > MAX_TRANSITIONS:
        raise InputError(
            f"model has {_count(states)} states and up to {_count(transitions)} transitions, but an"
            f" exact solve takes at most {MAX_STATES:,} and {MAX_TRANSITIONS:,}: it needs"
            ' method="simulate"'
        )
    return model._description()


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**15 else decimal(math.inf, math.log10(number), 3)
