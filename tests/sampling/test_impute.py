import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastdigsp as fd
from fastdigsp.sampling import impute
from fastdigsp.sampling._gaps.field import Field, Weights, fill
from fastdigsp.sampling._gaps.held_out import hold_out, typical_run

N, T = 12, 240
NAMES = [f"s{k}" for k in range(N)]
GRAPH = fd.Digraph.from_edges(NAMES[:-1], NAMES[1:], 1 + np.arange(N - 1) / 9, nodes=NAMES)


def runs(shape, length, seed=0, share=0.15):
    rng = np.random.default_rng(seed)
    blocks = rng.random((shape[0], shape[1] // length + 2)) < share
    rows = np.repeat(blocks, length, axis=1)
    return np.array([row[rng.integers(length) :][: shape[1]] for row in rows])


def wandering(seed=0):
    """Random walks whose steps are smooth along the chain, each in its own units."""
    rng = np.random.default_rng(seed)
    shapes = np.cos(np.outer(np.arange(N), [0, 0.15, 0.3]))
    walks = shapes @ rng.standard_normal((3, T)).cumsum(axis=1) + 0.1 * rng.standard_normal((N, T))
    return walks * np.linspace(1, 3, N)[:, None] + 5 * np.arange(N)[:, None]


TRUTH = wandering()
GAPS = runs(TRUTH.shape, 12)
X = np.where(GAPS, np.nan, TRUTH)


def rmse(guess, truth, gaps):
    return np.sqrt(np.mean(np.abs(guess - truth)[gaps] ** 2))


def interpolated(table, times=None):
    times = np.arange(table.shape[1]) if times is None else times
    return np.array([np.interp(times, times[~np.isnan(x)], x[~np.isnan(x)]) for x in table])


@pytest.fixture(scope="module")
def filled():
    return impute(GRAPH, X).x


def test_the_solve_is_that_of_the_dense_form(rng):
    links = np.triu(rng.standard_normal((5, 5)), 1)
    links += links.T
    steps = 0.5 + rng.random(7)
    L = np.diag(np.abs(links).sum(axis=1)) - links
    D = np.diff(np.eye(8), axis=0) / np.sqrt(steps)[:, None]
    Q = np.kron(0.1 * np.eye(5) + 0.3 * L, np.eye(8)) + np.kron(np.eye(5) + 2 * L, D.T @ D)
    gaps = rng.random((5, 8)) < 0.5
    table = rng.standard_normal((5, 8)) * ~gaps
    where = np.flatnonzero(gaps)
    found = fill(Field(sp.csr_array(links), steps), Weights(0.3, 2, 0.1), table, where, 1e-12, 99)
    assert_allclose(found.x, np.linalg.solve(Q[where][:, where], -Q[where] @ table.ravel()))


def test_neighbours_fill_what_time_cannot(filled):
    assert_array_equal(filled[~GAPS], TRUTH[~GAPS])
    assert rmse(filled, TRUTH, GAPS) < 0.4 * rmse(interpolated(X), TRUTH, GAPS)


def test_a_graph_that_says_nothing_does_no_harm(rng):
    truth = rng.standard_normal((N, 1000)).cumsum(axis=1)
    gaps = runs(truth.shape, 6)
    table = np.where(gaps, np.nan, truth)
    assert rmse(impute(GRAPH, table).x, truth, gaps) < 1.03 * rmse(interpolated(table), truth, gaps)


def test_neighbours_may_move_in_opposition(filled):
    signs = (-1.0) ** np.arange(N)[:, None]
    found = signs * impute(GRAPH, signs * X).x
    assert rmse(found, TRUTH, GAPS) < 0.5 * rmse(interpolated(X), TRUTH, GAPS)


@pytest.mark.parametrize("unit", [1e-200, -3.0, 1e200])
def test_units_and_offsets(filled, unit):
    offsets = 1000 * np.arange(N)[:, None]
    assert_allclose(impute(GRAPH, unit * (X + offsets)).x / unit - offsets, filled, atol=1e-5)


def test_types(filled):
    single = impute(GRAPH, X.astype(np.float32)).x
    assert single.dtype == np.float32
    assert_allclose(single, filled, atol=1e-3)
    assert_allclose(impute(GRAPH, X * (1 + 2j)).x, filled * (1 + 2j), atol=1e-5)
    assert_array_equal(impute(GRAPH, TRUTH).x, TRUTH)


def test_frames_either_way_round(filled):
    days = pd.date_range("2024-01-25", periods=T)
    wide = pd.DataFrame(X.T, days, NAMES).iloc[:, ::-1]
    by_node = wide.T.rename_axis("station")
    as_text = wide.set_axis(days.strftime("%d/%m/%Y"))
    forms = wide, wide.convert_dtypes(), wide.reset_index(), as_text, by_node, by_node.reset_index()
    for frame in (*forms, wide.reset_index(drop=True)):
        assert_allclose(impute(GRAPH, frame).x, filled, atol=1e-9)
    assert_allclose(impute(GRAPH, wide.iloc[::-1]).x[:, ::-1], filled, atol=1e-9)
    assert_allclose(impute(GRAPH, wide.iloc[:N].fillna(0)).x, np.nan_to_num(X[:, :N]))
    with pytest.raises(ValueError, match=r"not nodes: 'x3'.*no column: 's3'"):
        impute(GRAPH, wide.rename(columns={"s3": "x3"}))


def test_a_polars_frame_with_dates_and_numbered_sensors(filled, optional):
    pl = optional("polars")
    graph = fd.Digraph.from_shift(GRAPH.shift, nodes=700 - np.arange(N))
    columns = {str(700 - k): pl.Series(X[k], nan_to_null=True) for k in reversed(range(N))}
    frame = pl.DataFrame({"day": np.datetime64("2024-01-01") + np.arange(T), **columns})
    assert_allclose(impute(graph, frame).x, filled, atol=1e-9)


def test_uneven_steps(rng):
    hours = rng.choice([1, 1, 20], 600).cumsum()
    truth = np.sin(hours / 150 + np.arange(N)[:, None])
    gaps = runs(truth.shape, 1)
    table = np.where(gaps, np.nan, truth)
    timed = impute(GRAPH, table, times=hours).x
    assert rmse(timed, truth, gaps) < 0.3 * rmse(impute(GRAPH, table).x, truth, gaps)
    frame = pd.DataFrame(table.T, pd.to_datetime(hours, unit="h"), NAMES)
    assert_allclose(impute(GRAPH, frame).x, timed, atol=1e-9)


def test_times_that_repeat(filled):
    with pytest.warns(UserWarning, match="come twice"):
        found = impute(GRAPH, X, times=np.r_[0:100, 99 : T - 1])
    assert_allclose(found.x, filled)


def test_a_node_and_a_time_without_readings():
    table = X.copy()
    table[5] = table[:, 100] = np.nan
    found = impute(GRAPH, table).x
    assert np.std(found[5] - TRUTH[5]) < 0.2 * np.std(TRUTH[5])
    assert np.std(found[:, 100] - TRUTH[:, 100]) < 3 * np.std(np.diff(TRUTH))


def test_nodes_that_nothing_reaches():
    graph = fd.Digraph.from_edges(["a"], ["b"], nodes=list("abc"))
    with pytest.warns(fd.IdentifiabilityWarning, match="'c'"):
        found = impute(graph, [[1, 2], [3, 6], [np.nan, np.nan]])
    assert_allclose(found.x[2], [2, 4])


def test_a_stuck_sensor_stays_put():
    table = X.copy()
    table[3] = np.where(GAPS[3], np.nan, 0.1)
    assert_array_equal(impute(GRAPH, table).x[3], 0.1)


def test_unrelated_columns(rng):
    graph = fd.graphs.path(200)
    truth = np.sin(np.outer(np.arange(200), rng.uniform(0.05, 0.2, 6)) + rng.uniform(0, 6, 6))
    gaps = rng.random(truth.shape) < 0.2
    table = np.where(gaps, np.nan, truth)
    found = impute(graph, table, time=False).x
    assert rmse(found, truth, gaps) < rmse(interpolated(table.T).T, truth, gaps)
    units = 10.0 ** np.arange(6)
    assert_allclose(
        impute(graph, table[:, ::-1] * units + 7, time=False).x, found[:, ::-1] * units + 7
    )
    assert rmse(impute(graph, table[:, 0]).x, truth[:, 0], gaps[:, 0]) < 0.02


def test_unordered_columns_share_the_levels_of_the_nodes(rng):
    truth = 10 * rng.standard_normal((N, 1)) + rng.standard_normal((N, T))
    found = impute(GRAPH, np.where(runs(truth.shape, 1), np.nan, truth), time=False)
    assert rmse(found.x, truth, found.gaps) < 3


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (np.full((N, 3), np.nan), {}, "no reading"),
        (np.where(GAPS, np.inf, TRUTH), {}, "finite readings"),
        (np.c_[TRUTH[:, 0], np.full(N, np.nan)], {"time": False}, "hold no reading: 1"),
        (X.T, {}, "transposed"),
        (X, {"times": [1, 2]}, "an entry for each"),
        (X, {"times": ["soon"] * T}, "dates or finite numbers"),
        (X, {"times": np.arange(T), "time": False}, "no meaning"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(ValueError, match=message):
        impute(GRAPH, table, **options)


def test_stopping_short_is_reported():
    with pytest.warns(fd.ConvergenceWarning, match="max_iter"):
        assert not impute(GRAPH, X, max_iter=1).converged


@pytest.mark.parametrize(("length", "share"), [(1, 0.15), (20, 0.15), (20, 0.01), (20, 0.6)])
def test_readings_are_held_out_in_runs_like_the_gaps(length, share):
    gaps = runs((30, 2000), length, share=share)
    held = hold_out(gaps)
    assert not (held & gaps).any()
    assert 0.03 < held.sum() / (~gaps).sum() < 0.3
    assert length / 2 <= typical_run(held) <= 2 * length


@settings(max_examples=40)
@given(st.integers(1, 6), st.integers(1, 30), st.floats(0, 1), st.integers(0, 999), st.booleans())
@pytest.mark.filterwarnings("ignore::fastdigsp.IdentifiabilityWarning")
def test_any_pattern_of_gaps_is_filled(n_nodes, n_times, share, seed, time):
    rng = np.random.default_rng(seed)
    shift = rng.standard_normal((n_nodes, n_nodes)) * (rng.random((n_nodes, n_nodes)) < 0.3)
    truth = rng.integers(-2, 3, (n_nodes, n_times)).astype(float)
    gaps = rng.random(truth.shape) < share
    gaps[0, 0 if time else slice(None)] = False
    found = impute(shift, np.where(gaps, np.nan, truth), time=time)
    assert found.converged
    assert np.abs(found.x).max() < 30
    assert_array_equal(found.x[~gaps], truth[~gaps])


@pytest.mark.parametrize(("length", "ratio"), [(1, 1.0), (24, 0.9)])
def test_traffic_beats_interpolation(data, length, ratio):
    graph = fd.Digraph.from_adjacency(np.load(data / "metr_la/adjacency.npz")["adjacency"])
    truth = np.load(data / "metr_la/speeds_week.npz")["speed"][:, :576].astype(float)
    gaps = runs(truth.shape, length)
    table = np.where(gaps, np.nan, truth)
    assert rmse(impute(graph, table).x, truth, gaps) < ratio * rmse(
        interpolated(table), truth, gaps
    )


def test_hours_of_the_day_are_a_series_unless_passed_as_numbers(filled):
    hours = np.arange(T) % 24
    assert_allclose(impute(GRAPH, pd.DataFrame(X.T, hours, NAMES)).x, filled)
    order = np.roll(np.arange(T), 50)
    assert_allclose(impute(GRAPH, X[:, order], times=order).x, filled[:, order])


def test_a_sorted_frame_keeps_its_column_of_dates(filled):
    frame = pd.DataFrame(X.T, columns=NAMES).assign(when=pd.date_range("2024", periods=T))
    assert_allclose(impute(GRAPH, frame[::-1]).x, filled[:, ::-1])


def test_a_latitude_among_the_dates_is_refused():
    frame = pd.DataFrame(X, NAMES, pd.date_range("2024", periods=T)).assign(lat=47.0)
    with pytest.raises(ValueError, match=r"not times.*'lat'"):
        impute(GRAPH, frame)


def test_a_mask_marks_gaps(filled):
    assert_array_equal(impute(GRAPH, np.ma.array(np.where(GAPS, -999, X), mask=GAPS)).x, filled)


def test_weights_too_small_to_invert(filled):
    graph = fd.Digraph.from_shift(GRAPH.shift * 1e-310)
    assert_allclose(impute(graph, X).x, filled, atol=1e-4)
