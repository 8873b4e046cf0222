"""Each row of a table in its own standard units, and how closely neighbours move together."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._types import Array

_PRIOR_PAIRS = 10  # how many pairs of readings the typical correlation counts for
_MOST_CORRELATION = 0.99
_CHUNK_ENTRIES = 1 << 18


class Standard(NamedTuple):
    """The readings are ``means + scales * table``. The table has zeros in the gaps."""

    table: Array
    means: Array
    scales: Array
    lowest: Array  # of the table's readings; like the means and scales, a column
    highest: Array


def standardize(values: Array, known: Array, prior_count: int = 0) -> Standard:
    """Every row must have a reading. The typical scale counts for `prior_count` of them."""
    counts = known.sum(axis=1, keepdims=True)
    low = values.min(axis=1, keepdims=True, where=known, initial=np.inf)
    high = values.max(axis=1, keepdims=True, where=known, initial=-np.inf)
    middles = low / 2 + high / 2
    reaches = high / 2 - low / 2
    varies = reaches > 0
    reaches[~varies] = 1

    # Within -1 and 1 no square overflows, and a constant row is exactly zero.
    table = np.where(known & varies, (values - middles) / reaches, 0)
    offsets = table.sum(axis=1, keepdims=True) / counts
    table -= offsets * known
    spreads = np.sqrt(np.einsum("ij,ij->i", table, table)[:, None] / counts) * reaches

    scales = np.zeros_like(spreads)
    if varies.any():
        logs = np.log(spreads[varies])
        trust = (counts[varies] - 1) / (counts[varies] - 1 + prior_count)
        scales[varies] = np.exp(trust * logs + (1 - trust) * logs.mean())
        table *= reaches / np.where(varies, scales, reaches)
    lowest = table.min(axis=1, keepdims=True)
    highest = table.max(axis=1, keepdims=True)
    return Standard(table, middles + offsets * reaches, scales, lowest, highest)


def _correlations(table: Array, known: Array, pairs: sp.coo_array) -> Array:
    """Over the times at which both ends are known. Where those are few, near the typical one."""
    sums = np.empty((4, pairs.nnz))
    chunk = max(_CHUNK_ENTRIES // table.shape[1], 1)
    for start in range(0, pairs.nnz, chunk):
        part = slice(start, start + chunk)
        both = known[pairs.row[part]] & known[pairs.col[part]]
        first = table[pairs.row[part]] * both
        second = table[pairs.col[part]] * both
        sums[0, part] = both.sum(axis=1)
        sums[1, part] = np.einsum("ij,ij->i", first, second)
        sums[2, part] = np.einsum("ij,ij->i", first, first)
        sums[3, part] = np.einsum("ij,ij->i", second, second)

    counts, products, first_squares, second_squares = sums
    norms = np.sqrt(first_squares * second_squares)
    found = np.divide(products, norms, out=np.zeros_like(norms), where=norms > 0)
    typical = (counts @ found + _PRIOR_PAIRS / 2) / (counts.sum() + _PRIOR_PAIRS)
    return (counts * found + _PRIOR_PAIRS * typical) / (counts + _PRIOR_PAIRS)


def correlated_links(links: sp.csr_array, table: Array, known: Array, lag: int) -> sp.csr_array:
    """Each link times ``r / (1 - r²)``, for the correlation r of its ends' changes over `lag`.

    That is the size of the link in the inverse covariance of a Gaussian field on a tree. With a
    `lag` of 0, r is the correlation of their values. The result has a mean degree of 1.
    """
    pairs = sp.coo_array(sp.triu(links, 1))
    if lag:
        table = table[:, lag:] - table[:, :-lag]
        known = known[:, lag:] & known[:, :-lag]
    r = _correlations(table, known, pairs)
    r = r.clip(-_MOST_CORRELATION, _MOST_CORRELATION)
    pairs.data = pairs.data * r / (1 - r * r)
    pairs.data *= len(table) / (2 * np.abs(pairs.data).sum() or 1)
    return sp.csr_array(pairs + pairs.T)
