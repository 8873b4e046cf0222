"""The sums of squares of Granger's test, for all pairs at once. The columns have unit norm."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dpotrf, dtrtri

from ..._types import Array
from .._data.tables import Table

_EXACT = 1e-9  # a unit column this close to the span of others adds nothing
_WELL_CONDITIONED = 30  # the largest entry in the inverse of a triangular factor
_MOST_ENTRIES = 1 << 22  # in a work array


class Regressors(NamedTuple):
    past: Array  # [sample, node, lag - 1]
    blur: Array  # [node, lag - 1]: the part of each column that may be rounding
    persistent: Array  # the nodes that have stand-ins
    stand_ins: Array  # the columns of `StandIns`


class Squares(NamedTuple):
    """``[target, source]``."""

    gains: Array  # the squared error that the source's tested lags remove
    errors: Array  # what is left


def _dependent(table: Table, node: int | np.integer[Any]) -> np.linalg.LinAlgError:
    return np.linalg.LinAlgError(
        f"The lags of {table.name(node)} are linearly dependent on other lags or on time, or "
        "explain it exactly. Drop that column, or lower the order."
    )


def _qr(columns: Array) -> tuple[Array, Array]:
    """By Cholesky's method, which is quicker, unless squaring the condition number would show."""
    r, failed_at = dpotrf(columns.T @ columns)
    if not failed_at:
        inverse = dtrtri(r)[0]
        if np.abs(inverse).max() < _WELL_CONDITIONED:
            return (inverse.T @ columns.T).T, r
    q, r = scipy.linalg.qr(columns, mode="economic", check_finite=False)
    return q, r


def _inverse_factor(r: Array, blur: Array, table: Table, nodes: Array) -> Array:
    """Of a QR factorisation, unless what some column adds to those before it is only rounding."""
    for column in np.flatnonzero(np.abs(np.diag(r)) < _EXACT):
        raise _dependent(table, nodes[column])
    inverse = scipy.linalg.solve_triangular(r, np.eye(len(r)), check_finite=False)
    for column in np.flatnonzero(np.linalg.norm(blur[:, None] * inverse, axis=0) > 1):
        raise _dependent(table, nodes[column])
    return inverse


def _check_errors(errors: Array, blur: Array, table: Table) -> None:
    for node in np.flatnonzero(errors < np.maximum(blur, _EXACT) ** 2):
        raise _dependent(table, node)


def _explained(grams: Array, pulls: Array) -> Array:
    """What each column removes of the error after those before it; 0 if it depends on them.

    The columns are on the first axes, and whatever follows is a batch.
    """
    gains = np.empty(pulls.shape)
    for k in range(len(gains)):
        pivots = np.where(grams[0, 0] > 1e-12, grams[0, 0], np.inf)
        gains[k] = pulls[0] ** 2 / pivots
        factors = grams[1:, 0] / pivots
        pulls = pulls[1:] - factors * pulls[0]
        grams = grams[1:, 1:] - factors[:, None] * grams[0, 1:]
    return gains


