import warnings

import pytest

import fastdigsp as fd
from tests.inputs.catalogue import CALLS, NEEDS, SHIFT


@pytest.fixture(params=CALLS)
def name(request, optional):
    """Each name in the catalogue. Only our own two kinds of warning are let through."""
    for start, package in NEEDS.items():
        if request.param.startswith(start):
            optional(package)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fd.ConvergenceWarning)
        warnings.simplefilter("ignore", fd.IdentifiabilityWarning)
        yield request.param


@pytest.fixture
def good(name):
    return CALLS[name](fd.Digraph.from_shift(SHIFT))
