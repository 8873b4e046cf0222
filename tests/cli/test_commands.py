import errno
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import eigs

import fastdigsp as fd
from fastdigsp.cli import main
from tests.reference import horner


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("g.txt").write_text("a b 2\nb c 2\nc a 2\nc d 1\n")
    Path("x.csv").write_text("1,0\n0,0\n0,0\n0,1\n")


def run(command):
    return main(command.split())


def test_demo_denoises(capsys):
    assert run("demo --nodes 30000 --signals 4") == 0
    out = capsys.readouterr().out
    before, after = map(float, re.search(r"([\d.]+)% before, ([\d.]+)% after", out).groups())
    assert after < before / 2
    assert re.search(r"SciPy +[\d.]+ s", out)
    assert float(out.split()[-1]) < 1e-12


def test_info(capsys):
    assert run("info g.txt") == 0
    facts = dict(re.split(r"  +", line) for line in capsys.readouterr().out.splitlines() if line)
    expected = {"nodes": "4", "edges": "4", "sinks": "1", "acyclic": "no", "spectral radius": "2"}
    assert expected.items() <= facts.items()
    assert facts["strong components"] == "2 (nodes in the largest: 3)"


def test_info_says_how_it_read_the_file(capsys):
    Path("g.csv").write_bytes("Flüsse\nto;km;from\nb;0,5;a\n".encode("utf-16"))
    assert run("info g.csv --weight km --reverse") == 0
    how = capsys.readouterr().out.split("\n\n")[0]
    assert dict(re.split(r"  +", line) for line in how.splitlines()) == {
        "format": "edge list",
        "encoding": "utf-16",
        "delimiter": "semicolon",
        "title": "line 1",
        "header": "line 2",
        "direction": "from 'from' to 'to', and then reversed",
        "weights from": "'km'",
        "decimal mark": "comma",
        "rows": "1",
    }


def test_filter_a_bare_table():
    assert run("filter g.txt x.csv --taps -1,0.5,0.25 --normalize spectral -o y.csv") == 0
    expected = [[-1, 0], [0.5, 0], [0.25, 0], [0, -1]]
    np.testing.assert_allclose(np.loadtxt("y.csv", delimiter=","), expected)


def test_filter_keeps_labels_and_names():
    Path("x.csv").write_text("rain,node\n0,d\n0,c\n0,b\n0.1,a\n")
    assert run("filter g.txt x.csv --taps 1,1 --reverse -o y.csv") == 0
    assert Path("y.csv").read_text() == "node,rain\na,0.1\nb,0.0\nc,0.2\nd,0.0\n"


def test_filter_keeps_the_shape_and_precision_of_npy():
    np.save("x.npy", np.array([1, 0, 0, 0], dtype=np.float32))
    assert run("filter g.txt x.npy --taps 0,1j -o y.npy") == 0
    np.testing.assert_array_equal(np.load("y.npy"), np.complex64([0, 2j, 0, 0]), strict=True)


def test_filter_streams_from_a_saved_graph_through_zarr(optional, rng):
    optional("zarr")
    graph = fd.read_graph("g.txt")
    x = rng.standard_normal((4, 300))
    fd.save("g.fdsp", graph)
    np.save("x.npy", x)
    assert run("filter g.fdsp x.npy --taps 0,1 --memory-limit 20kB -o y.zarr") == 0
    assert run("filter g.fdsp y.zarr --taps 0,1 --reverse -o z.csv") == 0
    np.testing.assert_allclose(
        np.loadtxt("z.csv", delimiter=","), graph.adjacency @ graph.shift @ x
    )


def test_overflow_is_reported(capsys):
    assert run("filter g.txt x.csv --taps 0,0,1e308 -o y.npy") == 0
    assert "overflows float64" in capsys.readouterr().err


def test_slashdot_gives_scipys_answer(data, rng):
    path = data / "snap" / "soc-Slashdot0902.txt.gz"
    sources, targets = np.loadtxt(path, dtype=int, unpack=True)
    shift = sp.csr_array((np.ones(sources.size), (targets, sources)), shape=(82_168, 82_168))
    shift /= abs(eigs(shift, 1, v0=np.ones(shift.shape[0]))[0][0])
    x = rng.standard_normal((shift.shape[0], 64))
    np.save("x.npy", x)
    options = ["--taps", "1,0.5,0.25", "--normalize", "spectral", "-o", "y.npy"]
    assert main(["filter", str(path), "x.npy", *options]) == 0
    np.testing.assert_allclose(np.load("y.npy"), horner(shift, [1, 0.5, 0.25], x), atol=1e-11)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("info missing.txt", "missing.txt: No such file"),
        ("info .", "Is a directory"),
        ("info g.txt --encoding klingon", "not a known text encoding"),
        ("demo --nodes 5", "--nodes must be more than 12"),
        ("filter g.txt missing.npy --taps 1 -o y.npy", "No such file"),
        ("filter g.txt x.csv --taps 1,nan -o y.npy", r"taps\[1\] is nan"),
        ("filter g.txt x.csv --taps 1 -o y.json", "must end in"),
        ("filter g.txt x.csv --taps 1 -o nowhere/y.npy", "does not exist"),
        ("filter g.txt x.csv --taps 1 -o x.csv", "also an input"),
        ("filter g.txt x.csv --taps 1 -o y.npy --memory-limit lots", "such as '512MB'"),
        ("filter g.txt x.csv --taps 1 -o y.npy --memory-limit 10", "one signal at a time needs"),
        ("run missing.py", "missing.py: No such file"),
    ],
)
def test_bad_input_gives_one_line_and_no_file(capsys, command, message):
    assert run(command) == 1
    assert re.fullmatch(f"fastdigsp: error: .*{message}.*\n", capsys.readouterr().err)
    assert sorted(path.name for path in Path().iterdir()) == ["g.txt", "x.csv"]


@pytest.mark.parametrize("name", ["y.npy", "y.csv"])
def test_a_failed_write_leaves_the_old_output(monkeypatch, capsys, name):
    def fill_the_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path(name).write_text("older")
    monkeypatch.setattr("os.fsync", fill_the_disk)
    assert run(f"filter g.txt x.csv --taps 1 -o {name}") == 1
    assert f"{name} was not written: No space left" in capsys.readouterr().err
    assert Path(name).read_text() == "older"
    assert len(list(Path().iterdir())) == 3


def test_bad_usage():
    command = [sys.executable, "-m", "fastdigsp", "filter", "g.txt", "x.csv", "--taps", "1,,2"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 2
    assert "not a list of numbers" in result.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="uses /dev/stdin")
@pytest.mark.parametrize("name", ["x.csv", "x.npy"])
def test_signals_from_a_pipe(name):
    x = np.loadtxt("x.csv", delimiter=",")
    np.save("x.npy", x)
    command = [
        sys.executable,
        *["-m", "fastdigsp", "filter", "g.txt", "/dev/stdin", "--taps", "2", "-o", "y.npy"],
    ]
    subprocess.run(command, input=Path(name).read_bytes(), check=True)
    np.testing.assert_array_equal(np.load("y.npy"), 2 * x)