def _parts(n_targets: int, n_entries: int) -> list[slice]:
    """Of the targets, each of which needs this many entries."""
    height = max(_MOST_ENTRIES // n_entries, 1)
    return [slice(first, first + height) for first in range(0, n_targets, height)]


def _for_every_node(regressors: Regressors) -> Array:
    """The stand-ins as ``[node, column, sample]``, with zeros where a node has none."""
    n_samples, n_nodes, _ = regressors.past.shape
    stand_ins = np.zeros((n_nodes, regressors.stand_ins.shape[2], n_samples))
    stand_ins[regressors.persistent] = regressors.stand_ins.transpose(1, 2, 0)
    return stand_ins


class _FullModel(NamedTuple):
    """The regression of every node on the past of all."""

    q: Array  # an orthonormal basis of the lags
    alone: Array  # [source, k, column of q]: a basis of what each source adds to the others
    pulls: Array  # [source, k, target]: the targets in that basis
    rest: Array  # [sample, target]


def _with_stand_ins(model: _FullModel, regressors: Regressors) -> tuple[Array, Array]:
    """``[target, persistent source]``, in the model without that source: what the target's own
    stand-ins remove of the error, and what the source's then remove.

    What that model leaves of a vector is what the full one leaves, and its part in `alone`.
    """
    sources = regressors.persistent
    n_samples, n_nodes, order = regressors.past.shape
    size = regressors.stand_ins.shape[2]
    stand_ins = _for_every_node(regressors)
    inside = stand_ins.reshape(-1, n_samples) @ model.q
    outside = stand_ins - (inside @ model.q.T).reshape(stand_ins.shape)
    inside = inside.reshape(n_nodes, size, -1)
    squares = (outside @ outside.transpose(0, 2, 1)).transpose(1, 2, 0)

    alone = model.alone[sources]
    source_outside = outside[sources, :order].reshape(-1, n_samples)
    source_within = alone @ inside[sources, :order].transpose(0, 2, 1)

    # The columns of a pair's system are the target's and then the source's.
    by_own = np.empty((n_nodes, sources.size))
    by_source = np.empty((n_nodes, sources.size))
    for part in _parts(n_nodes, (size + order) ** 2 * sources.size):
        n_targets = len(outside[part])
        shape = sources.size, order, n_targets, size
        own = alone.reshape(-1, alone.shape[2]) @ inside[part].reshape(-1, alone.shape[2]).T
        within = np.empty((order, size + order, n_targets, sources.size))
        within[:, :size] = own.reshape(shape).transpose(1, 3, 2, 0)
        within[:, size:] = source_within.transpose(1, 2, 0)[:, :, None]

        grams = np.einsum("kajs,kbjs->abjs", within, within)
        overlaps = (source_outside @ outside[part].reshape(-1, n_samples).T).reshape(shape)
        grams[:size, :size] += squares[:, :, part, None]
        grams[size:, size:] += squares[:order, :order, None, sources]
        grams[size:, :size] += overlaps.transpose(1, 3, 2, 0)
        grams[:size, size:] += overlaps.transpose(3, 1, 2, 0)

        rest = model.rest[:, part]
        pulls = np.einsum("kajs,skj->ajs", within, model.pulls[sources, :, part])
        pulls[:size] += np.einsum("jat,tj->aj", outside[part], rest)[..., None]
        pulls[size:] += (source_outside @ rest).reshape(shape[:3]).transpose(1, 2, 0)

        gains = _explained(grams, pulls)
        by_own[part] = gains[:size].sum(axis=0)
        by_source[part] = gains[size:].sum(axis=0)
    return by_own, by_source


def conditional_squares(regressors: Regressors, table: Table) -> Squares:
    """Both models hold the past of all other nodes."""
    n_samples, n_nodes, order = regressors.past.shape
    flat = regressors.past.reshape(n_samples, -1)
    q, r = _qr(flat)
    inverse = _inverse_factor(r, regressors.blur.ravel(), table, np.arange(n_nodes).repeat(order))
    along = q.T @ table.values
    rest = table.values - q @ along
    errors = np.square(rest).sum(axis=0)

    # A source's rows of the inverse span what it alone adds to the regression.
    rows = inverse.reshape(n_nodes, order, -1)
    alone = np.linalg.qr(rows.transpose(0, 2, 1))[0].transpose(0, 2, 1)
    pulls = (alone.reshape(len(r), -1) @ along).reshape(n_nodes, order, n_nodes)
    gains = np.square(pulls).sum(axis=1).T
    _check_errors(errors + gains.max(axis=1), regressors.blur[:, 0], table)
    squares = Squares(gains, np.repeat(errors[:, None], n_nodes, axis=1))

    sources = regressors.persistent
    if sources.size:
        by_own, by_source = _with_stand_ins(_FullModel(q, alone, pulls, rest), regressors)
        squares.errors[:, sources] += gains[:, sources] - by_own - by_source
        squares.gains[:, sources] = by_source
    return squares


def _orthonormal(blocks: Array) -> Array:
    """Gram and Schmidt's process on each ``[column, sample]``. A dependent column becomes zero."""
    out = np.array(blocks, order="C")
    for k in range(out.shape[1]):
        column = out[:, k : k + 1]
        for _ in range(2 if k else 0):
            column -= column @ out[:, :k].transpose(0, 2, 1) @ out[:, :k]
        norms = np.linalg.norm(column, axis=2, keepdims=True)
        column /= np.where(norms > _EXACT, norms, np.inf)
    return out


def _added_to_own(own: Array, blocks: Array, present: Array) -> Squares:
    """What each block adds to each target's own. All are orthonormal or zero within a node."""
    n_targets, n_own, n_samples = own.shape
    n_sources, order, _ = blocks.shape
    targets = present.T[:, None]
    rest = (targets - targets @ own.transpose(0, 2, 1) @ own)[:, 0]
    flat = blocks.reshape(-1, n_samples)

    gains = np.empty((n_targets, n_sources))
    for part in _parts(n_targets, n_sources * order * n_own):
        pulls = (rest[part] @ flat.T).reshape(-1, n_sources, order).transpose(2, 0, 1)
        overlaps = own[part].reshape(-1, n_samples) @ flat.T
        overlaps = overlaps.reshape(-1, n_own, n_sources, order).transpose(1, 3, 0, 2).copy()
        fresh = np.eye(order)[..., None, None] - np.einsum("kajs,kbjs->abjs", overlaps, overlaps)
        gains[part] = _explained(fresh, pulls).sum(axis=0)
    return Squares(gains, np.square(rest).sum(axis=1)[:, None] - gains)


def pairwise_squares(regressors: Regressors, table: Table) -> Squares:
    """Both models hold only the past of the target."""
    past = regressors.past.transpose(1, 2, 0)
    own = _orthonormal(past)
    fresh = np.einsum("nlt,nlt->nl", own, past)
    for node in np.flatnonzero((fresh < np.maximum(regressors.blur, _EXACT)).any(axis=1)):
        raise _dependent(table, node)
    squares = _added_to_own(own, own, table.values)
    _check_errors((squares.errors + squares.gains).max(axis=1), regressors.blur[:, 0], table)

    sources = regressors.persistent
    if sources.size:
        stand_ins = _for_every_node(regressors)
        own = _orthonormal(np.concatenate((own, stand_ins), axis=1))
        tested = _orthonormal(stand_ins[sources, : past.shape[1]])
        replaced = _added_to_own(own, tested, table.values)
        squares.gains[:, sources] = replaced.gains
        squares.errors[:, sources] = replaced.errors
    return squares
