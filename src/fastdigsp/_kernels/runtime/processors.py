"""Finds the processors that this process may use: by its affinity and by its container's quota."""

import ctypes
import math
import os
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path

from threadpoolctl import ThreadpoolController

from ._runtime import place_helpers

_MAY_BE_BOUND = any(
    os.environ.get(name, "false").lower() != "false"
    for name in ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY")
)


def _quota_of(group: Path) -> float:
    """In processors, from the files of either version of control groups."""
    for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
        try:
            quota, period = " ".join((group / name).read_text() for name in names).split()
            return int(quota) / int(period) if quota.isdecimal() else math.inf
        except (OSError, ValueError, ZeroDivisionError):
            continue
    return math.inf


def _control_groups(root: Path) -> Iterator[Path]:
    """This process's groups and all above them. In a container only the topmost may be visible."""
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            group = Path(path.lstrip("/"))
            for each in group, *group.parents:
                yield root / "sys/fs/cgroup" / controllers / each


@cache
def quota(root: Path = Path("/")) -> float:
    """How many processors' worth of time the process may take."""
    return min(map(_quota_of, _control_groups(root)), default=math.inf)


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
