"""The text that the library's source could show to a user."""

import ast
from pathlib import Path

import fastdigsp as fd

PACKAGE = Path(fd.__file__).parent


def texts(path):
    """The strings of a module, without its docstrings. A field of an f-string becomes ``{}``."""
    tree = ast.parse(path.read_text("utf-8"))
    skipped = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr):
            skipped.update(node.values)
            yield "".join(p.value if isinstance(p, ast.Constant) else "{}" for p in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in skipped:
            yield node.value
