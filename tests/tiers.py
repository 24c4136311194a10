"""Leaving the dearest cases of a test to `make test-slow`."""

import pytest


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def slow_if(is_slow, cases):
    return [slow(case) if is_slow(case) else case for case in cases]
