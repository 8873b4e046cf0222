"""Lazy arrays, row blocks, and a cluster of processes on the loopback address."""

import os
import pickle
import signal
import socket

import numpy as np
import pytest

import fastdigsp as fd
from fastdigsp._kernels import Plan
from fastdigsp.batch._job import Job
from fastdigsp.cli import main
from fastdigsp.filters._orthogonal import OrthogonalPolynomial
from tests.conftest import import_optional
from tests.reference import KINDS, assert_close, draw, make_filter, random_shift

dask, da, distributed = map(import_optional, ("dask", "dask.array", "distributed"))
GRAPH = fd.graphs.erdos_renyi(500, 0.01).normalized("in")
H = fd.filters.Polynomial(GRAPH, [1, 0.5, -0.2])
X = np.random.default_rng(0).standard_normal((500, 96))


@pytest.mark.parametrize("row_blocks", [None, 1, 4])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
def test_every_filter_and_its_adjoint(rng, kind, row_blocks, dtype):
    G = make_filter(kind, random_shift(rng, 37, dtype=dtype), rng, dtype=dtype)[0]
    for operator, columns in (G, (11,)), (G.H, ()):
        x = draw(rng, (operator.shape[1], *columns), dtype)
        lazy = fd.batch.apply(operator, da.from_array(x, chunks=7), row_blocks=row_blocks)
        assert (lazy.shape, lazy.dtype) == ((operator.shape[0], *columns), dtype)
        assert_close(lazy.compute(scheduler="synchronous"), operator @ x)


@pytest.mark.parametrize("row_blocks", [None, 3])
def test_nothing_runs_until_asked_and_then_on_one_thread(monkeypatch, tmp_path, row_blocks):
    threads = []
    run = Plan.run
    monkeypatch.setattr(Plan, "run", lambda *a: (threads.append(fd.get_num_threads()), run(*a)))
    x = da.from_array(X, chunks=(100, 40))
    lazy = fd.batch.apply(H, x, row_blocks=row_blocks)
    assert not threads
    result = lazy.compute(scheduler="threads")
    with dask.config.set(scheduler="threads"):
        path = fd.batch.apply(H, x, tmp_path / "y.npy", row_blocks=row_blocks, memory_limit="2MB")
    assert set(threads) == {1}
    assert_close(result, H @ X)
    assert_close(np.load(path), result)


def test_row_blocks_keep_the_double_precision_that_a_design_asks_for():
    # The terms of 1e6 (S + I) cancel, and leave a shift by one node.
    recurrence = np.array([[-1.0], [1e-6]])
    G = OrthogonalPolynomial(
        fd.Digraph.from_shift(-np.eye(4) + 1e-6 * np.eye(4, k=1)),
        np.array([0.0, 1.0]),
        recurrence,
        in_double=True,
    )
    x = X[:4].astype(np.float32)
    result = fd.batch.apply(G, da.from_array(x), row_blocks=2).compute(scheduler="synchronous")
    assert result.dtype == np.float32
    np.testing.assert_allclose(result, np.eye(4, k=1) @ x, atol=1e-6)


def test_a_pickle_holds_no_caches():
    G = fd.filters.Polynomial(fd.graphs.erdos_renyi(500, 0.01), [1, 2])
    before = pickle.dumps(G.T)
    G.T @ (G @ X)
    assert pickle.dumps(G.T) == before


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_the_graph_reaches_each_worker_once(client):
    def count_arrivals():
        restore = fd.Digraph.__setstate__
        fd.Digraph.arrivals = 0

        def counted(graph, state):
            fd.Digraph.arrivals += 1
            restore(graph, state)

        fd.Digraph.__setstate__ = counted

    client.run(count_arrivals)
    lazy = fd.batch.apply(H, da.from_array(X, chunks=(-1, 4)))
    assert_close(client.compute(lazy).result(), H @ X)
    assert list(client.run(lambda: fd.Digraph.arrivals).values()) == [1, 1]


def test_row_blocks_on_a_cluster(client):
    lazy = fd.batch.apply(H, da.from_array(X, chunks=(250, 48)), row_blocks=2)
    assert_close(client.compute(lazy).result(), H @ X)


def test_each_worker_loads_only_its_own_block_of_a_saved_graph(client, tmp_path):
    def watch():
        from fastdigsp.batch._row_blocks.block import Block

        start = Block.start
        Block.seen = set()
        Block.start = lambda block, *a, **k: Block.seen.add(block._own[0]) or start(block, *a, **k)

    def seen():
        from fastdigsp.batch._row_blocks.block import Block

        return len(Block.seen)

    client.run(watch)
    fd.save(tmp_path / "g.fdsp", GRAPH)
    with distributed.Client(client.scheduler.address):
        x = da.from_array(X, chunks=(-1, 12))
        lazy = fd.batch.apply(tmp_path / "g.fdsp", x, taps=H.taps, row_blocks=2)
        assert_close(lazy.compute(), H @ X)
    assert list(client.run(seen).values()) == [1, 1]


def test_a_worker_is_killed_in_a_job_of_the_command_line(client, tmp_path, monkeypatch):
    def write(job, first, values, original=Job.write):
        if not first:
            os.kill(next(iter(client.run(os.getpid).values())), signal.SIGKILL)
        original(job, first, values)

    monkeypatch.setattr(Job, "write", write)
    monkeypatch.chdir(tmp_path)
    fd.save("g.fdsp", GRAPH)
    np.save("x.npy", X)
    command = (
        f"filter g.fdsp x.npy --taps 1,0.5,-0.2 -o y.npy --scheduler {client.scheduler.address}"
    )
    assert main(command.split()) == 0
    assert_close(np.load("y.npy"), H @ X)
    client.wait_for_workers(2, timeout=120)


def test_an_absent_scheduler_is_named():
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": 0.3}):
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match="No Dask scheduler answers"):
            fd.batch.apply(H, X, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
