"""ZIP, Excel, Parquet, HDF5 and MATLAB files, and the limits on what they expand to."""

import bz2
import gzip
import io
import pickle
import struct
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_array_equal

import fastdigsp as fd
from fastdigsp.io._reading import Reading
from fastdigsp.io._table.columns import read_columns
from fastdigsp.io._table.opening import open_table
from tests.io.samples import GML, saved, zipped

ROADS = {("Bern", "007"): 0.1 + 0.2, ("007", 'a "b", c'): 3, ('a "b", c', "Bern"): -4}
FRAME = pd.DataFrame([(*ends, w) for ends, w in ROADS.items()], columns=["from", "to", "Weight"])
CSV = FRAME.to_csv(index=False)
W = np.array([[0, 2.5, 0], [0, 0, 3], [4, 0, 0]])
EDGES = {(0, 1): 2.5, (1, 2): 3, (2, 0): 4}


@pytest.fixture
def hdf5(optional):
    """The bytes of a file with these datasets, each of which may come with its attributes."""
    h5py = optional("h5py")

    def make(datasets, is_matlab=False, edit=lambda file: None):
        with h5py.File(buffer := io.BytesIO(), "w", userblock_size=512 * is_matlab) as file:
            for name, value in datasets.items():
                value, attributes = value if isinstance(value, tuple) else (value, {})
                if value is not None:
                    file[name] = value
                item = file.require_group(name) if value is None else file[name]
                item.attrs.update(attributes)
            edit(file)
        start = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM" if is_matlab else b""
        return start + buffer.getvalue()[len(start) :]

    return make


def test_archives(read):
    clutter = {"README.txt": "x", "__MACOSX/._g.csv": "x", "roads/": ""}
    assert read(zipped(clutter | {"roads/g.csv": CSV})) == ROADS
    assert read(gzip.compress(zipped({"g.gz": bz2.compress(GML.encode())}))) == read(GML)
    assert read(zipped({"g.npz": saved(np.savez, W=W)})) == EDGES
    assert read(zipped({"g.sif": "a likes b\n"})) == {("a", "b"): 1}
    both = zipped({"x/g.csv": CSV, "g.gml": GML})
    assert read(both, member="g.csv") == read(both, member="x/g.csv") == ROADS
    with pytest.raises(ValueError, match=r"set member to one of its files: 'x/g.csv', 'g.gml'"):
        read(both)
    with pytest.raises(ValueError, match="member does not apply"):
        read(CSV, member="g.csv")


def test_archives_are_limited(read, monkeypatch):
    content = CSV
    for _ in range(4):
        content = zipped({"inner.zip": content})
    assert read(content) == ROADS
    with pytest.raises(ValueError, match="over 4 layers"):
        read(zipped({"inner.zip": content}))
    monkeypatch.setattr("fastdigsp.io._files._FREE_BYTES", 1000)
    blank = b"\n" * 10**6
    for content in zipped({"g": blank}), zipped({"g": gzip.compress(blank)}):
        with pytest.raises(MemoryError, match="expands over 500 times"):
            read(content)


def test_a_member_cannot_hide_its_size(read):
    content = bytearray(zipped({"g": b"1 2\n" * 10**5}, zipfile.ZIP_BZIP2))
    struct.pack_into("<I", content, content.index(b"PK\x01\x02") + 24, 8)
    with pytest.raises(ValueError, match="damaged"):
        read(bytes(content))


