"""Random inputs, and plain NumPy and SciPy versions of every filter."""

import os
import subprocess
import sys
import textwrap

import numpy as np
import scipy.sparse as sp

import fastdigsp as fd

DTYPES = [np.float32, np.float64, np.complex64, np.complex128]
KINDS = ["polynomial", "bank", "chebyshev", "chebyshev bank", "node", "edge", "recursive"]
INTERVAL = (-1.5, 2.5)


def draw(rng, shape, dtype=np.float64):
    values = rng.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.standard_normal(shape)
    return values.astype(dtype)


def random_shift(rng, n, degree=4, dtype=np.float64):
    """Asymmetric and signed, with self-loops, and usually with sources and sinks."""
    ends = tuple(rng.integers(n, size=(2, int(n * degree))))
    return sp.coo_array((draw(rng, ends[0].size, dtype) / 3, ends), shape=(n, n)).tocsr()


def diagonal(values):
    return sp.dia_array((values[None], [0]), shape=(values.size,) * 2).tocsr()


def horner(shift, taps, x):
    y = taps[-1] * x
    for tap in taps[-2::-1]:
        y = shift @ y + tap * x
    return y


def powers(shift, x, count):
    result = [x]
    for _ in range(count - 1):
        result.append(shift @ result[-1])
    return result


def chebyshev_terms(shift, x, count):
    low, high = INTERVAL

    def mapped(z):
        return (2 * (shift @ z) - (low + high) * z) / (high - low)

    terms = [x, mapped(x)]
    while len(terms) < count:
        terms.append(2 * mapped(terms[-1]) - terms[-2])
    return terms[:count]


def make_filter(kind, shift, rng, n_taps=5, dtype=np.float64):
    """A random filter, and a function that applies its defining formula to an (N, m) array."""
    graph = fd.Digraph.from_shift(shift)
    shift = graph.to_scipy("shift")
    n = graph.n_nodes

    def on_edges(values):
        return sp.csr_array((values, shift.indices, shift.indptr), shape=shift.shape)

    if kind in KINDS[:4]:
        taps = draw(rng, (4, n_taps) if "bank" in kind else n_taps, dtype)
        if "chebyshev" in kind:
            H = fd.filters.Chebyshev(graph, taps, interval=INTERVAL)
            basis = chebyshev_terms
        else:
            H = fd.filters.Polynomial(graph, taps)
            basis = powers
        return H, lambda x: np.concatenate(
            np.tensordot(np.atleast_2d(taps), np.array(basis(shift, x, n_taps)), 1)
        )
    if kind == "node":
        taps = draw(rng, (n_taps, n), dtype)
        return fd.filters.NodeVariant(graph, taps), lambda x: sum(
            row[:, None] * power for row, power in zip(taps, powers(shift, x, n_taps), strict=True)
        )
    own = draw(rng, n, dtype)
    edge_taps = draw(rng, (n_taps - 1, shift.nnz), dtype)
    edge_taps[1:2, ::2] = 0  # one lag uses only some of the edges
    if kind == "edge":
        matrices = [on_edges(row).multiply(shift).tocsr() for row in edge_taps]
        return (
            fd.filters.EdgeVariant(graph, own, edge_taps),
            lambda x: (
                own[:, None] * x
                + sum(m @ p for m, p in zip(matrices, powers(shift, x, n_taps), strict=False))
            ),
        )
    matrices = [diagonal(own)] + [(on_edges(row) + diagonal(own)) / 3 for row in edge_taps]

    def recursive(x):
        total = 0
        for matrix in matrices:
            x = matrix @ x
            total = total + x
        return total

    return fd.filters.RecursiveEdgeVariant(graph, matrices), recursive


def assert_close(actual, expected):
    """Equal to the precision of `actual`, relative to the largest entry."""
    expected = np.asarray(expected)
    assert actual.shape == expected.shape
    scale = np.abs(expected[np.isfinite(expected)]).max(initial=1e-30)
    np.testing.assert_allclose(
        actual, expected, rtol=0, atol=300 * np.finfo(actual.dtype).eps * scale
    )


def run_python(code, **environment):
    """The output of a script in a new process, whose thread settings are only those given."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("OMP_")}
    result = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=inherited | environment,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()
