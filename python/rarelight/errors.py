"""What rarelight raises and warns."""

__all__ = ["AccuracyWarning", "ConvergenceError", "InputError"]


class InputError(ValueError):
    """Bad input. The message names the field, the value and what is allowed."""


class ConvergenceError(RuntimeError):
    """A solve did not converge, so there is no number to return."""


class AccuracyWarning(UserWarning):
    """An error bar should not be trusted, or is wider than was asked for."""
