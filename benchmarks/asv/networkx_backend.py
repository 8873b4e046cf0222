"""Time of reading a NetworkX graph, and of the backend's calls, for asv."""

import warnings

import networkx as nx

import fastdigsp as fd

from .. import workloads


class NetworkX:
    timeout = 300

    def setup(self) -> None:
        self.G = fd.Digraph.from_shift(workloads.generated("random", 50_000)).to_networkx()
        warnings.filterwarnings("ignore", "(?s).*cached graph")
        nx.pagerank(self.G, backend="fastdigsp")

    def time_from_networkx(self) -> None:
        fd.Digraph.from_networkx(self.G)

    def time_pagerank_with_conversion(self) -> None:
        self.G.__networkx_cache__.clear()
        nx.pagerank(self.G, backend="fastdigsp")

    def time_pagerank_cached(self) -> None:
        nx.pagerank(self.G, backend="fastdigsp")
