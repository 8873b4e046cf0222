"""Shifts with strong components of chosen sizes."""

import numpy as np
import scipy.sparse as sp


def chained(rng, sizes, degree=2):
    """A pattern in which each component feeds the next, with some self-loops, in a random order."""
    ends = np.cumsum(sizes)
    edges = []
    for start, stop in zip(ends - sizes, ends, strict=True):
        nodes = np.arange(start, stop)
        if len(nodes) > 1:
            edges += [[nodes, np.roll(nodes, 1)], rng.choice(nodes, (2, degree * len(nodes)))]
        if start:
            edges += [[[start - 1, *rng.integers(0, start, 2)], rng.choice(nodes, 3)]]
    edges += [np.tile(rng.integers(0, ends[-1]), (2, 1))]
    sources, targets = rng.permutation(ends[-1])[np.hstack(edges)]
    counts = sp.csr_array((np.ones(len(sources)), (targets, sources)), shape=(ends[-1],) * 2)
    return counts.sign()


def with_weights(shift, kind, rng):
    shift = sp.csr_array(shift, copy=True)
    if kind == "out":
        shift.data /= shift.sum(axis=0)[shift.indices]
    elif kind == "positive":
        shift.data = rng.uniform(0.1, 1, shift.nnz)
    elif kind == "signed":
        shift.data = rng.uniform(0.5, 1, shift.nnz) * rng.choice([-1, 1], shift.nnz)
    elif kind == "complex":
        shift = shift.astype(complex)
        shift.data = np.exp(2j * np.pi * rng.random(shift.nnz))
    return shift
