"""What a first call waits for: Numba's compiler, and the import of large packages."""

from pathlib import Path

from tests.reference import run_python

ROOT = str(Path(__file__).parents[2])

#: Numba may compile only these: the callers of a user's function.
QUICK = {
    "fastdigsp._kernels.edges.reducers.<lambda>",
    "fastdigsp._kernels.edges.reducers.loop",
}


def test_public_calls_compile_only_quick_loops(tmp_path):
    script = f"""
        import sys
        sys.path.insert(0, {ROOT!r})
        from tests.inputs.first_calls import compiled_by_all
        print(*compiled_by_all())
    """
    compiled = set(run_python(script, NUMBA_CACHE_DIR=str(tmp_path)).split())
    assert "fastdigsp._kernels.edges.reducers.loop" in compiled  # so the recorder does record
    assert compiled <= QUICK


def test_calls_on_arrays_import_no_large_package_that_they_do_not_need():
    script = """
        import sys, numpy as np, fastdigsp as fd
        graph = fd.topology.random_network(12)
        H = fd.filters.Polynomial(graph, [1, 0.5])
        y = H @ np.eye(12)[3]
        fd.filters.median(graph, y)
        fd.inverse.deconvolve(H, y)
        fd.inverse.blind_deconvolve(graph, y, 2)
        fd.sampling.denoise(graph, y, regularizer="total", alpha=1.0)
        fd.topology.commuting_shift(H @ np.eye(12))
        fd.topology.granger(fd.topology.simulate_cgp(graph, [[0, 0.5]], 200), 1)
        large = {"numba", "sklearn", "cvxpy", "pandas", "torch", "matplotlib", "networkx"}
        print(large & set(sys.modules))
    """
    assert run_python(script) == "set()"
