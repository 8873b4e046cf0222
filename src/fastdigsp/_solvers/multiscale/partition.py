"""Divides the nodes of one level into small blocks."""

import numpy as np

from ..._kernels.multiscale.levels import Groups, Level, contract, merge
from ..._types import Array


def partition(level: Level, block: int) -> Groups:
    """Blocks of at most `block` nodes, which are connected unless they share a hub.

    Neighbouring clusters merge in rounds. The limit on their size doubles with each round, so that
    they grow evenly and stay compact. Direction plays no part.
    """
    links = level.links()
    masses = level.masses
    sizes = np.ones(masses.size, dtype=np.int32)
    labels = np.arange(masses.size, dtype=np.int32)

    limit = 2
    merged, hubs = merge(links, sizes, masses, limit)
    anchors = hubs
    while limit < block or merged.n_groups < sizes.size:
        labels = merged.labels[labels]
        links = contract([links], merged)
        sizes = merged.sums(sizes)
        masses = merged.sums(masses)
        limit = min(2 * limit, block)
        merged, anchors = merge(links, sizes, masses, limit)

    stranded = np.flatnonzero((sizes[labels] == 1) & (hubs >= 0))
    stranded = stranded[np.argsort(hubs[stranded], kind="stable")]  # a hub's leaves stay together
    return Groups.of(_with_crowds_grouped(labels, stranded, anchors[labels[stranded]], block))


def _with_crowds_grouped(labels: Array, stranded: Array, hosts: Array, block: int) -> Array:
    """Put the nodes that found no room in the same host cluster into blocks of their own.

    Connected blocks alone would take `block` - 1 leaves from a star at each level. A crowd too
    small to fill a block waits for the next level, where it can join its hub.
    """
    is_in_crowd = np.bincount(hosts)[hosts] >= block
    if not is_in_crowd.any():
        return labels
    order = np.argsort(hosts, kind="stable")
    order = order[is_in_crowd[order]]
    stranded = stranded[order]
    hosts = hosts[order]

    position = np.arange(stranded.size)
    place_in_block = (position - np.searchsorted(hosts, hosts)) % block
    labels = labels.copy()
    labels[stranded] = labels[stranded[position - place_in_block]]
    return np.unique(labels, return_inverse=True)[1]
