"""The entry points of fastdigsp's backend for NetworkX.

Every ``import networkx`` runs this file. So it imports nothing, and stands outside ``fastdigsp``,
which loads NumPy and the kernels. The algorithms are in ``fastdigsp._networkx``.
"""

#: The functions served, and the parameters after the graph that they are known to have.
PARAMETERS = {
    "eigenvector_centrality": "max_iter tol nstart weight",
    "eigenvector_centrality_numpy": "weight max_iter tol",
    "harmonic_function": "max_iter label_name",
    "hits": "max_iter tol nstart normalized",
    "katz_centrality": "alpha beta max_iter tol nstart normalized weight",
    "katz_centrality_numpy": "alpha beta normalized weight",
    "local_and_global_consistency": "alpha max_iter label_name",
    "pagerank": "alpha personalization max_iter tol nstart weight dangling",
    "trophic_levels": "weight",
}
#: What later versions of NetworkX have added to those.
LATER_PARAMETERS = {"hits": "method"}


def describe() -> dict[str, object]:
    """What NetworkX shows of the backend, in the docstring of each function."""
    return {
        "backend_name": "fastdigsp",
        "project": "fastdigsp",
        "package": "fastdigsp",
        "short_summary": "Graph filters and spectra on compiled kernels.",
        "functions": {name: {} for name in PARAMETERS},
    }
