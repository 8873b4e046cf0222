"""The index of a table gives the order of its rows, and the runs into which they fall."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdigsp.topology import CGP, SEM, VAR, granger, simulate_var

N = 120
X = simulate_var(0.7 * np.eye(3, k=-1) + 0.2 * np.eye(3), N)
MODEL = VAR(2).fit(X)
DAYS = pd.date_range("2021-01-01", periods=N)
# Their names as text changed in pandas 2.2.
ENDS = pd.offsets.MonthEnd(), pd.offsets.BusinessMonthEnd(), pd.offsets.QuarterEnd()
CALENDARS = {
    **{
        str(step): pd.date_range("2021-01-01", periods=N, freq=step)
        for step in ("D", "B", "W", "MS", "SMS", "YS", "15min", *ENDS)
    },
    "days across a change of clocks": pd.date_range("2021-03-01", periods=N, tz="Europe/Paris"),
    "hours across one": pd.date_range("2021-10-29", periods=N, freq="h", tz="Europe/Paris"),
    "Sunday to Thursday": pd.bdate_range(
        "2021-01-01", periods=N, freq="C", weekmask="Sun Mon Tue Wed Thu"
    ),
    "periods": pd.period_range("2001-01", periods=N, freq="M"),
    "durations": pd.to_timedelta(np.arange(N), unit="ms"),
    "date objects": pd.Index(DAYS.date),
    "text": pd.Index(DAYS.strftime("%Y-%m-%d")),
    "years": pd.Index(np.arange(1900, 1900 + N), name="year"),
    "seconds": pd.Index(0.1 * np.arange(N)),
    "jitter": pd.Index(np.arange(N) + np.random.default_rng(0).uniform(-0.1, 0.1, N)),
}
every_calendar = pytest.mark.parametrize("index", CALENDARS.values(), ids=CALENDARS)


def table(index, values=X):
    return pd.DataFrame(values, index, list("abc"))


def runs_of(is_kept):
    rows = np.flatnonzero(is_kept)
    parts = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    return [X[part] for part in parts if part.size > 2]


@every_calendar
def test_a_regular_calendar_is_one_run_in_any_order(index):
    for frame in table(index), table(index)[::-1], table(index).sample(frac=1, random_state=0):
        np.testing.assert_allclose(MODEL.predict(frame), MODEL.predict(X))
        np.testing.assert_allclose(MODEL.forecast(frame, 2), MODEL.forecast(X, 2))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2021-01-01", periods=N, freq="bh"),
        pd.DatetimeIndex(pd.date_range("2021-01-01", periods=N, freq="bh").to_numpy()),
        pd.bdate_range("2021-01-01", periods=N, freq="C", holidays=["2021-02-15"]),
        pd.Index([f"row {k}" for k in range(N)]),
        pd.bdate_range("2021-01-01", periods=N + 4).delete([10, 31, 64, 65]),
        pd.date_range("2021-10-29", periods=N, freq="h", tz="Europe/Paris").tz_localize(None),
        pd.date_range("2021-10-30 12:00", periods=N, freq="15min", tz="CET").tz_localize(None),
        CALENDARS["MS"].strftime("%Y%m").astype(int),
        CALENDARS["B"].strftime("%Y%m%d").astype(int),
        pd.MultiIndex.from_product([range(2001, 2011), range(1, 13)], names=["Year", "Month"]),
        pd.MultiIndex.from_product([range(1991, 2021), range(1, 5)], names=["year", "quarter"]),
        pd.MultiIndex.from_product([DAYS[:5], range(24)], names=["date", "hour"]),
    ],
)
def test_other_indexes_without_gaps(index):
    np.testing.assert_allclose(MODEL.predict(table(index)), MODEL.predict(X))
    np.testing.assert_allclose(MODEL.forecast(table(index)), MODEL.forecast(X))


def test_a_missing_week_of_business_days_is_no_holiday():
    index = pd.bdate_range("2021-01-01", periods=N + 5).delete(range(50, 55))
    np.testing.assert_allclose(MODEL.predict(table(index)), MODEL.predict([X[:50], X[50:]]))


def test_a_panel_by_year_and_month():
    levels = [["north", "south"], range(2001, 2006), range(1, 13)]
    index = pd.MultiIndex.from_product(levels, names=["region", "year", "month"])
    np.testing.assert_allclose(MODEL.predict(table(index)), MODEL.predict([X[:60], X[60:]]))


@pytest.mark.parametrize("index", [*CALENDARS.values(), range(N)], ids=[*CALENDARS, "rows"])
@settings(max_examples=4)
@given(st.integers(0, 1000), st.floats(0.05, 0.4))
def test_dropped_rows_split_a_series(index, seed, share):
    is_kept = np.random.default_rng(seed).random(N) > share
    np.testing.assert_allclose(
        MODEL.predict(table(index)[is_kept]), MODEL.predict(runs_of(is_kept))
    )


@pytest.mark.parametrize(
    "fit",
    [
        lambda X: VAR(2).fit(X).shift_,
        lambda X: CGP(2).fit(X).shift_,
        lambda X: granger(X, 2, fit_intercept=False).statistics,
        MODEL.score,
    ],
)
def test_every_function_reads_the_index(rng, fit):
    is_kept = rng.random(N) > 0.1
    np.testing.assert_allclose(fit(table(DAYS)[is_kept][::-1]), fit(runs_of(is_kept)), atol=1e-9)


def test_the_order_is_chosen_across_gaps(rng):
    series = pd.DataFrame(simulate_var([np.zeros((3, 3)), 0.7 * np.eye(3, k=-1)], 2000))
    assert VAR("auto").fit(series[rng.random(2000) > 0.2]).order_ == 2


@pytest.mark.parametrize("times", [range(12), DAYS[:12]])
def test_a_panel_has_a_run_for_each_subject(times):
    expected = VAR(2).fit(X.reshape(10, 12, 3)).coefs_
    panel = table(pd.MultiIndex.from_product([range(10), times], names=["subject", "time"]))
    shuffled = panel.sample(frac=1, random_state=0)
    for frame in panel, panel.swaplevel().sort_index(), shuffled, panel.droplevel(0):
        np.testing.assert_allclose(VAR(2).fit(frame).coefs_, expected, atol=1e-9)
    with pytest.raises(ValueError, match="X has 10 subjects"):
        MODEL.forecast(panel)
    with pytest.raises(ValueError, match="runs of at most 12 samples"):
        granger(panel, 12)


def test_stacked_tables_are_runs():
    stacked = pd.concat([table(None, X[:50]), table(None, X[50:])])
    np.testing.assert_allclose(MODEL.predict(stacked), MODEL.predict([X[:50], X[50:]]))


def test_a_forecast_starts_from_the_last_run():
    frame = table(DAYS)
    np.testing.assert_allclose(MODEL.forecast(frame.drop(DAYS[-3])), MODEL.forecast(X))
    with pytest.raises(ValueError, match="ends with 1 that have no gap"):
        MODEL.forecast(frame.drop(DAYS[-2]))


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_column_of_dates_is_the_time(optional, library):
    columns = {"when": DAYS.to_numpy()[::-1], **dict(zip("abc", X[::-1].T, strict=True))}
    frame = optional(library).DataFrame({name: values.copy() for name, values in columns.items()})
    found = granger(frame, 1)
    assert found.graph.nodes.tolist() == list("abc")
    np.testing.assert_allclose(found.statistics, granger(X, 1).statistics)
    with pytest.raises(TypeError, match="Column 'when' of X holds"):
        SEM().fit(frame)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_business_days_are_counted_in_their_own_time_zone(optional, library):
    """In UTC, London's midnights fall on the day before from the end of March."""
    days = pd.bdate_range("2021-02-01", periods=N, tz="Europe/London")
    frame = optional("pyarrow").table(pd.DataFrame(X, columns=list("abc")).assign(when=days))
    frame = optional("polars").DataFrame(frame) if library == "polars" else frame
    np.testing.assert_allclose(MODEL.predict(frame), MODEL.predict(X))


