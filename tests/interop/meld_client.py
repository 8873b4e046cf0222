"""MELD, a client of PyGSP. Its pins need an environment of its own: see `.ci/meld`."""

import numpy as np
import pytest

import fastdigsp as fd
from fastdigsp._kernels import Plan

# MELD and its dependencies use much that is deprecated.
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("kernel", ["heat", "laplacian"])
def test_the_densities_are_the_same(rng, monkeypatch, kernel):
    import meld

    cells = rng.standard_normal((1500, 6))
    runs = []
    run = Plan.run
    samples = np.where(cells[:, 0] + rng.standard_normal(1500) > 0, "treated", "control")
    model = meld.MELD(filter=kernel, verbose=0).fit(cells)
    expected = model.transform(samples)  # this fixes lmax, whose estimate is random
    monkeypatch.setattr(Plan, "run", lambda *arguments: runs.append(run(*arguments)))
    with fd.interop.accelerate_pygsp():
        densities = model.transform(samples)
    assert runs
    assert densities.columns.equals(expected.columns)
    np.testing.assert_allclose(densities, expected, rtol=0, atol=1e-12 * expected.max(axis=None))


def test_a_whole_run_differs_only_by_the_estimate_of_lmax(rng):
    import meld

    cells = rng.standard_normal((2500, 4))
    samples = np.where(cells[:, 0] > 0, "treated", "control")
    expected = meld.MELD(verbose=0).fit_transform(cells, samples)
    with fd.interop.accelerate_pygsp():
        densities = meld.MELD(verbose=0).fit_transform(cells, samples)
    np.testing.assert_allclose(densities, expected, rtol=0, atol=0.01 * expected.max(axis=None))
