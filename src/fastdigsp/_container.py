"""The limits on time and memory that a container or a job scheduler sets by control groups."""

import math
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_ROOT = Path("/")


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """This process's groups and all above them. In a container only the topmost may be visible."""
    for line in _text_of(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            for each in group, *group.parents:
                yield root / "sys/fs/cgroup" / controllers / each


def _text_of(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _quota_of(group: Path) -> float:
    """In processors, from the files of either version of control groups."""
    for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
        try:
            quota, period = " ".join(_text_of(group / name) for name in names).split()
            return int(quota) / int(period) if quota.isdecimal() else math.inf
        except (ValueError, ZeroDivisionError):
            continue
    return math.inf


@cache
def quota(root: Path = _ROOT) -> float:
    """How many processors' worth of time the process may take."""
    return min(map(_quota_of, _control_groups(root, "cpu")), default=math.inf)


def _memory_limit_of(group: Path) -> float:
    """In bytes. Version 1 also tells the limit of the groups above, which may be out of sight."""
    limits = [_text_of(group / name).strip() for name in ("memory.max", "memory.limit_in_bytes")]
    if limits[1]:
        limits += re.findall(r"hierarchical_memory_limit (\d+)", _text_of(group / "memory.stat"))
    return min((int(limit) for limit in limits if limit.isdecimal()), default=math.inf)


def _physical_memory() -> float:
    try:
        n_bytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return math.inf
    return n_bytes if n_bytes > 0 else math.inf


def most_memory() -> tuple[float, str]:
    """The bytes that the process may hold, infinite if unknown, and what sets that bound.

    It is read afresh, because a limit can be raised while the process runs.
    """
    limit = min(map(_memory_limit_of, _control_groups(_ROOT, "memory")), default=math.inf)
    physical = _physical_memory()
    return (limit, "this container or job") if limit < physical else (physical, "this machine")
