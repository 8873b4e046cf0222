"""The scripts in examples/, run as a user runs them."""

import re
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"


def temperature(tmp_path, *arguments):
    """The dispersion over its bound, and the errors at the two levels of noise."""
    command = [sys.executable, "-W", "error::UserWarning", EXAMPLES / "temperature.py", *arguments]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "temperature.png").read_bytes().startswith(b"\x89PNG")
    rows = re.findall(r"^(\w.*?) +([\d.]+) +([\d.]+)$", result.stdout, re.MULTILINE)
    dispersion = float(re.search(r"Dispersion: ([\d.]+)", result.stdout)[1])
    return dispersion, {name: (float(low), float(high)) for name, low, high in rows}


def test_temperature_without_data(tmp_path, optional):
    optional("matplotlib")
    _, errors = temperature(tmp_path)
    assert len(errors) == 5
    assert errors["spread, south to north"][1] < errors["unfiltered"][1]


def test_temperature_reproduces_the_paper(tmp_path, optional, data):
    optional("matplotlib")
    dispersion, errors = temperature(tmp_path, data)
    assert dispersion <= 1.10
    assert errors["spread, south to north"][0] <= 12.5
