"""A pytest plugin for NetworkX's own tests. It records how each call to the backend ended."""

import json
import os
from collections import Counter, defaultdict
from pathlib import Path

from fastdigsp import _networkx

_endings = defaultdict(Counter)
_run = _networkx.run


def _recorded(name, *args, **kwargs):
    try:
        result = _run(name, *args, **kwargs)
    except Exception as error:
        _endings[name][type(error).__name__] += 1
        raise
    _endings[name]["answered"] += 1
    return result


def pytest_configure():
    _networkx.run = _recorded


def pytest_unconfigure():
    Path(os.environ["REACH_REPORT"]).write_text(json.dumps(_endings))
