"""Directed graphs and their shifts."""

from ._digraph import Digraph

__all__ = ["Digraph"]
