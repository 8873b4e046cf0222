"""Prints how many times faster fastdigsp is than each installed peer, as Markdown tables."""

import argparse
from pathlib import Path

import fastdigsp as fd

from .. import workloads
from ..peers import filters as peers
from ..workloads import N_TAPS
from . import (
    batches,
    diffusion,
    files,
    filters,
    first_calls,
    frames,
    inverse,
    multiscale,
    networkx,
    nonlinear,
    partial_bases,
    pygsp,
    pygsp_scripts,
    row_blocks,
    smoothing,
    solves,
    topology,
    transforms,
)

TABLES = {
    "real": filters.real_graphs,
    "busy": filters.busy,
    "pagerank": solves.pagerank,
    "river": solves.river,
    "local": diffusion.local_pagerank,
    "heat": diffusion.heat,
    "sparse": diffusion.sparse_signals,
    "denoise": smoothing.denoise,
    "generated": filters.generated_graphs,
    "variants": filters.variants,
    "small": filters.small,
    "scaling": filters.scaling,
    "read": files.edge_lists,
    "variation": transforms.variation,
    "retractions": transforms.retractions,
    "spread": transforms.spread,
    "transforms": transforms.costs,
    "partial": partial_bases.shifts,
    "partial-magnetic": partial_bases.magnetic,
    "partial-chung": partial_bases.chung,
    "multiscale": multiscale.costs,
    "bands": frames.bands,
    "causal": frames.causal,
    "deconvolve": inverse.deconvolve,
    "blind": inverse.blind,
    "large": inverse.large,
    "select": inverse.select,
    "sem": topology.sem,
    "var": topology.var,
    "granger": topology.granger,
    "networks": topology.networks,
    "processes": topology.processes,
    "networkx": networkx.backend,
    "pygsp": pygsp.backend,
    "pygsp-script": pygsp_scripts.whole_script,
    "pygsp-calls": pygsp_scripts.calls,
    "huge": batches.huge_graph,
    "stream": batches.large_file,
    "workers": batches.workers,
    "rows": row_blocks.beside_signals,
    "many": batches.many_graphs,
    "median": nonlinear.neighbourhoods,
    "layer": nonlinear.layer,
    "first": first_calls.first,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compare", description=__doc__)
    add = parser.add_argument
    add("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    add("--kinds", nargs="+", choices=["random", "knn", "scale-free"], default=["random", "knn"])
    add("--nodes", nargs="+", type=int, default=[300_000, 1_000_000])
    add("--signals", nargs="+", type=int, default=[1, 16, 64])
    add("--rounds", type=int, default=5, help="timings of each loop")
    add("--data", type=Path, default=workloads.DATA, help="the folder of real graphs")
    options = parser.parse_args()
    fd.show_config()
    print(
        f"\nAll is in float64, and filters have {N_TAPS} taps.",
        "Under a peer's name is its time divided by ours.",
    )
    if peers.MISSING:
        print(f"Not installed: {', '.join(peers.MISSING)}.")
    for table in options.tables:
        TABLES[table](options)


if __name__ == "__main__":
    main()
