import bz2
import gzip
import lzma

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import fastdigsp as fd
from tests.reference import random_shift

CLEAN = "1,2,0.5\n2,10,3\n10,1,-2\n"
EDGES = {(1, 2): 0.5, (2, 10): 3, (10, 1): -2}
BOTH_WAYS = (1, 2), (2, 1), (1, 3), (3, 1), (3, 3)
BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.strip(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n,,\n# a note\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("10", '"10"'),
        CLEAN.replace("10", "1.000000e+01"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-32"),
        gzip.compress(CLEAN.encode(), mtime=0),
        "% a title\n# FromNodeId ToNodeId\n" + CLEAN,
        "Source,Target,WEIGHT\n" + CLEAN,
        "u,v,weight\n" + CLEAN,
        "weight,to,kind,from\n0.5,2,a,1\n3,10,b,2\n-2,1,a,10\n",
        ",source,target,weight\n0,1,2,0.5\n1,2,10,3\n2,10,1,-2\n",
        "1 2 {'weight': 0.5, 'c': 'r'}\n2 10 {'weight': np.float64(3.0)}\n10 1 {'weight': -2}\n",
        ",0,1,2\n0,1,2,0.25\n1,2,10,3\n2,10,1,-2\n3,1,2,0.25\n",
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        bz2.compress(CLEAN.encode()),
        lzma.compress(CLEAN.encode()),
        CLEAN.replace(",", "|"),
        "".join(f",,{line}\n" for line in ["source,target,weight", *CLEAN.split()]),
        "Roads\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Roads of Ohio, 2020\n\nsource,target,weight\n" + CLEAN,
        "Roads,,\nExported on,2020-01-05,\n,,\nSOURCE,TARGET,WEIGHT\n" + CLEAN,
        'Roads of Ohio\n" u "," v "," weight "\n' + CLEAN,
        "Roads of Ohio\nsource target weight\n" + CLEAN.replace(",", " "),
        "source,target,weight,year\n" + CLEAN.replace("\n", ",2020\n"),
        "source,target,weight,note\n" + CLEAN.replace("\n", ',"two\nlines"\n'),
        CLEAN.replace("\n", ",a note\n"),
        '"","V1","V2","weight"\n"1",1,2,0.5\n"2",2,1e+01,3\n"3",1e+01,1,-2\n',
        '"from" "to" "weight"\n"1" 1 2 0.5\n"2" 2 10 3\n"3" 10 1 -2\n',
        "dst_node,srcNode,edge weight\n2,1,0.5\n10,2,3\n1,10,-2\n",
        "# target source weight\n2 1 0.5\n10 2 3\n# more\n1 10 -2\n",
        CLEAN.replace("\n", "\t\n"),
        "1 2 0.25\n2 10 3\n10 1 -2\n1 2 0.25\n",
    ],
)
def test_forms_of_one_edge_list(read, content):
    assert read(content) == EDGES


