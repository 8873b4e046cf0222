"""Finds the processors that this process may use: by its affinity and by its container's quota."""

import ctypes
import math
import os
from collections.abc import Iterator
from functools import lru_cache

from threadpoolctl import ThreadpoolController

from ..._container import quota
from ._runtime import place_helpers

_MAY_BE_BOUND = any(
    os.environ.get(name, "false").lower() != "false"
    for name in ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY")
)


def _openmp_places() -> Iterator[list[frozenset[int]]]:
    """For each OpenMP runtime that another library has loaded, where it binds its threads."""
    for controller in ThreadpoolController().select(user_api="openmp").lib_controllers:
        runtime = controller.dynlib
        if hasattr(runtime, "omp_get_place_proc_ids"):
            places = []
            for place in range(runtime.omp_get_num_places()):
                ids = (ctypes.c_int * runtime.omp_get_place_num_procs(place))()
                runtime.omp_get_place_proc_ids(place, ids)
                places.append(frozenset(ids))
            yield places


@lru_cache(maxsize=1)
def _before_binding(mask: frozenset[int]) -> frozenset[int]:
    """Under OMP_PROC_BIND, loading PyTorch or scikit-learn ties the caller to its first place.

    The other places are still the process's own, so the helpers are sent to them.
    """
    for places in _openmp_places():
        if places and places[0] == mask:
            mask = mask.union(*places)
            break
    place_helpers(sorted(mask))
    return mask


def _allowed() -> frozenset[int]:
    mask = frozenset(os.sched_getaffinity(0))
    return _before_binding(mask) if _MAY_BE_BOUND else mask


def count_processors() -> int:
    """The number of threads that can run at once."""
    count = len(_allowed()) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return count if count <= quota() else math.ceil(quota())


def unbind_this_thread() -> None:
    """For a new thread of ours, which would inherit a binding that was meant for its parent."""
    if _MAY_BE_BOUND and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, _allowed())
