import os

import networkx as nx
import pytest


@pytest.fixture(autouse=True, scope="module")
def installed():
    """NetworkX finds a backend by its entry points, which a bare source tree lacks."""
    if "fastdigsp" not in nx.utils.backends.backends:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("the entry points of the NetworkX backend are missing; install fastdigsp again")
