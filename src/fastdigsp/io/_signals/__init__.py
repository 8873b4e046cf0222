"""Signals in arrays, and in tables with a row for each node, each time or each reading."""

from .form import Choices, Signals
from .npy import map_npy
from .reader import load_signals, read_signals
from .typed_output import check_package
from .writer import OUTPUT_SUFFIXES, TABLE_SUFFIXES, save_signals

__all__ = [
    "OUTPUT_SUFFIXES",
    "TABLE_SUFFIXES",
    "Choices",
    "Signals",
    "check_package",
    "load_signals",
    "map_npy",
    "read_signals",
    "save_signals",
]