@pytest.mark.parametrize(
    ("content", "options", "edges"),
    [
        ("a b\nb c\n", {}, {("a", "b"): 1, ("b", "c"): 1}),
        ('NA,"x, y"\nNA,C#\n', {}, {("NA", "x, y"): 1, ("NA", "C#"): 1}),
        ("New York,Rome\nRome,San Jose\n", {}, {("New York", "Rome"): 1, ("Rome", "San Jose"): 1}),
        ("a \xe9\ne\u0301 a\n", {}, {("a", "\xe9"): 1, ("\xe9", "a"): 1}),
        ("007 7\n7 8\n", {}, {("007", "7"): 1, ("7", "8"): 1}),
        ("0 1 {}\n1 2 {}\n", {}, {(0, 1): 1, (1, 2): 1}),
        ("0,1\n1,2\n", {}, {(0, 1): 1, (1, 2): 1}),
        ("0,1\na,b\nb,c\n", {}, {("a", "b"): 1, ("b", "c"): 1}),
        ("1.1 1.10\n1.10 2\n", {"text_labels": True}, {("1.1", "1.10"): 1, ("1.10", "2"): 1}),
        (f"{2**53 + 1} {2**53}\n1.0 2\n", {}, {(2**53 + 1, 2**53): 1, (1, 2): 1}),
        (f"{2**70} -1\n", {}, {(2**70, -1): 1}),
        ("1 2\n", {"text_labels": True}, {("1", "2"): 1}),
        ("1 2\n", {"reverse": True}, {(2, 1): 1}),
        ("1|2\n", {"delimiter": "|"}, {(1, 2): 1}),
        ("#a #b\n#b c\n", {"comments": ""}, {("#a", "#b"): 1, ("#b", "c"): 1}),
        ("é,è\n".encode("cp1252"), {"encoding": "cp1252"}, {("é", "è"): 1}),
        ("source,target,n\n1,2,7\n", {"weight": "N"}, {(1, 2): 7}),
        ("source,target,weight\n1,2,7\n", {"weight": False}, {(1, 2): 1}),
        ("1;2;1,500\n", {"decimal": ","}, {(1, 2): 1.5}),
        ("1;2;1,500\n", {"decimal": "."}, {(1, 2): 1500}),
        ("1;2;1.500,5\n", {"decimal": ","}, {(1, 2): 1500.5}),
        ("1 2\n3 3\n1 3\n", {"undirected": True}, dict.fromkeys(BOTH_WAYS, 1)),
        ("# Undirected graph\n1 2\n2 1\n3 3\n1 3\n", {}, dict.fromkeys(BOTH_WAYS, 1)),
        ("% sym unweighted\n1 2\n", {"undirected": False}, {(1, 2): 1}),
        (
            "Source,Target,Type,Id\n1,2,Undirected,0\n2,3,Directed,1\n",
            {},
            {(1, 2): 1, (2, 1): 1, (2, 3): 1},
        ),
        ("My graph\nsource target\na b\n", {}, {("a", "b"): 1}),
        (
            "My trips\nNew York,Rome\nRome,St Ives\n",
            {},
            {("New York", "Rome"): 1, ("Rome", "St Ives"): 1},
        ),
        ("a,b,n\n1,2,7\n", {"columns": ["b", "A", "n"]}, {(2, 1): 7}),
        ("1 2 3 4\n", {"columns": [0, 1]}, {(1, 2): 1}),
        ("p q\na b\n", {"header": True}, {("a", "b"): 1}),
        ("from to\na b\n", {"header": False}, {("from", "to"): 1, ("a", "b"): 1}),
    ],
)
def test_labels_and_options(read, content, options, edges):
    assert read(content, **options) == edges


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False).filter(bool), min_size=1))
def test_weights_keep_every_digit(read, weights):
    text = "".join(f"{k} 0 {weight!r}\n" for k, weight in enumerate(weights))
    assert read(text) == {(k, 0): weight for k, weight in enumerate(weights)}


@pytest.mark.parametrize(
    "content", ["cat dog\na b\nb c\n", "0,1\n10,11\n11,12\n", "start,end,2019\na,b,3\nb,c,4\n"]
)
def test_a_first_row_that_may_be_a_header_gets_a_warning(read, content):
    with pytest.warns(UserWarning, match="line 1.*may be a header"):
        assert len(read(content)) == 3
    assert len(read(content, header=False)) == 3


@pytest.mark.parametrize(
    ("content", "doubt", "settled", "edges"),
    [
        ("source,target,time\n1,2,17\n", r"line 1.*\['time'\]", {"weight": False}, {(1, 2): 1}),
        ("# source target time\n1 2 17\n", r"line 1.*\['time'\]", {"weight": False}, {(1, 2): 1}),
        ("é,è\n".encode("cp1252"), "line 1.*cp1252", {"encoding": "cp1252"}, {("é", "è"): 1}),
        ("source target\ntarget a\n", "may be an edge", {"header": True}, {("target", "a"): 1}),
        ("0 1\n0 0\n", "not as a matrix", {"format": "edges"}, {(0, 1): 1, (0, 0): 1}),
    ],
)
def test_a_guess_gets_a_warning_until_it_is_settled(read, content, doubt, settled, edges):
    with pytest.warns(UserWarning, match=f"{doubt}.*Set {next(iter(settled))}"):
        assert read(content) == edges
    assert read(content, **settled) == edges


def test_prose_above_bare_data_is_skipped_with_a_warning(read):
    with pytest.warns(UserWarning, match="line 1.*skipped as a title"):
        assert read("The roads of Ohio\n" + CLEAN.replace(",", " ")) == EDGES


