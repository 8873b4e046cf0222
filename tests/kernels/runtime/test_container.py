"""The limits of a container, read from mock control groups."""

import os

import numpy as np
import pytest
import scipy.sparse as sp

import fastdigsp as fd
from fastdigsp import _container
from fastdigsp._kernels.runtime import processors
from fastdigsp.batch._budget import chunk_width

MIB = 1 << 20
V1_UNLIMITED = 9223372036854771712


def lay_out(root, groups, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")


@pytest.fixture
def root(tmp_path, monkeypatch):
    """Of a machine with 8 GiB."""
    monkeypatch.setattr(_container, "_ROOT", tmp_path)
    monkeypatch.setattr(_container, "_physical_memory", lambda: 8192 * MIB)
    return tmp_path


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", {"cpu.max": "max 100000"}, np.inf),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "400000 100000"}, 2),
        ("0::/not/visible", {"cpu.max": "50000 100000"}, 0.5),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, np.inf),
        (
            "5:memory:/m\n2:cpu,cpuacct:/docker/x",
            {"cpu,cpuacct/cpu.cfs_quota_us": "300", "cpu,cpuacct/cpu.cfs_period_us": "100"},
            3,
        ),
        ("nonsense", {"cpu.max": ""}, np.inf),
    ],
)
def test_the_quota_of_a_container(groups, files, expected, tmp_path, monkeypatch):
    lay_out(tmp_path, groups, files)
    assert _container.quota(tmp_path) == expected

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    monkeypatch.setattr(processors, "quota", lambda: expected)
    assert processors.count_processors() == min(8, np.ceil(expected))


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"memory.max": 512 * MIB}, 512),
        ("0::/", {"memory.max": "max"}, 8192),
        ("0::/", {"memory.max": 9000 * MIB}, 8192),
        ("0::/a/b", {"a/memory.max": 200 * MIB, "a/b/memory.max": "max"}, 200),
        ("0::/not/visible", {"memory.max": 300 * MIB}, 300),
        ("4:memory:/", {"memory/memory.limit_in_bytes": V1_UNLIMITED}, 8192),
        ("2:cpu:/c\n4:memory:/job\n0::/", {"memory/job/memory.limit_in_bytes": 100 * MIB}, 100),
        ("2:cpu:/c\n4:memory:/", {"memory/c/memory.limit_in_bytes": 100 * MIB}, 8192),
        (
            "4:memory:/pod/x",
            {
                "memory/memory.limit_in_bytes": V1_UNLIMITED,
                "memory/memory.stat": f"cache 0\nhierarchical_memory_limit {700 * MIB}\nrss 1",
            },
            700,
        ),
        ("nonsense", {"memory.max": ""}, 8192),
    ],
)
def test_the_memory_of_a_container(groups, files, expected, root):
    lay_out(root, groups, files)
    holder = "this machine" if expected == 8192 else "this container or job"
    assert _container.most_memory() == (expected * MIB, holder)


def test_a_system_without_control_groups(root):
    assert _container.most_memory() == (8192 * MIB, "this machine")


def test_work_is_refused_until_the_limit_is_raised(root):
    H = fd.filters.Polynomial(fd.graphs.cycle(3000), [1, 2])
    impulses = sp.identity(3000, format="csc")
    lay_out(root, "0::/", {"memory.max": 100 * MIB})
    with pytest.raises(MemoryError, match=r"this container or job has 0\.1 GiB"):
        H @ impulses
    lay_out(root, "0::/", {"memory.max": 1000 * MIB})
    assert (H @ impulses).sum() == 3 * 3000


def test_the_chunks_of_a_batch_job_fit(root):
    H = fd.filters.Polynomial(fd.graphs.cycle(10_000), [1, 2])
    lay_out(root, "0::/", {"memory.max": 400 * MIB})
    width = chunk_width(H, np.dtype(float), None, n_held=20_000)
    assert 25 * MIB < width * 20_000 * 8 <= 100 * MIB
