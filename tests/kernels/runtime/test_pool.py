"""Sharing calls among threads."""

import threading
import time

import pytest

import fastdigsp as fd
from fastdigsp._kernels.runtime.pool import checkpoint, spread


@pytest.fixture(autouse=True)
def three_threads():
    fd.set_num_threads(3)
    before = threading.active_count()
    yield
    assert threading.active_count() <= before
    checkpoint()  # a failed call must not cancel the caller's later work


def test_results_keep_their_order_when_calls_are_nested():
    def row(i):
        return spread(lambda j: (i, j), range(5))

    assert spread(row, range(20)) == [[(i, j) for j in range(5)] for i in range(20)]


@pytest.mark.parametrize("kind", [ValueError, KeyboardInterrupt])
@pytest.mark.parametrize("failing", [0, 1, 2])
def test_a_failure_stops_the_other_calls(kind, failing):
    started = []

    def call(k):
        started.append(k)
        if k == failing:
            raise kind("the cause")
        for _ in range(2000):
            time.sleep(0.005)
            checkpoint()

    with pytest.raises(kind, match="the cause"):
        spread(call, range(6))
    assert set(started) <= {0, 1, 2}
