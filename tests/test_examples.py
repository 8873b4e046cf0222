"""The scripts in examples/, run as a user runs them."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, optional):
    """Runs an example, checks that it drew its picture, and returns what it printed."""
    optional("matplotlib")

    def run(name, *arguments):
        command = [sys.executable, "-W", "error::UserWarning", EXAMPLES / f"{name}.py", *arguments]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return result.stdout

    return run


def rows(output, label):
    """The numbers on each line of a table that starts with this label."""
    lines = re.findall(rf"^{label}((?: +-?[\d.]+)+)$", output, re.MULTILINE)
    assert lines, output
    return [[float(cell) for cell in line.split()] for line in lines]


def test_temperature_without_data(run):
    output = run("temperature")
    assert rows(output, "spread, south to north")[0][1] < rows(output, "unfiltered")[0][1]


def test_temperature_reproduces_the_paper(run, data):
    output = run("temperature", data)
    assert float(re.search(r"Dispersion: ([\d.]+)", output)[1]) <= 1.10
    assert rows(output, "spread, south to north")[0][0] <= 12.5


def test_chosen_digits_beat_random_ones(run):
    [[chosen, random]] = rows(run("digits"), "50")
    assert chosen > max(random, 0.95)


def test_sources_are_found(run):
    [[known, unknown, _]] = rows(run("sources", "--trials", "1"), "1.0")
    assert min(known, unknown) >= 0.8


def test_a_fit_beats_the_sample_covariance(run):
    [[sample, _, moments, likelihood]] = rows(run("covariance", "--trials", "2"), "10")
    assert max(moments, likelihood) < sample / 2


def test_kernels_predict_nonlinear_genes_better(run):
    output = run("genes")
    assert rows(output, "polynomial")[0][-1] > rows(output, "linear")[0][-1]


def test_networks_are_ranked_better_than_by_chance(run, optional):
    optional("statsmodels")
    assert rows(run("networks"), "Invented +VAR")[0][0] > 0.8


def test_authors_are_told_apart(run, optional):
    optional("torch")
    output = run("authorship", "--splits", "1")
    assert max(rows(output, f"{name}, directed")[0][0] for name in ("ReLU", "median", "max")) < 20


@pytest.mark.parametrize("is_real", [False, True])
def test_a_basin_is_compressed_and_its_spills_are_found(run, request, is_real):
    output = run("rhine", *[request.getfixturevalue("data")] if is_real else [])
    assert float(re.search(r"coefficients: error ([\d.]+)%", output)[1]) <= (11 if is_real else 15)
    assert int(re.search(r"(\d+) of 12 in their reach", output)[1]) >= 8
