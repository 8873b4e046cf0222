"""The order of samples in time, and the runs into which gaps and subjects divide them."""

from typing import NamedTuple

import numpy as np

from ..._types import Array


class Timeline(NamedTuple):
    """Each array but `rows` follows the rows once they are in order."""

    rows: Array | slice  # what puts them in order: by subject, and then by time
    subjects: Array  # numbered from 0
    clock: Array  # steps since the subject's first sample
    is_first: Array  # of its run


def unbroken(n_rows: int) -> Timeline:
    steps = np.arange(n_rows)
    return Timeline(slice(None), np.zeros(n_rows, dtype=int), steps.astype(float), steps == 0)
