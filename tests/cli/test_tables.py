"""A table goes through a command, and comes back as it came."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastdigsp as fd
from fastdigsp.cli import main
from fastdigsp.io._reading import Reading
from fastdigsp.io._signals import Choices, Signals, load_signals, save_signals
from fastdigsp.io._table.spreadsheet import Label, Sheet, escape, write_text


@pytest.fixture(autouse=True)
def chain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("g.csv").write_text("source,target\na,b\nb,c\n")


def run(command):
    assert main(command.split()) == 0


@pytest.mark.parametrize(
    "text",
    [
        "date,c,a,b\n01/02/2024,5.0,1.5,3.0\n31/01/2024,-6.0,2.0,\n",
        "Tag;c;a;b;Notiz\n1.2.2024;5,0;1,5;NA;nass\n2.2.2024;-6,0;2,0;0,1;\n",
        ',year,month,c,a,b,note\n0,2024,01,5.0,1.5,3.0,"wet, cold"\n1,2024,02,-6.0,2.0,0.1,\n',
        "c,a,b\n5.0,1.5,3.0\n,,\n-6.0,2.0,0.1\n",
        "x,t,id,by\n5.0,-1,c,me\n1.5,-1,a,\n3.0,-1,b,you\n2.0,-2,a,me\n",
        "rain,name,node\n0.5,Chur,c\n,Aarau,a\n1.5,Bern,b\n",
        "0.5\n1.5\nnan\n",
    ],
)
def test_every_layout_comes_back_as_it_came(text):
    Path("x.csv").write_text(text)
    graph = fd.read_graph("g.csv")
    save_signals(Path("y.csv"), load_signals(Reading(Path("x.csv")), graph, Choices()), graph)
    assert Path("y.csv").read_text() == text


def test_filter_moves_values_along_the_edges_of_any_layout():
    Path("x.csv").write_text("t,c,a,b\n0,3,1,2\n")
    run("filter g.csv x.csv --taps 0,1 -o y.tsv")
    assert Path("y.tsv").read_text() == "t\tc\ta\tb\n0\t2.0\t0.0\t1.0\n"
    Path("x.csv").write_text("x,y,k\n3,7,c\n1,8,a\n2,9,b\n")
    run("filter g.csv x.csv --taps 0,1 --as-read --label-column k --signals-columns x -o y.csv")
    assert Path("y.csv").read_text() == "x,y,k\n2.0,7,c\n0.0,8,a\n1.0,9,b\n"


def test_filter_points_to_impute(capsys):
    Path("x.csv").write_text("t,a,b,c\n0,1,,2\n")
    run("filter g.csv x.csv --taps 1 -o y.npy")
    assert "lacks 1 of its 3 values" in capsys.readouterr().err


def test_the_flags_of_a_graph_in_a_workbook(optional, capsys):
    optional("openpyxl")
    edges = pd.DataFrame(
        {"source": [*"ab", "Total"], "target": [*"bc", "All"], "weight": [1, 2, 3]}
    )
    with pd.ExcelWriter("g.xlsx") as book:
        edges[:1].to_excel(book, sheet_name="old", index=False)
        edges.to_excel(book, sheet_name="roads", index=False)
    run("info g.xlsx --sheet roads --totals")
    assert "'a', 'b', 'c'\n" in capsys.readouterr().out


def test_a_message_names_the_flag(capsys):
    Path("x.csv").write_text("id,t,x,y\na,0,1,2\na,1,3,4\n")
    assert main(["impute", "g.csv", "x.csv", "-o", "y.csv"]) == 1
    assert "--signals-columns to one of 'x', 'y'" in capsys.readouterr().err


@pytest.mark.parametrize("source", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("target", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_impute_between_formats(rng, optional, source, target, layout):
    optional("openpyxl")
    optional("pyarrow")
    hours = pd.to_datetime(rng.choice([1, 5], 20).cumsum(), unit="h")
    wide = pd.DataFrame(rng.standard_normal((20, 3)).cumsum(axis=0), hours, list("cab"))
    wide.iloc[5:8, 1] = np.nan
    frame = wide.rename_axis("when").reset_index()
    if layout == "long":
        frame = frame.melt("when", var_name="sensor").dropna().assign(batch_id=7)
    kind = {"xlsx": "excel"}
    getattr(frame, f"to_{kind.get(source, source)}")(f"x.{source}", index=False)
    run(f"impute g.csv x.{source} -o y.{target}")

    found = getattr(pd, f"read_{kind.get(target, target)}")(f"y.{target}")
    assert list(found) == list(frame)
    assert target == "csv" or found["when"].dtype.kind == "M"
    assert pd.to_datetime(found["when"]).tolist()[: len(frame)] == frame["when"].tolist()
    graph = fd.read_graph("g.csv")
    assert_allclose(fd.read_signals(f"y.{target}", graph), fd.sampling.impute(graph, wide).x)


def test_parquet_keeps_its_index_and_time_zone(optional):
    optional("pyarrow")
    hours = pd.date_range("2024-03-31", periods=4, freq="h", tz="Europe/Zurich", name="at")
    frame = pd.DataFrame(np.arange(12.0).reshape(4, 3), hours, list("cab"))
    frame.to_parquet("x.parquet")
    run("filter g.csv x.parquet --taps 2 -o y.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("y.parquet"), 2 * frame, check_freq=False)


def test_a_workbook_holds_labels_as_text(optional):
    openpyxl = optional("openpyxl")
    graph = fd.Digraph.from_edges(["=A1"], ["007"], nodes=["=A1", "007"])
    Path("x.csv").write_text("t,=A1,007\n0,1,2\n")
    save_signals(Path("y.xlsx"), load_signals(Reading(Path("x.csv")), graph, Choices()), graph)
    cells = openpyxl.load_workbook(io.BytesIO(Path("y.xlsx").read_bytes())).active[1]
    assert [(cell.value, cell.data_type) for cell in cells[1:]] == [("=A1", "s"), ("007", "s")]
    assert_array_equal(fd.read_signals("y.xlsx", graph), [[1], [2]])


def test_what_a_format_cannot_hold_leaves_no_file(optional):
    optional("openpyxl")
    graph = fd.read_graph("g.csv")
    for values, message in (np.ones(3) * 1j, "complex"), (np.ones((3, 20_000)), "16,384 columns"):
        with pytest.raises(ValueError, match=message):
            save_signals(Path("y.xlsx"), Signals(values), graph)
    assert [path.name for path in Path().iterdir()] == ["g.csv"]


def test_a_day_of_traffic(data, rng, capsys):
    with np.load(data / "metr_la/adjacency.npz") as roads:
        ids = roads["sensor_id"]
        tails, heads = np.nonzero(roads["adjacency"])
        edges = {
            "source": ids[tails],
            "target": ids[heads],
            "weight": roads["adjacency"][tails, heads],
        }
    pd.DataFrame(edges).to_csv("g.csv", index=False)
    speeds = np.load(data / "metr_la/speeds_week.npz")["speed"][:, :288].T.astype(float)
    times = pd.date_range("2012-03-01", periods=288, freq="5min", name="time")
    table = pd.DataFrame(speeds, times, ids).mask(rng.random(speeds.shape) < 0.15)
    table.to_csv("speeds.csv")
    run("impute g.csv speeds.csv -o filled.csv")
    run("filter g.csv filled.csv --taps 0.5,0.5 --normalize in -o smooth.csv")
    assert not capsys.readouterr().err

    given, filled, smooth = (
        pd.read_csv(f"{name}.csv", index_col=0) for name in ("speeds", "filled", "smooth")
    )
    pd.testing.assert_frame_equal(filled.where(given.notna()), given)
    assert np.sqrt(np.mean((filled.to_numpy() - speeds) ** 2) / 0.15) < 4
    weights = np.load(data / "metr_la/adjacency.npz")["adjacency"].astype(float)
    wanted = (filled + filled.to_numpy() @ (weights / weights.sum(axis=0))) / 2
    pd.testing.assert_frame_equal(smooth, wanted, rtol=1e-6)


@pytest.mark.parametrize(
    "label",
    ["=A1", "+x", "-x", "@y", "007", "1e5", "2310009E13", "1.50", "1,000", "5%", "$5", "(5)", "1/2",
     "1-2", "12:30", "3 PM", "2024-01-31", "SEPT2", "MARCH1", "2-Sep", "TRUE", "#N/A", " a", "'a",
     "1234567890123456", 2**62],
)  # fmt: skip
def test_what_a_spreadsheet_would_change_is_escaped(label):
    assert escape(label) == f"'{label}"


@pytest.mark.parametrize(
    "label",
    ["3b", "3a", "46", 46, -5, "1.5", "5th Avenue", "DECR1", "May", "#tag", "(none)", "$x", ".NET",
     "nan", "Infinity", "V1", "1E", "a-b"],
)  # fmt: skip
def test_nothing_else_is_escaped(label):
    assert escape(label) == str(label)


LABELS = st.lists(
    st.text("=+-@#%'\",;|\t \n01.aeé", max_size=4), min_size=2, max_size=6, unique=True
)


@pytest.mark.parametrize("delimiter", [",", "\t"])
@pytest.mark.parametrize("form", ["headed", "bare", "wide"])
@given(labels=LABELS.filter(lambda labels: not any(" \n" in s or "\n " in s for s in labels)))
@example(labels=["=1+1", "'=1+1", "007", "7", "SEPT2", "TRUE", "a", "a ", "1e5", "-x", "@y"])
@example(labels=[2**62, -5, 7])
@example(labels=["nan", "NA", "#a", "3b"])
def test_labels_stay_text_and_read_back(delimiter, form, labels):
    x = np.arange(len(labels)) + 0.5
    cells = list(map(Label, labels))
    if form == "wide":
        sheet = Sheet(["date", *cells], [["2024-01-01"], *x[:, None]])
    else:
        sheet = Sheet(["node", "x"] if form == "headed" else None, [cells, x])
    with Path("x.csv").open("wb") as file:
        write_text(file, sheet._replace(delimiter=delimiter))
    with Path("x.csv").open(newline="", encoding="utf-8") as file:
        written = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
    assert all(cell[0] not in "=+-@\t " or cell.lstrip("-")[0].isdigit() for cell in written)

    backwards = fd.Digraph.from_shift(np.eye(len(labels)), nodes=labels[::-1])
    is_numeric = all(set(str(label)) <= set("-01.") for label in labels)
    found = fd.read_signals("x.csv", backwards, labels=(is_numeric and form == "bare") or None)
    assert_array_equal(found.ravel(), x[::-1])


def filled(headings, times, values):
    """What the command makes of the series of node a."""
    rows = (f"{time},{value},1,1" for time, value in zip(times, values, strict=True))
    Path("x.csv").write_text("\n".join([f"{headings},a,b,c", *rows]))
    run("impute g.csv x.csv -o y.csv")
    return pd.read_csv("y.csv")["a"]


@pytest.mark.parametrize(
    "times",
    [
        "23:00 23:30 00:00 00:30 01:00",
        "01:00 00:30 00:00 23:30 23:00",
        "10 11 12 1 2",
        "29.01 30.01 31.01 01.02 02.02",
        "30/12/68 31/12/68 01/01/69 02/01/69 03/01/69",
        "24-01-29 24-01-30 24-01-31 24-02-01 24-02-02",
    ],
)
def test_times_that_start_again_keep_their_order(times):
    assert filled("time", times.split(), [0, 10, "", 30, 40])[2] == pytest.approx(20)


@pytest.mark.parametrize(
    ("headings", "form"),
    [
        ("year,month,day", "2024,1,{}"),
        ("date,hour", "2024-01-01,{}"),
        ("time,date", "{}:00,1.1.2024"),
        ("date,day", "2024-01-{0:02},{0}"),
    ],
)
def test_times_in_several_columns_give_the_steps(headings, form):
    found = filled(headings, map(form.format, [11, 1, 2]), [10, 0, ""])
    assert found[2] == pytest.approx(1, abs=0.05)


def test_a_latitude_beside_the_dates_is_no_reading():
    rows = "a,46.5,,1.0,1.0\nb,,2.0,2.0,2.0\nc,47.0,3.0,3.0,3.0\n"
    Path("x.csv").write_text(f"node,lat,2024-01-01,2024-01-02,2024-01-03\n{rows}")
    run("impute g.csv x.csv -o y.csv")
    assert Path("y.csv").read_text().endswith(rows.replace("46.5,,", "46.5,1.0,"))