LONG = "".join(f"{k} {k + 1}\n" for k in range(100))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no data"),
        ("# only a note\n", "holds no data"),
        ("source,target\n", "a header and no data"),
        ("1\n2\n", "line 1: '1' is not a source and a target"),
        (LONG + "7\n", "line 101: found 1 fields"),
        (LONG + "7 8 9\n", "line 101: found 3 fields"),
        (LONG + "7 NA\n", "line 101: 'NA' stands among numeric ids"),
        ("3 7\n1 2 0.5\n2 3 1.5\n", "line 2: found 3 fields, but line 1 has 2"),
        ("a,b\nb,c,1\nc,a,2\nb,a,2\n", "line 2: found 3 fields"),
        ("a,b,NA\nb,c,1\nc,a,2\nb,a,2\n", "line 1: 'NA' is not a number"),
        ("1,2,5%\n2,3,7%\n", "line 1: '5%' is not a number"),
        ("a likes b\nb likes c\n", "3 unnamed columns"),
        ("0 1 0\n0 0 1\n1 0 0\n", "line 1: this may be three edges or a 3 by 3 matrix. Set format"),
        ("p,q,r\n1,2,3\n", "line 1: the roles of the columns.*unclear"),
        ("source,target\na,b\nsource,target\n", "line 3: this repeats the header"),
        ("digraph G {\na -> b\n}", "looks like Graphviz"),
        ('{"nodes": [1, 2]}', "looks like JSON"),
        (b"\x80\x04K\x01.", "a pickle"),
        (bz2.compress(LONG.encode())[:-20], "truncated bzip2"),
        (lzma.compress(LONG.encode())[:-20], "truncated xz"),
        ("1,2\n3,\n", "line 2: field 2 is empty"),
        ("# note\n1 2 0.5\n2 3 heavy\n", "line 3: 'heavy' is not a number"),
        ("1 2 0.5\n\n2 3 nan\n", "line 3: the weight 'nan' is not finite"),
        ("1 2 0.5\n2 3 1e999\n", "line 2: the weight '1e999' is not finite"),
        ("1;2;1,500\n2;3;7\n", "line 1: the comma in '1,500' may mark decimals or thousands"),
        ("source,target\n1,2\n#N/A,3\n2,3\n", "line 3: '#N/A' stands among numeric ids"),
        ("source,target\na,b\nb,#REF!\n", "line 3: '#REF!' marks a missing value"),
        ('"from","to"\n"a","b"\n"b",NA\n', "line 3: 'NA' marks a missing value"),
        ("0.5 1 2\n0.25 2 3\n", "line 1: '0.5' is not whole"),
        ("a b 0,5\nb c 1,5\n", "line 1: the comma may mark decimals"),
        ('source,target,note\na,b,"two\nlines\n', "line 2: the quotes do not pair up"),
        (b"PK\x03\x04\0", "damaged or truncated"),
        (
            BANNER.replace("general", "symmetric") + "2 2 2\n1 2 3\n2 1 3\n",
            "each pair of nodes once",
        ),
        ("1 2 3 4\n", "4 unnamed columns"),
        ("a b\n#tag a\nb c\n", "line 2: '#tag' may begin a comment or name a node"),
        ('a,"b\nb,c\n', "line 1"),
        ("é,è\n".encode() + b"a,\xe9\n", "line 2: the text is not utf-8"),
        (LONG.encode() + bytes(9), "zero bytes"),
        (gzip.compress(LONG.encode(), mtime=0)[:-20], "truncated gzip"),
        (BANNER + "2 3 1\n1 1 1\n", "2 by 3 matrix"),
        (BANNER + "2 2 2\n1 1 1\n", "(?i)truncated"),
        (BANNER + "2 2 999999999999\n1 1 1\n", "truncated"),
        (BANNER + "2 2 1\n1 1 1\n2 2 1\n", "not a valid Matrix Market"),
        (BANNER + "2 2 1\n3 1 1\n", "not a valid Matrix Market"),
        (BANNER + "2 2 1\n1 1 1,5\n", "line 3: '1 1 1,5' is not an entry"),
        (BANNER + "2 2 1\n1 1 1D3\n", "line 3"),
        (BANNER + "2 2 1\n1 1 nan\n", "line 3"),
        (BANNER.replace("real", "pattern") + "2 2 1\n1 1 5\n", "line 3"),
        (BANNER.replace("real", "odd") + "2 2 1\n1 1 5\n", "not a valid Matrix Market"),
        ("% a title\n" + BANNER + "2 2 1\n1 1 1\n", "does not begin with"),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n", "(?i)triangle|truncated"),
    ],
)
def test_bad_files_are_explained(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_small_file_cannot_declare_a_huge_graph(read):
    with pytest.raises(MemoryError, match="1,000,000,000,000 nodes"):
        read(BANNER + f"{10**12} {10**12} 1\n1 1 1\n")


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("kind", ["general", "symmetric", "skew-symmetric", "hermitian", "integer"])
def test_matrix_market(tmp_path, rng, kind, dense):
    W = random_shift(rng, 7, dtype=complex if kind == "hermitian" else float).toarray()
    W = {"symmetric": W + W.T, "skew-symmetric": W - W.T, "hermitian": W + W.conj().T}.get(kind, W)
    W = (10 * W).astype(int) if kind == "integer" else W
    scipy.io.mmwrite(tmp_path / "W.mtx", W if dense else sp.coo_matrix(W), precision=17)
    path = tmp_path / "W.mtx.gz"
    path.write_bytes(gzip.compress((tmp_path / "W.mtx").read_bytes()))
    assert_array_equal(fd.read_graph(path).adjacency.toarray(), W)
    assert_array_equal(fd.read_graph(path, orientation="shift").shift.toarray(), W)
    assert_array_equal(fd.read_graph(path, reverse=True).shift.toarray(), W)


def test_matrix_market_patterns_and_plus_signs(read):
    assert read(BANNER.replace("real", "pattern") + "3 3 1\n1 3") == {(0, 2): 1}
    assert read(BANNER + "% note\n\n3 3 1\n 1  3 +1.5E+1 \n\n") == {(0, 2): 15}


@pytest.mark.parametrize(
    ("file", "n_nodes", "n_edges"),
    [
        ("snap/email-Eu-core.txt.gz", 1005, 25_571),
        ("snap/wiki-Vote.txt.gz", 7115, 103_689),
        ("snap/p2p-Gnutella08.txt.gz", 6301, 20_777),
        ("snap/p2p-Gnutella31.txt.gz", 62_586, 147_892),
        ("snap/soc-Slashdot0902.txt.gz", 82_168, 948_464),
        ("polblogs/polblogs.gml", 1490, 19_025),
        ("celegans/celegansneural.gml", 297, 2345),
        ("tntp/SiouxFalls_net.tntp", 24, 76),
        ("tntp/ChicagoSketch_net.tntp", 933, 2950),
        ("tntp/ChicagoRegional_net.tntp.gz", 12_982, 39_018),
        ("tntp/berlin-center_net.tntp.gz", 12_981, 28_370),
        ("metr_la/adjacency.npz", 207, 1722),
        ("dream4/insilico_size100_1_goldstandard.tsv.gz", 100, 176),
        ("cora/cora.cites", 2708, 5429),
        ("macaque/edges.csv", 45, 463),
        ("sachs/consensus_edges.csv", 11, 18),
        ("us_states/edges.csv", 48, 105),
        ("matrix_market/west0067.mtx", 67, 294),
        ("matrix_market/cryg2500.mtx", 2500, 12_349),
    ],
)
def test_real_files(data, file, n_nodes, n_edges):
    graph = fd.read_graph(data / file)
    assert (graph.n_nodes, graph.n_edges) == (n_nodes, n_edges)


@pytest.mark.parametrize("prefix", ["", "a long name for the node "])
def test_a_file_that_threads_share(tmp_path, rng, prefix):
    ends = rng.integers(5000, size=(2, 150_000))
    weights = rng.standard_normal(150_000)
    rows = [
        f"{prefix}{i},{prefix}{j},{w!r}" for i, j, w in zip(*ends, weights.tolist(), strict=True)
    ]
    rows[70] += "\n\n# a note"
    (path := tmp_path / "g").write_text("\n".join(rows))
    labels = np.char.add(prefix, ends.astype(str)) if prefix else ends
    graph = fd.read_graph(path)
    expected = fd.Digraph.from_edges(*labels, weights)
    assert_array_equal(graph.nodes, expected.nodes)
    assert (graph.shift != expected.shift).nnz == 0
    path.write_text("\n".join([*rows, "1,2,heavy"]))
    with pytest.raises(ValueError, match="line 150003: 'heavy'"):
        fd.read_graph(path)
