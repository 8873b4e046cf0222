import numpy as np
import pytest

from fastdigsp.batch._job import Job


@pytest.fixture
def writes(monkeypatch):
    """The first column of each chunk written. A write from column `writes.fails_at` fails."""

    class Writes(list):
        fails_at = np.inf
        error = KeyboardInterrupt

    def write(job, first, values):
        if first >= firsts.fails_at:
            raise firsts.error
        firsts.append(first)
        original(job, first, values)

    firsts = Writes()
    original = Job.write
    monkeypatch.setattr(Job, "write", write)
    return firsts
