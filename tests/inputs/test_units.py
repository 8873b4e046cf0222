"""Units, precision, node order and labels change an answer only as the mathematics says.

The same calls, with their default arguments, then run on awkward but ordinary graphs. Warnings are
errors here, so ordinary input must draw none.
"""

import re
from functools import cache

import numpy as np
import pytest
import scipy.linalg

import fastdigsp as fd
from tests.inputs.catalogue import CALLS, NEEDS
from tests.inputs.laws import filtering, networks, recovery, spectra
from tests.inputs.laws.setting import Data, Setting

LAWS = filtering.LAWS | spectra.LAWS | recovery.LAWS | networks.LAWS

CHANGES = {
    "tiny weights": {"w": 1e-8},
    "huge weights": {"w": 1e8},
    "tiny signals": {"u": 1e-8},
    "huge signals": {"u": 1e8},
    "float32": {"dtype": np.float32},
    "permuted": {"is_permuted": True},
    "named": {"is_permuted": True, "names": "text", "form": "pandas"},
    "numbered": {"is_permuted": True, "names": "numbers", "form": "dict"},
}

#: The calls without a law. They take no weights and no signals, or have no unit by definition.
LAWLESS = (
    r"graphs\.(?!knn)|stiefel\.|topology\.random_network|Digraph\.from_(igraph|pygsp)"
    r"|nn\.(GraphRNNCell|fit_generator)"
)
#: The methods that the law of their class calls.
WITH_THEIR_CLASS = r"(topology|interop)\.\w+\.\w+|gft\.Basis\.filter"

#: What a call rightly says on a graph, in an error or a warning, by "call: graphs".
REFUSALS = {
    "gft.transform: components": "connected components",
    "gft.eigen: tree, components": "defective",
    "inverse.blind_demix: tree": "cannot tell source",  # leaves that feed one node are twins
    "sampling.percolate: tree": "defective",
    "sampling.inpaint: components": "No edges join",
    "sampling.reconstruct: components": "only tell components apart",
}


def refusal(call, kind):
    for key, cause in REFUSALS.items():
        name, kinds = key.split(": ")
        if name == call and kind in kinds.split(", "):
            return cause
    return None


@pytest.fixture
def law(call, optional):
    for start, package in NEEDS.items():
        if call.startswith(start):
            optional(package)
    return LAWS[call]


@cache
def raw_graph():
    """Strongly connected, with uneven degrees and weights that were not normalised."""
    rng = np.random.default_rng(3)
    pattern = (rng.random((20, 20)) < 0.1) | np.roll(np.eye(20, dtype=bool), 1, axis=0)
    np.fill_diagonal(pattern, False)
    return Data(pattern * rng.uniform(1, 2, (20, 20)))


def tree():
    """A river: each node but the first flows into an earlier one."""
    upstream = np.arange(1, 24)
    downstream = np.random.default_rng(0).integers(upstream // 2, upstream)
    return fd.Digraph.from_edges(upstream, downstream)


def components():
    parts = [fd.graphs.erdos_renyi(9, 0.3), fd.graphs.cycle(5), fd.graphs.cycle(3)]
    parts += [fd.graphs.path(n) for n in (4, 2, 1, 1)]
    return fd.Digraph.from_shift(scipy.linalg.block_diag(*(g.shift.toarray() for g in parts)))


def as_parts(answer):
    return [np.asarray(part) for part in (answer if isinstance(answer, tuple | list) else [answer])]


@cache
def expected_of(call):
    return as_parts(LAWS[call].invariant(Setting(raw_graph())))


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("call", LAWS)
def test_the_answer_follows_its_law(call, law, change):
    options = CHANGES[change]
    if law.is_drawn:
        options = options | {"is_permuted": False}
    tol = max(law.tol, 1e-3) if change == "float32" else law.tol

    found = as_parts(law.invariant(Setting(raw_graph(), **options)))
    for part, expected in zip(found, expected_of(call), strict=True):
        size = np.abs(expected).max()
        assert size > 0, "an answer of zero follows any law"
        np.testing.assert_allclose(1.0 * part, 1.0 * expected, rtol=0, atol=tol * size)


@pytest.mark.parametrize("kind", ["tree", "components", "macaque"])
@pytest.mark.parametrize("call", LAWS)
def test_defaults_on_an_ordinary_graph(call, law, kind, request):
    if kind == "macaque":
        graph = fd.read_graph(request.getfixturevalue("data") / "macaque" / "edges.csv")
    else:
        graph = tree() if kind == "tree" else components()
    setting = Setting(Data(graph.shift.toarray()))

    if (cause := refusal(call, kind)) is not None:
        with pytest.raises((ValueError, np.linalg.LinAlgError, UserWarning), match=cause):
            law.invariant(setting)
    else:
        assert all(np.isfinite(part).all() for part in as_parts(law.invariant(setting)))


def test_every_call_has_a_law():
    unchecked = {name for name in CALLS if not re.match(f"{LAWLESS}|{WITH_THEIR_CLASS}", name)}
    assert unchecked == LAWS.keys()