def workbook(openpyxl, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def test_excel(read, optional):
    openpyxl = optional("openpyxl")
    rows = [["Roads"], [], *([None, *row] for row in [FRAME.columns, *FRAME.to_numpy().tolist()])]
    rows.append([None, "Total", None, -0.7])
    assert read(workbook(openpyxl, notes=[["Read me"]], roads=rows)) == pytest.approx(ROADS)
    matrix = [[None, 0, 1, 2], *([k, *row] for k, row in enumerate(W.tolist()))]
    both = workbook(openpyxl, roads=rows, flows=matrix)
    assert read(both, sheet="Flows") == read(both, sheet=2) == EDGES
    with pytest.raises(ValueError, match=r"set sheet to one of .*'roads', 'flows'"):
        read(both)
    with pytest.raises(ValueError, match="row 2: 'heavy' is not a number"):
        read(workbook(openpyxl, roads=[[1, 2, 3], [2, 3, "heavy"]]))
    with pytest.raises(ValueError, match="formula in C1 has no value"):
        read(workbook(openpyxl, roads=[[1, 2, "=A1+B1"]]))


def test_a_workbook_expands_no_entity(read, optional):
    with zipfile.ZipFile(io.BytesIO(workbook(optional("openpyxl"), g=[[1, 2]]))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["xl/workbook.xml"] = b'<!DOCTYPE w [<!ENTITY a "aa">]>' + parts["xl/workbook.xml"]
    with pytest.raises(ValueError, match="entities are not expanded"):
        read(zipped(parts))


def test_parquet(read, optional, monkeypatch):
    optional("pyarrow")
    for frame in FRAME, FRAME[::-1], FRAME.set_index(["from", "to"]), FRAME.convert_dtypes():
        assert read(saved(frame.to_parquet)) == ROADS
    assert read(saved(pd.DataFrame(W, [*"abc"], [*"abc"]).to_parquet))["c", "a"] == 4
    large = pd.DataFrame({"source": [2**62 + 1, 1], "target": pd.array([1, 2], "Int64")})
    assert read(saved(large.to_parquet)) == {(2**62 + 1, 1): 1, (1, 2): 1}
    with pytest.raises(ValueError, match="row 2: field 3 is empty"):
        read(saved(FRAME.assign(Weight=[1, None, 2]).to_parquet))
    with pytest.raises(ValueError, match="damaged or truncated Parquet"):
        read(saved(FRAME.to_parquet)[:-20])
    monkeypatch.setattr("fastdigsp.io._files._FREE_BYTES", 1000)
    with pytest.raises(MemoryError, match="expands over"):
        read(saved(pd.DataFrame(np.zeros((10**6, 2), np.int8), columns=[*"ab"]).to_parquet))


@pytest.mark.parametrize("step", ["D", "5min"])
@pytest.mark.parametrize("kind", ["csv", "excel", "parquet"])
def test_every_container_gives_the_same_table(tmp_path, optional, kind, step):
    optional({"csv": "csv", "excel": "openpyxl", "parquet": "pyarrow"}[kind])
    times = pd.date_range("2024-01-31", periods=3, freq=step, name="when")
    frame = pd.DataFrame({"a": [1.5, np.nan, 3], "b": [4, 5, 6]}, times)
    (path := tmp_path / "table").write_bytes(saved(getattr(frame, f"to_{kind}")))
    table = open_table(Reading(path), lambda cells: False)
    table.skip_header()
    found = read_columns(table, [0], [1, 2], gaps=True)
    assert table.header == ["when", "a", "b"]
    assert found.names == list(times.astype(str))
    assert_array_equal(found.numbers.T, frame)


def test_hdf5_matrices(read, hdf5):
    csc = sp.csc_array(W)
    parts = {f"sparse/{part}": getattr(csc, part) for part in ("data", "indices", "indptr")}
    content = hdf5({"g/dense": W, **parts, "sparse": (None, {"encoding-type": "csc_matrix"})})
    assert read(content, variable="/g/dense") == read(content, variable="sparse") == EDGES
    with pytest.raises(ValueError, match="set variable"):
        read(content)
    assert read(hdf5({"A": W, "names": ["c", "b", "a"]}))["a", "c"] == 4


def test_hdf5_tables(read, hdf5):
    columns = {"source": [0, 1, 2], "target": [1, 2, 0], "weight": [2.5, 3, 4]}
    frame = pd.DataFrame(columns)
    # as pandas lays out its fixed format
    fixed = {
        "df": (None, {"pandas_type": "frame", "nblocks": 1}),
        "df/axis0": np.array(list(columns), "S"),
        "df/axis1": np.arange(3),
        "df/block0_items": np.array(list(columns), "S"),
        "df/block0_values": frame.to_numpy(),
    }
    for datasets in columns, {"roads": frame.to_records(index=False)}, fixed:
        assert read(hdf5(datasets)) == EDGES
    assert read(hdf5({"edge_index": [[0, 1, 2], [1, 2, 0]]})) == dict.fromkeys(EDGES, 1)
    fixed["df/block0_values"] = np.frombuffer(pickle.dumps(0), "u1"), {"PSEUDOATOM": "object"}
    with pytest.raises(ValueError, match="pickle"):
        read(hdf5(fixed))


def test_hdf5_stays_within_its_file_and_its_limits(read, hdf5, optional, tmp_path):
    h5py = optional("h5py")
    (other := tmp_path / "other.h5").write_bytes(hdf5({"A": W}))
    (raw := tmp_path / "raw").write_bytes(W.tobytes())

    def edit(file):
        file["linked"] = h5py.ExternalLink(str(other), "A")
        file["loop"] = file["/"]
        file.create_dataset("stored", (3, 3), float, external=[(str(raw), 0, W.nbytes)])
        file.create_dataset("huge", (10**6, 10**6), float, chunks=(10, 10))

    content = hdf5({}, edit=edit)
    for name, cause in ("linked", "another file"), ("stored", "another file"), ("huge", "limit"):
        with pytest.raises(ValueError, match=cause):
            read(content, variable=name)
    with pytest.raises(ValueError, match="over 100 levels"):
        read(hdf5({"g/" * 101 + "A": W}))


def test_matlab_7_3(read, hdf5, optional):
    double = {"MATLAB_class": np.bytes_("double")}
    csc = sp.csc_array(W)
    datasets = {
        "title": (np.ones((3, 3), "u2"), {"MATLAB_class": np.bytes_("char")}),
        "#refs#/a": (W.T, double),
        "P/A": (None, double | {"MATLAB_sparse": 3}),
        "P/A/data": csc.data,
        "P/A/ir": csc.indices.astype("u8"),
        "P/A/jc": csc.indptr.astype("u8"),
        "Z": (np.rec.fromarrays([W.T, W.T], names="real,imag"), double),
    }

    def add_cell(file):
        file.create_dataset("C", data=[[file["#refs#/a"].ref]], dtype=optional("h5py").ref_dtype)

    content = hdf5(datasets, True, add_cell)
    assert read(content, variable="P.A") == read(content, variable="C{1}") == EDGES
    assert read(content, variable="Z")[0, 1] == 2.5 + 2.5j


def matlab_object(name):
    """A string as MATLAB saves it, which is a reference of class 17."""

    def element(tag, data):
        return struct.pack("=II", tag, len(data)) + data + bytes(-len(data) % 8)

    flags = [element(6, struct.pack("=II", kind, 0)) for kind in (13, 17)]
    shape = element(5, struct.pack("=ii", 1, 1))
    reference = element(14, flags[0] + shape + element(1, b"") + element(6, bytes(4)))
    names = b"".join(element(1, text) for text in (name, b"MCOS", b"string"))
    return element(14, flags[1] + names + reference)


def test_matlab_cells_and_objects(read):
    cell = np.empty((1, 2), object)
    cell[0] = "title", W
    objects = matlab_object(b"a") + matlab_object(b"b")
    assert read(saved(scipy.io.savemat, {"W": cell}) + objects) == EDGES
    with pytest.raises(ValueError, match="open only in MATLAB"):
        read(saved(scipy.io.savemat, {"n": 3}) + objects)


def test_a_mat_file_is_limited(read, monkeypatch):
    monkeypatch.setattr("fastdigsp.io._files._FREE_BYTES", 1000)
    monkeypatch.setattr("fastdigsp.io._files._MOST_EXPANSION", 10)
    with pytest.raises(MemoryError, match="the limit for a file of its size"):
        read(saved(scipy.io.savemat, {"W": np.zeros((300, 300))}, do_compression=True))


@pytest.mark.parametrize(
    ("package", "content"),
    [
        ("openpyxl", zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""})),
        ("pyarrow", b"PAR1\x15PAR1"),
        ("h5py", b"\x89HDF\r\n\x1a\n"),
        ("h5py", (bytes(124) + b"\0\x02IM").ljust(512) + b"\x89HDF\r\n\x1a\n"),
    ],
    ids=["excel", "parquet", "hdf5", "matlab"],
)
def test_a_missing_package_is_named(read, monkeypatch, package, content):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=rf'needs {package}: pip install "fastdigsp\[io\]"'):
        read(content)


@pytest.mark.parametrize(("name", "axes"), [("edge_index", (1, 0)), ("edges", (0, 1))])
def test_hdf5_pairs_take_the_weights_beside_them(tmp_path, name, axes):
    with pytest.importorskip("h5py").File(tmp_path / "g.h5", "w") as file:
        file[name] = np.transpose([[0, 1], [1, 2], [0, 2]], axes)
        file["edge_weight"] = [2.5, 3, 4]
    found = fd.read_graph(tmp_path / "g.h5").adjacency.toarray()
    assert found.tolist() == [[0, 2.5, 4], [0, 0, 3], [0, 0, 0]]
