"""The order of the components, and each build of the substitution beside dense NumPy."""

import gc
import signal
import weakref

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

import fastdigsp as fd
from fastdigsp import _kernels
from fastdigsp._kernels.runtime.dispatch import load_build
from fastdigsp._kernels.shift.solve import _components, substitution
from fastdigsp._kernels.shift.solve.blocks import blocks_of
from fastdigsp._kernels.shift.solve.substitution import Goal, System, substitute
from tests.components import chained, with_weights
from tests.planted import error
from tests.reference import draw

needs_timer = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")


@pytest.fixture(params=_kernels.INSTRUCTION_SETS)
def build(request, monkeypatch):
    module = load_build("shift.solve._substitution", request.param)
    monkeypatch.setattr(substitution, "_build", module)


def stencil_of(shift, index=np.int32):
    return _kernels.Stencil(shift.indptr.astype(index), shift.indices.astype(index), [shift.data])


def solve_unaided(system, b):
    def refuse(block, rhs):
        pytest.fail(f"block {block} was handed over")

    x = np.empty_like(b)
    marks = np.zeros(len(system.blocks.table), np.uint8)
    assert substitute(system, Goal(1e-12, 100), b, x, marks, refuse) == 0
    return x


@given(st.integers(0, 9999), st.floats(0, 3), st.sampled_from([np.int32, np.int64]))
def test_blocks_are_the_strong_components_in_topological_order(seed, degree, index):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 120)
    shift = sp.csr_array((rng.random((n, n)) < degree / n) * rng.standard_normal((n, n)))
    blocks = blocks_of(stencil_of(shift, index))
    order = np.argsort(blocks.rank)
    np.testing.assert_array_equal(blocks.rank[order], np.arange(n))

    labels = connected_components(shift, connection="strong")[1][order]
    permuted = shift.toarray()[np.ix_(order, order)]
    for block in range(len(blocks.table) - 1):
        rows = blocks.rows(block)
        assert not permuted[rows, rows.stop :].any()
        if blocks.is_cyclic(block):
            assert np.flatnonzero(labels == labels[rows.start]).tolist() == list(range(n))[rows]
            np.testing.assert_allclose(blocks.diagonal_block(block).toarray(), permuted[rows, rows])
        else:
            assert not np.triu(permuted[rows, rows], 1).any()


@pytest.mark.usefixtures("build")
@pytest.mark.parametrize("weights", ["unit", "out", "signed", "complex"])
@pytest.mark.parametrize("gain", [0.8, 0.6 - 0.5j])
@pytest.mark.parametrize("n_signals", [1, 3, 8, 13])
def test_the_kernel_solves_a_contraction_unaided(rng, weights, gain, n_signals):
    shift = with_weights(chained(rng, [1, 3, 150, 1, 1, 24, 25]), weights, rng)
    gain /= np.abs(np.linalg.eigvals(abs(shift).toarray())).max()
    system = System(blocks_of(stencil_of(shift)), 1.0, gain)
    b = draw(rng, (205, n_signals), system.dtype.type)
    assert error(solve_unaided(system, b), np.linalg.solve(np.eye(205) - gain * shift, b)) < 1e-10


def test_a_solve_can_be_left_after_every_step(rng, monkeypatch):
    shift = with_weights(chained(rng, [40, 1, 5, 60]), "out", rng)
    system = System(blocks_of(stencil_of(shift)), 1.0, 0.9)
    b = rng.standard_normal((106, 10))
    whole = solve_unaided(system, b)
    monkeypatch.setattr(substitution, "_BUDGET", 0)
    np.testing.assert_array_equal(solve_unaided(system, b), whole)


@pytest.mark.parametrize("n_signals", [2, 27])
def test_results_do_not_depend_on_the_threads(rng, n_signals):
    graph = fd.Digraph.from_shift(chained(rng, [5000, 1, 9000]))
    restarts = rng.random((graph.n_nodes, n_signals))
    ranks = []
    for n_threads in 1, 2, 3:
        fd.set_num_threads(n_threads)
        ranks.append(fd.filters.pagerank(graph, restarts))
    np.testing.assert_array_equal(ranks[0], ranks[1])
    np.testing.assert_array_equal(ranks[0], ranks[2])


def test_the_preparation_lives_as_long_as_the_graph(rng):
    graph = fd.Digraph.from_shift(chained(rng, [40]))
    sources = weakref.ref(blocks_of(graph._stencil).sources)
    assert blocks_of(graph._stencil).sources is sources()
    del graph
    gc.collect()
    assert sources() is None


def interrupt(work):
    """Presses Ctrl-C after a few milliseconds of computing."""
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.005)
        with pytest.raises(KeyboardInterrupt):
            work()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


@needs_timer
def test_ctrl_c_stops_the_preparation():
    stencil = fd.graphs.cycle(3_000_000)._stencil
    blocks = blocks_of(stencil)
    blocks.inflow_lengths[-1] = 7  # the last thing to be written
    interrupt(lambda: _components.fill(blocks, stencil.indptr, stencil.indices, None, None))
    assert blocks.inflow_lengths[-1] == 7


@needs_timer
def test_ctrl_c_stops_the_sweeps(rng):
    ring = fd.graphs.cycle(100_000).shift
    H = fd.filters.Rational(ring + ring.T, [1], [1, -0.4995])
    H._plan(False, False)
    x = rng.random((100_000, 8))
    out = np.zeros_like(x)
    interrupt(lambda: H.apply(x, out))
    assert not out.any()
