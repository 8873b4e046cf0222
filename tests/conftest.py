import importlib
import os
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import fastdigsp as fd
from fastdigsp import _kernels
from fastdigsp._kernels.runtime.dispatch import load_build

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=80,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The workers share the cores, so other libraries' idle threads must not spin.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

DATA = Path(os.environ.get("FASTDIGSP_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def data():
    if not DATA.is_dir():
        pytest.skip("the real data is not here; set FASTDIGSP_DATA to its folder")
    return DATA


#: Imports an optional package: without it a test is skipped, but under CI it fails.
import_optional = importlib.import_module if os.environ.get("CI") else pytest.importorskip


@pytest.fixture
def optional():
    return import_optional


@pytest.fixture(params=_kernels.INSTRUCTION_SETS)
def instruction_set(request, monkeypatch):
    """Runs a test on each build of the kernels."""

    build = partial(load_build, instruction_set=request.param)
    monkeypatch.setattr("fastdigsp._kernels.shift.plan.Program", build("shift._program").Program)
    monkeypatch.setattr("fastdigsp._kernels.edges.variation._build", build("edges._variation"))
    monkeypatch.setattr("fastdigsp._kernels.stiefel._build", build("_stiefel"))
    monkeypatch.setattr(
        "fastdigsp._kernels.regression.nodewise._build", build("regression._nodewise")
    )
    monkeypatch.setattr(
        "fastdigsp._kernels.edges.neighbourhoods._build", build("edges._neighbourhoods")
    )


@pytest.fixture(autouse=True)
def default_threads():
    yield
    fd.set_num_threads(None)
