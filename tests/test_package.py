"""Imports, and the code in docstrings, the README, the docs and the benchmarks."""

import doctest
import importlib
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastdigsp as fd
from fastdigsp import _kernels
from tests.reference import run_python

ROOT = Path(__file__).parents[1]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
PAGES = [
    str(path.relative_to(ROOT))
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.md"))]
    if "```pycon" in path.read_text("utf-8")
]


def test_a_filter_imports_no_heavy_package():
    script = """
        import sys, fastdigsp as fd
        assert "scipy" not in sys.modules
        fd.filters.Polynomial(fd.graphs.cycle(30_000).normalized(), [1, 2]) @ ([1] * 30_000)
        heavy = {"numba", "sklearn", "cvxpy", "pandas", "torch", "matplotlib", "networkx"}
        print(heavy & set(sys.modules))
    """
    assert run_python(script) == "set()"


def test_public_names_resolve(optional):
    optional("matplotlib")
    assert all(getattr(fd, name) for name in dir(fd))
    with pytest.raises(AttributeError, match="no attribute 'nothing'"):
        _ = fd.nothing


def test_show_config(capsys):
    fd.show_config()
    out = capsys.readouterr().out
    assert re.search(
        rf"fastdigsp +{fd.__version__}\n(.*\n)*kernels +{_kernels.INSTRUCTION_SET}", out
    )


@pytest.mark.parametrize("needs_torch", [False, True])
def test_docstring_examples(tmp_path, monkeypatch, optional, needs_torch):
    for name in ["torch"] if needs_torch else ["matplotlib", "pygsp"]:
        optional(name)
    monkeypatch.chdir(tmp_path)
    names = {"np": np, "fd": fd, "Path": Path}
    results = [
        doctest.testmod(importlib.import_module(module.name), extraglobs=names, optionflags=FLAGS)
        for module in pkgutil.walk_packages(fd.__path__, "fastdigsp.")
        if not module.name.endswith(("_avx2", "_avx512"))
        and module.name.startswith("fastdigsp.nn") == needs_torch
    ]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 10


@pytest.mark.parametrize("page", PAGES)
def test_examples_in_the_manual(page, tmp_path, monkeypatch, optional):
    text = (ROOT / page).read_text("utf-8")
    for name in re.findall(r">>> import (torch|pygsp|dask)", text):
        optional(name)
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```pycon\n(.*?)```", text, re.DOTALL)
    test = doctest.DocTestParser().get_doctest("\n".join(blocks), {}, page, page, 0)
    result = doctest.DocTestRunner(optionflags=FLAGS).run(test)
    assert result.attempted > 0
    assert result.failed == 0


def test_the_peer_comparison_runs_and_the_peers_agree(tmp_path):
    options = "--tables generated real small --kinds knn --nodes 500 --signals 3 --rounds 1"
    command = [sys.executable, "-m", "benchmarks.compare", *options.split(), "--data", tmp_path]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "| knn 500 | 3 |" in result.stdout
