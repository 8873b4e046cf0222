"""How NetworkX finds the backend, what it declines, and NetworkX's own tests."""

import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

from _fastdigsp_networkx import LATER_PARAMETERS, PARAMETERS, interface
from fastdigsp import _networkx

OWN_TESTS = [
    "link_analysis/tests/test_pagerank.py",
    "link_analysis/tests/test_hits.py",
    "centrality/tests/test_katz_centrality.py",
    "centrality/tests/test_eigenvector_centrality.py",
    "centrality/tests/test_trophic.py",
    "tests/test_node_classification.py",
]
PRIORITY = "NETWORKX_BACKEND_PRIORITY" if hasattr(nx, "config") else "NETWORKX_AUTOMATIC_BACKENDS"

SCRIPT = """
import sys
import networkx as nx

def note_kernels(frame, event, argument):
    if frame.f_globals.get("__name__") == "fastdigsp._networkx.iterations":
        reached.add(frame.f_code.co_name)

reached = set()
G = nx.DiGraph((i, i * j % 2003) for i in range(2003) for j in (2, i))
expected = nx.pagerank.orig_func(G)
nx.pagerank(G)
sys.setprofile(note_kernels)
ranks = nx.pagerank(G)
nx.katz_centrality(G, 0.01)
sys.setprofile(None)
assert max(abs(ranks[node] - expected[node]) for node in G) < 1e-14
print(sorted(reached & {"pagerank", "katz_centrality"}), nx.has_path(G, 1, 2))
"""


def python(*arguments, cwd=None, **variables):
    command = [sys.executable, *arguments]
    result = subprocess.run(
        command, capture_output=True, text=True, cwd=cwd, env=os.environ | variables
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def test_importing_networkx_loads_one_small_module():
    code = (
        "import sys, networkx; print([m for m in sys.modules if 'fastdigsp' in m or m == 'numpy'])"
    )
    assert python("-c", code).stdout == "['_fastdigsp_networkx']\n"
    assert "fastdigsp" in nx.pagerank.backends


@pytest.mark.skipif(not hasattr(nx, "config"), reason="NetworkX 3.2 never asks should_run")
def test_a_small_graph_is_left_to_networkx_without_loading_the_kernels():
    code = "import sys, networkx as nx; nx.katz_centrality(nx.path_graph(9)); print(*sys.modules)"
    modules = python("-c", code, **{PRIORITY: "fastdigsp"}).stdout.split()
    assert "_fastdigsp_networkx.interface" in modules
    assert not {"fastdigsp", "numpy"} & set(modules)


def test_an_unchanged_script_by_the_variable_and_by_run(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT)
    by_variable = python(script, **{PRIORITY: "fastdigsp"})
    (tmp_path / "without_pygsp.py").write_text(
        "import runpy, sys; sys.modules['pygsp'] = None; "
        "runpy.run_module('fastdigsp', run_name='__main__')"
    )
    by_run = python(tmp_path / "without_pygsp.py", "run", script)
    assert by_variable.stdout == by_run.stdout == "['katz_centrality', 'pagerank'] True\n"
    assert by_run.stderr == ""


@pytest.mark.parametrize("name", PARAMETERS)
def test_parameters_and_defaults_are_networkxs(name):
    def defaults(function):
        return [(key, p.default) for key, p in inspect.signature(function).parameters.items()]

    theirs = defaults(interface._own_function(name))
    to_come = set(LATER_PARAMETERS.get(name, "").split()) - dict(theirs).keys()
    assert [pair for pair in defaults(getattr(_networkx, name)) if pair[0] not in to_come] == theirs


def test_what_cannot_be_matched_is_declined():
    class Named(nx.DiGraph):
        pass

    class Backwards(nx.DiGraph):
        def __getitem__(self, node):
            return self.pred[node]

    def can_run(G, **options):
        return interface.can_run("katz_centrality", (G,), options) is True

    G = Named([(0, 1), (1, 2)])
    assert can_run(G, weight="cost", nstart={2: 1, 1: 1, 0: 1})
    assert not can_run(Backwards(G))
    assert not can_run(G, weight=len)
    assert not can_run(G, alpha=0.1j)
    assert not can_run(G, max_iter=10.0)
    assert not can_run(G, nstart={0: 1})
    assert not can_run(G, unknown=1)


def test_networkxs_own_tests_pass_and_reach_the_backend(tmp_path):
    """The fallback is for the tests' other calls, such as to build a graph."""
    package = Path(nx.__file__).parent
    report = tmp_path / "reach.json"
    (tmp_path / "pytest.ini").touch()
    result = python(
        *("-m", "pytest", "-q", "-p", "no:cacheprovider", "-p", "reach", "-c", "pytest.ini"),
        *("--rootdir", package, "--confcutdir", package),
        *(package / "algorithms" / file for file in OWN_TESTS),
        cwd=tmp_path,
        PYTHONPATH=os.pathsep.join([str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")]),
        NETWORKX_TEST_BACKEND="fastdigsp",
        NETWORKX_FALLBACK_TO_NX="true",
        REACH_REPORT=str(report),
    )
    assert "xfailed" not in result.stdout
    endings = json.loads(report.read_text())
    assert {name for name in endings if endings[name].get("answered")} == set(PARAMETERS)
    assert not any("NotImplementedError" in each for each in endings.values())
