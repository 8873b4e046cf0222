"""Runs a filter on Dask with each task holding only some rows of the graph.

`partition` deals the nodes to blocks, `rounds` cuts the recurrence where blocks exchange rows,
`block` is what one worker holds and does (through `rows`, `tapering` and `spares`),
`tasks` joins them into Dask's graph, and `placement` keeps each block on its worker.
"""

from .tasks import by_row_blocks

__all__ = ["by_row_blocks"]
