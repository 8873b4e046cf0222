"""What NetworkX asks of a backend. Only a call that is taken on imports fastdigsp."""

import inspect
import numbers
from collections.abc import Callable, Hashable, Mapping
from functools import cache, partial
from typing import Any

import networkx as nx

from . import LATER_PARAMETERS, PARAMETERS

# For NetworkX 3.2 any text means yes. Later versions take it as the reason for a no, and log it.
_TAKES_REASONS = nx.__version__.split(".")[:2] != ["3", "2"]

# From about these sizes a first call is clearly faster than NetworkX's, on random graphs.
_FEWEST_EDGES = dict.fromkeys(PARAMETERS, 1000) | {
    "hits": 5000,
    "local_and_global_consistency": 5000,
}
_FEWEST_NODES = _FEWEST_EDGES | {"katz_centrality_numpy": 200, "trophic_levels": 200}  # dense there

_NUMBERS = {"alpha": numbers.Real, "tol": numbers.Real, "max_iter": numbers.Integral}


@cache
def _own_function(name: str) -> Any:
    """NetworkX's implementation, without its dispatch."""
    return inspect.unwrap(getattr(nx, name, None) or getattr(nx.node_classification, name))


@cache
def _signature(name: str) -> inspect.Signature:
    return inspect.signature(_own_function(name))


def _source(G: Any) -> Any:
    return G.source if getattr(G, "__networkx_backend__", None) == "fastdigsp" else G


def _is_readable(G: Any) -> bool:
    if type(G) in (nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph):
        return True
    from fastdigsp.graph._networkx import has_own_accessors

    return isinstance(G, nx.Graph) and not has_own_accessors(G)


def _is_attribute(weight: Any) -> bool:
    """NetworkX's functions differ among themselves on what True, 0 and "" mean."""
    is_name = isinstance(weight, Hashable) and not callable(weight)
    return weight is None or (is_name and bool(weight) and weight is not True)


def _covers(values: Any, G: Any) -> bool:
    return isinstance(values, Mapping) and len(values) == len(G) and all(n in values for n in G)


def _obstacle(name: str, args: Any, kwargs: Any) -> str | None:
    signature = _signature(name)
    known = ["G", *PARAMETERS[name].split()]
    if list(signature.parameters) not in (known, known + LATER_PARAMETERS.get(name, "").split()):
        return "this version of NetworkX gives the function other parameters"
    try:
        given = signature.bind(*args, **kwargs).arguments
    except TypeError as error:
        return str(error)

    G = _source(given["G"])
    if not _is_readable(G):
        return "the graph's class has its own way to list nodes or edges"
    if not _is_attribute(given.get("weight")):
        return "weight is not the name of an attribute"
    for parameter, kind in _NUMBERS.items():
        if not isinstance(given.get(parameter, 0), kind):
            return f"{parameter} is not of a plain numeric type"
    walks_nstart = name in ("katz_centrality", "eigenvector_centrality")
    if walks_nstart and given.get("nstart") is not None and not _covers(given["nstart"], G):
        return "nstart does not have exactly the graph's nodes"
    return None


def can_run(name: str, args: Any, kwargs: Any) -> bool | str:
    """True, or why the result might not be NetworkX's. The weights are judged as they are read."""
    obstacle = _obstacle(name, args, kwargs) if name in PARAMETERS else "it is not implemented"
    if obstacle is None:
        return True
    return obstacle if _TAKES_REASONS else False


def should_run(name: str, args: Any, kwargs: Any) -> bool | str:
    """True, or why there is nothing to gain."""
    G = _source(args[0] if args else kwargs["G"])
    if len(G) >= _FEWEST_NODES[name]:
        return True
    if sum(map(len, G._adj.values())) >= _FEWEST_EDGES[name]:
        return True
    return "the graph is too small to gain"


def convert_from_nx(G: Any, *args: Any, **kwargs: Any) -> Any:
    """One conversion serves any attributes, since each call reads those that it needs."""
    from fastdigsp._networkx import Converted

    return Converted(_source(G))


def convert_to_nx(result: Any, *, name: str | None = None) -> Any:
    return _source(result)


def _call(name: str, G: Any, *args: Any, **kwargs: Any) -> Any:
    from fastdigsp import _networkx

    graph = G if isinstance(G, _networkx.Converted) else _networkx.Converted(G)
    try:
        return _networkx.run(name, graph, *args, **kwargs)
    except _networkx.IllPosedError:
        pass  # each version of NetworkX has its own exceptions and words for these
    return _own_function(name)(graph.source, *args, **kwargs)


def __getattr__(name: str) -> Callable[..., Any]:
    if name not in PARAMETERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return partial(_call, name)
