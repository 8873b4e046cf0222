"""On the command line a message names flags, and following it works."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest

import fastdigsp as fd
from fastdigsp.cli import main
from fastdigsp.cli._flags import FLAGS, SIGNAL_FLAGS
from tests.inputs.messages import PACKAGE, texts
from tests.release.surface import describe_commands

FILTER = "filter g.txt x.csv --taps 1 -o y.npy"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("g.txt").write_text("1 2\n2 3\n3 1\n")
    Path("x.csv").write_text("0.5\n1.5\n2.5\n")
    np.savez("two.npz", A=np.eye(2), B=np.eye(2))


@pytest.mark.parametrize(
    ("name", "text", "command", "remedy"),
    [
        ("g.txt", "from,to,km\na,b,2\n", "info g.txt", "--weight km"),
        ("g.txt", "from,to,km\na,b,2\n", "info g.txt", "--no-weight"),
        ("g.txt", "p q\na b\nb a\n", "info g.txt", "--no-header"),
        ("g.txt", "0 1 0\n1 0 2\n2 1 0\n", "info g.txt", "--format matrix"),
        ("g.txt", "1 2 3 4\n2 3 4 5\n", "info g.txt", "--columns 0,1"),
        ("g.txt", "1 2\n2 3\n3 x\n4 1\n", "info g.txt", "--text-labels"),
        ("g.txt", "a;b;1,500\nb;a;2,500\n", "info g.txt", "--decimal ,"),
        ("g.txt", "a Zürich\nZürich a\n", "info g.txt", "--encoding cp1252"),
        ("g.txt", "", "info two.npz", "--variable A"),
        ("x.csv", "3,1.5\n1,2.5\n2,3.5\n", FILTER, "--labels"),
        ("x.csv", "0,05\n1,5\n2,5\n", FILTER, "--signals-delimiter ;"),
        ("x.csv", "2020\n0.5\n1.5\n2.5\n", FILTER, "--signals-header"),
        ("x.csv", "größe\n0.5\n1.5\n2.5\n", FILTER, "--signals-encoding cp1252"),
        ("x.csv", "1\n2\n3\n", f"{FILTER} --memory-limit 10", "--memory-limit 1MB"),
        (
            "g.txt",
            "1 2 1e200\n2 3 1e200\n3 1 1e200\n",
            FILTER.replace(" 1 ", " 1,1,1 "),
            "--normalize in",
        ),
    ],
)
def test_the_flag_that_a_message_names_settles_it(capsys, name, text, command, remedy):
    Path(name).write_text(text, "cp1252")
    main(command.split())
    assert remedy.split()[0] in capsys.readouterr().err
    assert main(f"{command} {remedy}".split()) == 0
    assert not capsys.readouterr().err


def test_python_has_its_own_words_again_afterwards():
    Path("g.txt").write_text("from,to,km\na,b,2\n")
    main(["info", "g.txt"])
    with pytest.warns(UserWarning, match="Set weight to a column's name, or to False"):
        fd.read_graph("g.txt")


def test_every_flag_in_a_message_exists():
    named = re.findall(r"--[a-z-]+", " ".join([*FLAGS.values(), *SIGNAL_FLAGS.values()]))
    assert set(named) <= {*describe_commands()["filter"], *describe_commands()["impute"]}


def test_no_reader_advises_an_argument_in_python_words_alone():
    advice = re.compile(rf"\b[Ss]et ({'|'.join(filter(str.isidentifier, FLAGS))})\b")
    for path in [*PACKAGE.glob("io/**/*.py"), *PACKAGE.glob("batch/*.py")]:
        assert not [text for text in texts(path) if advice.search(text) and text not in FLAGS]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "spelled":
                assert getattr(node.args[0], "value", "weight") in FLAGS
