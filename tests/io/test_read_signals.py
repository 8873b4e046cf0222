import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastdigsp as fd

NUMBERED = fd.Digraph.from_edges([10, 20], [20, 30])
NAMED = fd.Digraph.from_edges(["a", "b"], ["b", "c"])
X = np.array([[1.5, 2], [3, 4], [5, -6]])


def npy(array):
    file = io.BytesIO()
    np.save(file, array, allow_pickle=True)
    return file.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, graph=NUMBERED, **options):
        path = tmp_path / "signals"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fd.read_signals(path, graph, **options)

    return read


@pytest.mark.parametrize(
    ("content", "graph", "options"),
    [
        (npy(X), NAMED, {}),
        (npy(np.asfortranarray(X).astype(">f8")), NAMED, {}),
        ("1.5,2\n3,4\n5,-6\n", NAMED, {}),
        ("# note\nx y\n1.5 2\n3 4\n5 -6\n", NAMED, {}),
        ("x;y\r\n1,5;2\r\n3;4\r\n5;-6".encode("utf-16"), NAMED, {}),
        ("0,1\n1.5,2\n3,4\n5,-6\n", NAMED, {"header": True}),
        ("Rainfall,,\nnode,x,y\nc,5,-6\na,1.5,2\nb,3,4\n", NAMED, {}),
        ("Rain in May\n\nx\ty\n1.5\t2\n3\t4\n5\t-6\n", NAMED, {}),
        ("name,code,x,y,note\nChur,c,5,-6,\nAarau,a,1.5,2,wet\nBern,b,3,4,dry\n", NAMED, {}),
        ("Node\tX\tY\t;\n30\t5\t-6\t;\n10\t1.5\t2\t;\n20\t3\t4\t;\n", NUMBERED, {}),
        ("x;y\n1,500;2\n3;4\n5;-6", NAMED, {"decimal": ","}),
        ("x;y\n1,500;2,0\n3;4\n5;-6", NAMED, {}),
        ("c,5,-6\na,1.5,2\nb,3,4\n", NAMED, {}),
        ("state,x,y\nc,5,-6\na,1.5,2\nb,3,4\n", NAMED, {}),
        ("x,Node,y\n5,30,-6\n1.5,10,2\n3,20,4\n", NUMBERED, {}),
        (",node,x,y\n0,30,5,-6\n1,10,1.5,2\n2,20,3,4\n", NUMBERED, {}),
        ("label,y,node\n5,-6,30\n1.5,2,10\n3,4,20\n", NUMBERED, {}),
        ("station,mean,2020\nc,5,-6\na,1.5,2\nb,3,4\n", NAMED, {}),
        (",0,1\n30,5,-6\n10,1.5,2\n20,3,4\n", NUMBERED, {}),
        ("30,5,-6\n10,1.5,2\n20,3,4\n", NUMBERED, {"labels": True}),
    ],
)
def test_forms_of_one_table(read, content, graph, options):
    assert_array_equal(read(content, graph, **options), X, strict=True)


def test_shapes_and_types(read):
    assert_array_equal(read("1\nnan\n3\n"), np.array([1, np.nan, 3]), strict=True)
    assert_array_equal(read("1\n\N{MINUS SIGN}2\n3\n"), [1, -2, 3])
    assert_array_equal(read("10\n20\n30\n"), [10, 20, 30])
    assert_array_equal(read("(1+2j)\n3\n-1j\n"), [1 + 2j, 3, -1j])
    assert_array_equal(read("10,1\n20,2\n30,3\n", labels=False), [[10, 1], [20, 2], [30, 3]])
    assert_array_equal(read("0,05\n1,5\n2,25\n", delimiter=";"), [0.05, 1.5, 2.25])
    assert read(npy(X.astype(np.float32))).dtype == np.float32


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy(X.T), "looks transposed"),
        (npy(X)[:-8], "not a whole .npy file"),
        (npy(X)[:20], "not a whole .npy file"),
        (npy(X.astype(object)), "not a whole .npy file"),
        (npy(X).replace(b"(3, 2), }" + b" " * 12, b"(3000000000000, 2), }"), "not a whole"),
        ("1,2,3\n", "looks transposed"),
        ("1\n2\n", r"shape is \(2, 1\)"),
        ("0,1\n1.5,2\n3,4\n5,-6\n", "If the first names the columns"),
        ("low\n1\n2\n", r"below the header \['low'\]"),
        ("1\n(2.5)\n3\n", r"line 2: '\(2.5\)' is not a number"),
        ("node,x,y\n10,1,5%\n20,2,6%\n30,3,7%\n", "line 2: '5%' is not a number"),
        ("1,2\n3,four\n5,6\n", "line 2: 'four' is not a number"),
        ("30,1\n10,2\n20,3\n", "may be labels or a signal"),
        ("3.0e+01,1\n1.0e+01,2\n2.0e+01,3\n", "may be labels or a signal"),
        ("x\n1\nlow\n3\n", "line 3: 'low' is not a number.*Leave a missing value empty"),
        ("0,05\n1,5\n2,25\n", "may mark decimals"),
        ("node,x\n10,1\n10,2\n99,3\n", "not nodes: 99.*no row: 20, 30.*several rows: 10"),
    ],
)
def test_bad_files_are_explained(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_title_above_one_signal(read):
    assert_array_equal(read("Rain in May\nrain\n1\n2\n3\n"), [1, 2, 3])


def test_real_tables(data):
    states = fd.read_graph(data / "us_states/edges.csv")
    values = fd.read_signals(data / "us_states/states.csv", states)
    assert values[states.positions(["AL"])].tolist() == [[32.7947, -86.8264, 62.79]]
    roads = fd.read_graph(data / "tntp/ChicagoRegional_net.tntp.gz")
    assert fd.read_signals(data / "tntp/ChicagoRegional_node.tntp.gz", roads).shape == (12_982, 2)
