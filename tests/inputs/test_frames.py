"""pandas' nullable types and Polars frames serve wherever a table of numbers does."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fastdigsp as fd
from tests.inputs.catalogue import numbers

GRAPH = fd.Digraph.from_edges([30, 10], [10, 20], [2, 3], nodes=[30, 10, 20])
SHIFT = fd.filters.Polynomial(GRAPH, [0, 1])


@pytest.fixture(params=["pandas", "polars"])
def frame(request, optional):
    return optional(request.param).DataFrame


def test_a_column_of_ids_orders_the_rows_and_is_no_signal(frame):
    table = frame({"x": [1.0, 2, 3], "sensor_id": [10, 20, 30]})
    assert_array_equal(SHIFT @ table, [[0], [6], [3]])
    assert_array_equal(SHIFT @ frame({"k": ["10", "20", "30"], "x": [1, 2, 3]}), [[0], [6], [3]])
    assert_array_equal(fd.sampling.denoise(GRAPH, table, alpha=0).x, [[3], [1], [2]])
    with pytest.raises(ValueError, match="not nodes: 31"):
        SHIFT @ frame({"node": [10, 20, 31], "x": [1, 2, 3]})


def test_the_column_of_ids_is_that_which_names_the_nodes(frame):
    table = frame({"zone": [1, 1, 2], "node": [10.0, 20, 30], "x": [1.0, 2, 3]})
    assert_array_equal(SHIFT @ table, [[0], [6], [3]])


def test_a_sorted_frame_is_matched_by_its_ids_and_a_labelled_one_by_its_index():
    table = pd.DataFrame({"node": [2, 0, 1], "x": [7.0, 5, 6]}).sort_values("x", ascending=False)
    assert_array_equal(fd.filters.Polynomial(fd.graphs.path(3), [1]) @ table, [[5], [6], [7]])
    table = pd.DataFrame({"next_id": [20, 30, 10], "x": [1.0, 2, 3]}, index=[10, 20, 30])
    assert_array_equal((SHIFT @ table)[:, 1], [0, 6, 3])


def test_ids_that_a_graph_without_labels_lacks(frame):
    identity = fd.filters.Polynomial(fd.graphs.path(3), [1])
    with pytest.raises(ValueError, match="not nodes: 3"):
        identity @ frame({"id": [3, 1, 2], "x": [7.0, 5, 6]})
    with pytest.warns(UserWarning, match="in the order of its nodes"):
        assert_array_equal(identity @ frame({"id": list("cab"), "x": [7, 5, 6]}), [[7], [5], [6]])


def test_a_square_frame_headed_by_the_nodes_is_not_transposed(frame):
    with pytest.raises(ValueError, match="column for each node"):
        SHIFT @ frame({"10": [1.0, 2, 3], "20": [4.0, 5, 6], "30": [7.0, 8, 9]})


def test_dates_are_no_signal(frame):
    table = frame({"x": [1.0, 2, 3], "when": np.datetime64("2024-01-01") + np.arange(3)})
    with pytest.raises(TypeError, match="Column 'when' of x must hold numbers"):
        fd.filters.Polynomial(fd.graphs.path(3), [1]) @ table


def test_missing_values_of_any_type_are_nan(frame):
    table = frame({"flag": [True, None, False], "count": [1, 2, None], "x": [None, 0.5, 1.0]})
    wanted = [[1, 1, np.nan], [np.nan, 2, 0.5], [0, np.nan, 1]]
    identity = fd.filters.Polynomial(fd.graphs.path(3), [1])
    assert_array_equal(identity @ table, wanted)
    if isinstance(table, pd.DataFrame):
        assert_array_equal(identity @ table.convert_dtypes(), wanted)


def test_positions_with_a_column_of_ids(frame, optional):
    ax = optional("matplotlib.figure").Figure().subplots()
    places = frame({"node": [10, 20, 30], "x": [1.0, 2, 3], "y": [4.0, 5, 6]})
    fd.plot.signal(GRAPH, positions=places, ax=ax)
    assert_array_equal(ax.collections[0].get_offsets(), [[3, 6], [1, 4], [2, 5]])


def in_frames(array, pl):
    """The same numbers in each kind of table or column."""
    plain = pd.Series(array) if array.ndim == 1 else pd.DataFrame(array)
    yield "nullable", plain.convert_dtypes()
    yield "Polars", pl.Series(array) if array.ndim == 1 else pl.from_numpy(array, orient="row")


#: Their arrays are stacks of vectors, for which no table stands.
STACKS = {"Digraph.from_edge_index", "batch.apply_many", "filters.EdgeVariant"}


def test_every_array_may_be_a_frame(name, good, optional):
    if name in STACKS:
        pytest.skip("it takes no table")
    pl = optional("polars")
    arrays = {k: v for k, v in good.arguments.items() if getattr(v, "ndim", 0) in (1, 2)}
    arrays = {k: v for k, v in arrays.items() if isinstance(v, np.ndarray)}
    expected = numbers(good()) if arrays else []
    for form in ("nullable", "Polars") if arrays else ():
        frames = {key: dict(in_frames(array, pl))[form] for key, array in arrays.items()}
        for found, wanted in zip(numbers(good(**frames)), expected, strict=True):
            np.testing.assert_allclose(found, wanted, 1e-6, 1e-7, err_msg=form)


def test_a_square_polars_matrix_is_matched_by_its_headings(optional):
    graph = fd.Digraph.from_edges(["a", "b"], ["b", "c"], [2, 3])
    backwards = graph.shift.toarray()[::-1, ::-1]
    table = optional("polars").from_numpy(backwards, schema=list("cba"), orient="row")
    np.testing.assert_allclose(fd.filters.match(graph, table, 2).taps, [0, 1], atol=1e-12)
    H = fd.filters.RecursiveEdgeVariant(graph, [table])
    assert_array_equal(H @ np.eye(3), graph.shift.toarray())
