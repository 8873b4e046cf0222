"""The limit on the threads of BLAS."""

import threading

import pytest
from threadpoolctl import threadpool_limits

from fastdigsp._kernels.runtime.blas import _pools, serial_blas


def counts():
    return {pool["num_threads"] for pool in _pools().select(user_api="blas").info()}


def test_calls_that_overlap_leave_the_count_as_it_was():
    has_entered = threading.Event()
    may_leave = threading.Event()

    def outlast():
        with serial_blas():
            has_entered.set()
            may_leave.wait(30)

    with threadpool_limits(2, "blas"):
        before = counts()
        if 2 not in before:
            pytest.skip("needs a threaded BLAS")
        other = threading.Thread(target=outlast)
        with serial_blas(), serial_blas():
            other.start()
            has_entered.wait(30)
            while_held = counts()
        may_leave.set()
        other.join()
        assert (while_held, counts()) == ({1}, before)