@pytest.mark.parametrize("estimator", [VAR, CGP, SEM])
def test_nullable_and_decimal_columns_are_numbers(optional, estimator):
    pl = optional("polars")
    values = np.round(100 * X)
    expected = estimator().fit(values).shift_
    frame = pl.DataFrame(values, schema=list("abc"))
    nullable = pd.DataFrame(values, columns=list("abc")).convert_dtypes()
    for table in nullable, nullable.astype(object), frame.cast(pl.Decimal(9, 2)):
        np.testing.assert_allclose(estimator().fit(table).shift_, expected)

    nullable.loc[5, "b"] = pd.NA
    flags = frame.with_columns(b=pl.Series([None if t == 5 else t % 3 == 0 for t in range(N)]))
    for table in nullable, nullable.astype(object), flags:
        with pytest.raises(ValueError, match="column 'b' holds nan in row 5"):
            estimator().fit(table)
    with pytest.raises(TypeError, match=r"LazyFrame holds no data yet; pass its \.collect"):
        estimator().fit(frame.lazy())


def test_an_index_that_says_too_little_is_reported(rng):
    with pytest.warns(UserWarning, match="order given"):
        np.testing.assert_allclose(MODEL.predict(table(range(N)[::-1])), MODEL.predict(X))
    with pytest.warns(UserWarning, match="unevenly spaced"):
        uneven = MODEL.predict(table(rng.exponential(size=N).cumsum()))
    np.testing.assert_allclose(uneven, MODEL.predict(X))
    with pytest.warns(UserWarning, match="several rows for the time 2021-01-01"):
        repeated = MODEL.predict(table(DAYS[:40].repeat(3)))
    np.testing.assert_allclose(repeated, MODEL.predict(X))
    with pytest.raises(ValueError, match="no time in row 4"):
        granger(table(DAYS.where(DAYS[4] != DAYS)), 1)
