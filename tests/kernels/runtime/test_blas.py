"""The limit on the threads of BLAS."""

import os
import subprocess
import sys
import textwrap
import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from fastdigsp._kernels.runtime.blas import serial_blas


def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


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


# A new process, since which thread controls OpenBLAS depends on all that came before.
PRELUDE = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info, threadpool_limits
from fastdigsp._kernels.runtime.blas import serial_blas

def most():
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

def call():
    with serial_blas():
        return most()

worker = ThreadPoolExecutor(1)
print(most())
"""


def printed(script):
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + textwrap.dedent(script)],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "2", "MKL_NUM_THREADS": "2"},
        stdout=subprocess.PIPE,
        check=True,
    )
    at_first, *rest = map(int, done.stdout.split())
    if at_first != 2:
        pytest.skip("needs a threaded BLAS")
    return rest


def test_a_call_from_a_worker_leaves_the_main_thread_able_to_set_limits():
    script = """
        print(worker.submit(call).result())
        with threadpool_limits(1, "blas"):
            print(most())
        print(most())
    """
    assert printed(script) == [1, 1, 2]


def test_a_limit_that_is_lifted_during_a_call_stays_lifted():
    script = """
        with threadpool_limits(1, "blas"):
            worker.submit(serial_blas().__enter__).result()
        worker.submit(serial_blas().__exit__).result()
        print(most())
    """
    assert printed(script) == [2]


def test_a_blas_that_is_loaded_after_the_first_call_is_limited_too():
    script = """
        call()
        import scipy.linalg
        print(call(), most())
    """
    assert printed(script) == [1, 2]
