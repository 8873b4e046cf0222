"""GML, GraphML, GEXF, JSON, Pajek, TNTP and Matrix Market, by their specifications."""

import json

import networkx as nx
import pytest
from numpy.testing import assert_array_equal

import fastdigsp as fd
from fastdigsp.io._graph import load_graph
from fastdigsp.io._reading import Reading
from tests.io.samples import GEXF, GML, GRAPHML, NODE_LINK, PAJEK, TNTP

MIXED = {("a", "b"): 2, ("b", "c"): 3, ("c", "b"): 3}


def write_json(g, path):
    nodes = [{"id": node} for node in g]
    links = [{"source": i, "target": j, **data} for i, j, data in g.edges(data=True)]
    path.write_text(json.dumps({"directed": g.is_directed(), "nodes": nodes, "links": links}))


@pytest.mark.parametrize("write", [nx.write_gexf, nx.write_pajek, write_json])
@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph, nx.MultiDiGraph, nx.MultiGraph])
def test_what_networkx_writes(tmp_path, write, kind):
    g = kind()
    g.add_node("alone")
    g.add_weighted_edges_from([("é", "a b", 2.0), ("c", "c", 1e-7), ("é", "a b", 0.5)])
    g.add_edge("c", "é")
    write(g, tmp_path / "g")
    graph = fd.read_graph(tmp_path / "g")
    assert graph.nodes.tolist() == list(g)
    assert_array_equal(graph.adjacency.toarray(), nx.to_numpy_array(g))


@pytest.mark.parametrize("text", [GEXF, NODE_LINK, PAJEK], ids=["gexf", "json", "pajek"])
def test_mixed_graphs(read, text):
    assert read(text) == read(text.encode("utf-16")) == MIXED
    assert read(text, weight=False) == dict.fromkeys(MIXED, 1)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("directed 1", 'directed 1 # the 5" pipes ['),
        ("directed 1", 'directed 1 comment "One.\n\n# Two ]"'),
        ('Creator "someone [1]"', 'Creator [ name "x" graph [ ] ]'),
        ("value 2", "value +2. capacity Inf low -INF gap NaN graphics [ value 9 ]"),
        ('"a"', '"&#97;"'),
        (" [ ", "["),
    ],
)
def test_what_gml_allows(read, old, new):
    assert read(GML.replace(old, new)) == read(GML)


def test_a_gml_edge_has_its_own_direction(read):
    text = GML.replace("directed 1", "").replace("value 2", "value 2 directed 1")
    assert read(text) == {("a", "b"): 5, ("b", "a"): 3, ("b", "b"): 1}


def graphml(keys, nodes, data="", doctype=""):
    edge = f'<edge source="0" target="1">{data}</edge>'
    return f'{doctype}<graphml>{keys}<graph edgedefault="directed">{nodes}{edge}</graph></graphml>'


def test_graphml_labels_defaults_and_truths(read):
    key = '<key id="k" for="node" attr.name="label"><default>hub</default></key>'
    nodes = '<node id="0"/><node id="1"><data key="k">Z&uuml;rich<![CDATA[&x;]]></data></node>'
    doctype = '<!DOCTYPE graphml SYSTEM "graphml.dtd">'
    assert read(graphml(key, nodes, doctype=doctype)) == {("hub", "Zürich&x;"): 1}
    drawn = '<node id="{}"><data key="g"><Shape><NodeLabel>{}</NodeLabel></Shape></data></node>'
    assert read(graphml("", drawn.format(0, "a") + drawn.format(1, "b"))) == {("a", "b"): 1}
    for truth, edges in ("true", {(0, 1): 1}), ("false", {}):
        data = f'<data key="weight">{truth}</data>'
        assert read(graphml("", '<node id="0"/><node id="1"/>', data)) == edges


