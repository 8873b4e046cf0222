"""A small file in each format."""

import io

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


def saved(write, *arguments, **options):
    """The bytes that a writer puts in a file."""
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()
