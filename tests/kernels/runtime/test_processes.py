"""The kernels, in the surroundings that programs give them."""

import multiprocessing
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.reference import run_python

#: Defines `work`, which is true if our kernels and BLAS all agree with plain formulas.
WORK = """
import numpy as np
import fastdigsp as fd

def work(seed=0):
    n, x = 40_000, np.random.default_rng(seed).standard_normal((40_000, 8))
    graph, last = fd.graphs.cycle(n), np.roll(x, 1, axis=0)
    frames = fd.stiefel.retract(np.tile(np.eye(8, 3), (900, 1, 1)), x[:2700].reshape(900, 8, 3))
    return bool(
        np.allclose(fd.filters.Polynomial(graph, [1, 2]) @ x, x + 2 * last)
        and np.array_equal(fd.filters.maximum(graph, x), np.maximum(x, last))
        and np.allclose(frames.transpose(0, 2, 1) @ frames, np.eye(3))
    )
"""
OTHERS = {
    "torch": "import torch; torch.ones(500, 500).sum(); torch.ones(500, 500) @ torch.ones(500, 9)",
    "sklearn": "import numpy, sklearn.cluster as c; c.KMeans(3).fit(numpy.eye(600))",
}


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize("package", OTHERS)
def test_an_openmp_user_may_load_first_or_last(package, is_first, optional):
    optional(package)
    lines = [OTHERS[package]] * is_first + [WORK, "a = work()", OTHERS[package], "print(a, work())"]
    assert run_python("\n".join(lines)) == "True True"


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_child_processes_of_a_parent_that_has_worked(method, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(f"""{WORK}
if __name__ == "__main__":
    import multiprocessing
    work()
    with multiprocessing.get_context("{method}").Pool(2) as pool:
        print(pool.map_async(work, range(3)).get(100))
""")
    code = f"import runpy; runpy.run_path({str(script)!r}, run_name='__main__')"
    assert run_python(code) == "[True, True, True]"


def test_python_threads():
    names = {}
    exec(WORK, names)
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(names["work"], range(8)))


@pytest.mark.skipif(sys.platform == "win32", reason="Numba's folder is not under HOME")
def test_nowhere_to_keep_compiled_code(tmp_path):
    """Permissions do not bind root, so every write is refused by an audit hook."""
    guard = """
import os, sys
def refuse(event, arguments):
    is_write = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if (is_write and arguments[0] != os.devnull) or event == "os.mkdir":
        raise OSError(30, "Read-only file system")
sys.addaudithook(refuse)
"""
    report = "print(work(), fd.filters.reduce(fd.graphs.cycle(2), [1, 2], lambda v: v[0] + v[1]))"
    assert run_python(guard + WORK + report, HOME=str(tmp_path)) == "True [3. 3.]"
    assert not list(Path(tmp_path).iterdir())
