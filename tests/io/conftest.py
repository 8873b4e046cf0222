import pytest

import fastdigsp as fd


@pytest.fixture
def read(tmp_path):
    """Writes a file and returns the edges of its graph, by label."""

    def read(content, name="graph.txt", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        graph = fd.read_graph(path, **options)
        sources, targets, weights = graph.edges()
        ends = zip(graph.nodes[sources].tolist(), graph.nodes[targets].tolist(), strict=True)
        return dict(zip(ends, weights.tolist(), strict=True))

    return read
