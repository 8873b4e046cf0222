"""Readers of graphs and signals."""

from ._graph import read_graph
from ._signals import read_signals

__all__ = ["read_graph", "read_signals"]