def test_xml_never_opens_another_file(read, tmp_path):
    (other := tmp_path / "other.dtd").write_text('<!ENTITY name "inner">')
    body = GRAPHML.partition("\n")[2]
    assert read(f'<!DOCTYPE graphml SYSTEM "{other.as_uri()}">{body}') == read(GRAPHML)
    include = f'<i:include xmlns:i="http://www.w3.org/2001/XInclude" href="{other.as_uri()}"/>'
    for text, cause in [
        (f'<!DOCTYPE g SYSTEM "{other.as_uri()}">' + body.replace("inner", "&name;"), "unknown"),
        (f'<!DOCTYPE g [<!ENTITY % p SYSTEM "{other.as_uri()}"> %p;]>{body}', "not expanded"),
        ('<!DOCTYPE g [<!ENTITY a "aa">]>' + GEXF.partition("\n")[2], "not expanded"),
        (body.replace("<!-- a note -->", include), "never opened"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read(text)


def test_gexf_attributes(read):
    declared = '<attributes class="edge"><attribute id="0" title="km"><default>9</default>'
    text = GEXF.replace("<nodes>", f"{declared}</attribute></attributes><nodes>")
    values = '<attvalues><attvalue for="0" value="4"/>{}</attvalues></edge>'
    text = text.replace('weight="2"/>', f'weight="2">{values}')
    assert read(text.format(""), weight="km") == {("a", "b"): 4, ("b", "c"): 9, ("c", "b"): 9}
    with pytest.raises(ValueError, match="changing over time"):
        read(text.format('<attvalue for="0" value="5" start="1"/>'), weight="km")


@pytest.mark.parametrize(
    "data",
    [
        {
            "nodes": [{"name": "a"}, {"name": "b"}],
            "links": [{"source": 0, "target": 1, "value": 2}],
        },
        {"edges": [{"from": "a", "to": "b", "weight": 2}]},
        [{"source": "a", "target": "b", "Weight": "2"}],
        {"graph": {"nodes": {"a": {}, "b": {}}, "edges": [{"from": "a", "to": "b", "value": 2}]}},
        nx.cytoscape_data(nx.DiGraph([("a", "b", {"weight": 2})])),
    ],
)
def test_dialects_of_json(read, data):
    assert read(json.dumps(data, indent=1)) == {("a", "b"): 2}


def test_json_keeps_the_types_of_ids(read):
    text = json.dumps({"edges": [{"source": [0, 1], "target": "1"}, {"source": 1, "target": "1"}]})
    assert read(text) == {((0, 1), "1"): 1, (1, "1"): 1}


def test_the_sections_of_pajek(read):
    assert read("*Vertices 3\n*Arcslist\n1 2 3\n") == {(1, 2): 1, (1, 3): 1}
    assert read("*vertices 2\n*Edgeslist\n1 2\n") == {(1, 2): 1, (2, 1): 1}
    assert read("*Vertices 2\n*Matrix\n0 2.5\n0 0\n") == {(1, 2): 2.5}
    assert read("*Vertices 3 1\n*Matrix\n0 4\n") == {(1, 3): 4, (3, 1): 4}
    assert read(PAJEK + "*Partition clubs\n*Vertices 3\n1\n2\n2\n") == MIXED
    assert read('*Vertices 2\n*Arcs :1 "likes"\n1 2 c Blue\n') == {(1, 2): 1}


def test_tntp_metadata_and_headings(read, tmp_path):
    text = "<TOLL FACTOR> 2\n~ <NUMBER OF NODES> 9\n<FIRST THRU NODE> 2\n" + TNTP
    text = text.replace("capacity\tlength\t;", "length\tcapacity\t;\n~ surveyed in May")
    assert read(text, weight="length") == {(1, 2): 900, (2, 4): 40.5}
    reading = Reading(tmp_path / "graph.txt")
    assert load_graph(reading, False).n_nodes == 4
    assert "nodes 1 to 1 are closed" in reading.notes["zones"]


@pytest.mark.parametrize("banner", ["%MatrixMarket", "%%matrixmarket", "%% MatrixMarket"])
def test_banners_of_matrix_market(read, banner):
    text = f"{banner} MATRIX Coordinate Pattern Symmetric\n3 3 2\n2 1\n% note\n3 3\n"
    assert read(text, "g.mtx") == {(0, 1): 1, (1, 0): 1, (2, 2): 1}


DEEP = 101
BAD = {
    "gml twice": (GML + GML, "a second graph"),
    "gml node": (GML.replace("id 2", "id 1"), "line 6, the node 1 is declared twice"),
    "deep gml": ("graph [" + "a [" * DEEP + "]" * (DEEP + 1), "over 100 levels"),
    "deep xml": ("<graphml>" + "<a>" * DEEP, "over 100 levels"),
    "deep json": ("[" * DEEP + "]" * DEEP, "over 100 levels"),
    "cut json": (NODE_LINK[:-9], "JSON is damaged or truncated"),
    "json end": (NODE_LINK.replace('"target": "b"', '"target": "z"'), "names 'z'"),
    "json node": (NODE_LINK.replace('"id": "b"', '"id": "a"'), "'a' is declared twice"),
    "cut gexf": (GEXF[:-9], "XML is damaged or truncated"),
    "pajek end": (PAJEK.replace("2 3 3", "2 4 3"), "line 9: '4' is not a vertex from 1 to 3"),
    "pajek weight": (PAJEK.replace("2 3 3", "2 3 1,5"), "line 9: the weight '1,5'"),
    "pajek matrix": ("*Vertices 2\n*Matrix\n0 1\n", "2 entries do not fill 2 by 2"),
    "pajek twice": (PAJEK + PAJEK, "a second network"),
    "huge pajek": (f"*Vertices {10**12}\n", "1,000,000,000,000 nodes"),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_files_are_explained(read, case):
    content, message = BAD[case]
    with pytest.raises(ValueError, match=f"graph.txt.*{message}"):
        read(content)


def test_json_ends_may_be_numbers_where_the_ids_are_text(read):
    nodes = '"nodes": [{"id": "2"}, {"id": "1"}, {"id": "3"}]'
    links = '"links": [{"source": 1, "target": 2, "metadata": {"weight": 4}}]'
    assert read(f"{{{nodes}, {links}}}") == {("1", "2"): 4}


def test_graphml_ids_in_words_are_not_replaced_by_numbered_classes(read):
    g = nx.DiGraph([("a", "b")])
    nx.set_node_attributes(g, {"a": 1, "b": 0}, "label")
    assert read("\n".join(nx.generate_graphml(g))) == {("a", "b"): 1}


def test_pajek_may_have_comments_as_infomap_writes_them(read):
    assert read("# note\n*Vertices 2\n*Arcs\n# source target weight\n1 2 3\n") == {(1, 2): 3}
