"""The command line's grammar."""

import argparse
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

_TABLES = ".csv, .tsv, .xlsx or .parquet"


def _taps(text: str) -> list[complex]:
    try:
        return [complex(tap) if "j" in tap else float(tap) for tap in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of numbers such as 1,0.5,0.25"
        ) from None


def _columns(text: str) -> list[int | str]:
    return [int(name) if name.isdecimal() else name for name in map(str.strip, text.split(","))]


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def _delimiter(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def _add_graph(parser: argparse.ArgumentParser) -> None:
    formats = "an edge list or matrix, in text, Excel, Parquet, .mat, GML, GraphML and so on"
    parser.add_argument("graph", type=Path, metavar="GRAPH", help=formats)
    add = parser.add_argument_group("reading the graph").add_argument
    add("--reverse", action="store_true", help="turn every edge round")
    add(
        "--orientation",
        choices=["adjacency", "shift"],
        default="adjacency",
        help="whether a matrix's entry [i, j] is the edge i -> j (the default) or j -> i",
    )
    add("--weight", metavar="NAME", help="the column or attribute that holds the weights")
    add("--no-weight", dest="weight", action="store_const", const=False, help="each weight is 1")
    add("--undirected", action=argparse.BooleanOptionalAction, help="each row goes both ways")
    add("--variable", metavar="NAME", help="the matrix to take from a file with several")
    add("--sheet", metavar="NAME", help="the sheet of a workbook: its name, or from 0")
    add("--member", metavar="NAME", help="the file to take from a ZIP archive")
    add("--format", choices=["edges", "matrix", "adjlist", "sif"], help="what a table holds")
    add("--header", action=argparse.BooleanOptionalAction, help="the first row names the columns")
    add("--totals", action=argparse.BooleanOptionalAction, help="the last row holds totals")
    add("--columns", type=_columns, metavar="SOURCE,TARGET[,WEIGHT]", help="names, or from 0")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="one character, or 'tab'")
    add("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    add("--comments", default="#%", metavar="CHARS", help="what begins a comment (default: #%%)")
    add("--text-labels", action="store_true", help="keep numeric ids as text")
    add("--encoding", help="if not UTF-8 or UTF-16, such as cp1251")


def _add_signal_table(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading a table of signals").add_argument
    add(
        "--layout",
        choices=["node-by-row", "wide", "long"],
        help="a row for each node, for each time, or for each node and time",
    )
    add("--signals-columns", type=_names, metavar="A,B,...", help="the signals: names, or from 0")
    add("--label-column", metavar="COLUMN", help="that which names the nodes")
    add("--time-column", metavar="COLUMN", help="that of the times")
    add("--labels", action=argparse.BooleanOptionalAction, help="it has a column of node labels")
    add("--signals-header", action=argparse.BooleanOptionalAction, help="as --header")
    add("--signals-delimiter", type=_delimiter, metavar="CHAR", help="as --delimiter")
    add("--signals-decimal", choices=[".", ","], metavar="MARK", help="as --decimal")
    add("--signals-encoding", metavar="ENCODING", help="as --encoding")
    add("--signals-sheet", metavar="NAME", help="as --sheet")
    add("--signals-member", metavar="NAME", help="as --member")
    add("--signals-variable", metavar="NAME", help="as --variable")


def _add_filter(parser: argparse.ArgumentParser) -> None:
    _add_graph(parser)
    add = parser.add_argument
    add("signals", type=Path, metavar="SIGNALS", help="a table, a .npy file or a Zarr array")
    add("--taps", type=_taps, required=True, metavar="H0,H1,...", help="lowest power first")
    add("--normalize", choices=["spectral", "in", "out"], help="scale the shift first")
    add("-o", "--output", type=Path, required=True, metavar="OUT", help=f".npy, .zarr, {_TABLES}")
    add("--as-read", action="store_true", help="keep the order and notes of a row for each node")
    add = parser.add_argument_group("large batches").add_argument
    add(
        "--memory-limit", metavar="SIZE", help="for signals and work, such as 512MB (default: 1GiB)"
    )
    add("--scheduler", metavar="ADDRESS", help="filter on this Dask cluster")
    add("--restart", action="store_true", help="discard an unfinished job instead of resuming it")
    _add_signal_table(parser)


def _add_impute(parser: argparse.ArgumentParser) -> None:
    _add_graph(parser)
    add = parser.add_argument
    add("signals", type=Path, metavar="SIGNALS", help="a table or .npy file with gaps")
    add("-o", "--output", type=Path, required=True, metavar="OUT", help=f".npy, {_TABLES}")
    add("--no-time", dest="time", action="store_false", help="the signals are not a series in time")
    _add_signal_table(parser)


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="fastdigsp", description="Fast signal processing on directed graphs."
    )
    parser.add_argument("--version", action="version", version=f"fastdigsp {version('fastdigsp')}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        # Abbreviations would stop working as soon as another option shared their start.
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    demo = command("demo", "denoise signals on a generated digraph, and time it beside SciPy")
    demo.add_argument("--nodes", type=_positive, default=200_000, help="default: %(default)s")
    demo.add_argument("--signals", type=_positive, default=16, help="default: %(default)s")
    _add_graph(command("info", "describe a graph file, and say how it was read"))
    _add_filter(command("filter", "apply h0 + h1 S + h2 S^2 + ... to signals"))
    _add_impute(command("impute", "fill the gaps in a table, from the graph and from time"))

    run = command("run", "run a Python program with NetworkX and PyGSP accelerated")
    run.add_argument("-m", dest="module", action="store_true", help="PROGRAM names a module")
    run.add_argument("program", metavar="PROGRAM", help="a script")
    run.add_argument("arguments", nargs="*", metavar="ARGUMENT", help="passed on to it")

    arguments = list(argv)
    if arguments[:1] == ["run"]:  # all after the program is its own, whatever it looks like
        end = 3 if arguments[1:2] == ["-m"] else 2
        options = parser.parse_args(arguments[:end])
        options.arguments = arguments[end:]
        return options
    if "--taps" in arguments[:-1]:  # argparse would take "-1,2" for an option
        k = arguments.index("--taps")
        arguments[k : k + 2] = [f"--taps={arguments[k + 1]}"]
    return parser.parse_args(arguments)
