"""A small file in each format."""

import io
import zipfile

GML = """Creator "someone [1]"
graph
[
  directed 1
  node [ id 1 label "a" ]
  node [ id 2 label "b" ]
  edge [ source 1 target 2 value 2 ]
  edge [ source 1 target 2 value 3e0 ]
  edge [ source 2 target 2 ]
]
"""
GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="edge" attr.name="Weight"><default>7</default></key>
<graph edgedefault="directed">
<node id="a"/>
<node id="b"><graph edgedefault="directed"><node id="inner"/></graph></node>
<!-- a note -->
<edge source="a" target="b"/>
<edge source="b" target="inner" directed="false"><data key="w">2</data></edge>
</graph>
</graphml>
"""
TNTP = """<NUMBER OF ZONES> 1
<NUMBER OF NODES> 4
<NUMBER OF LINKS> 2
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\t;
\t1\t2\t900\t6\t;
\t2\t4\t40.5\t7\t;
"""
GEXF = """<?xml version="1.0" encoding="UTF-8"?>
<gexf xmlns="http://gexf.net/1.3" xmlns:viz="http://gexf.net/1.3/viz" version="1.3">
<graph defaultedgetype="directed">
<nodes>
<node id="0" label="a"><viz:size value="3"/></node>
<node id="1" label="b"><nodes><node id="2" label="c"/></nodes></node>
</nodes>
<edges>
<edge source="0" target="1" weight="2"/>
<edge source="1" target="2" weight="3" type="mutual"/>
</edges>
</graph>
</gexf>
"""
NODE_LINK = """{"directed": true, "nodes": [{"id": "a"}, {"id": "b"}, {"id": "c"}], "edges": [
{"source": "a", "target": "b", "weight": 2},
{"source": "b", "target": "c", "weight": 3, "directed": false}]}
"""
PAJEK = """% a note
*Vertices 3
1 "a" 0.5 0.5
2 b
3 "c"
*Arcs
1 2 2
*Edges
2 3 3
"""


def zipped(files, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return file.getvalue()


def saved(write, *arguments, **options):
    """The bytes that a writer puts in a file."""
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()
