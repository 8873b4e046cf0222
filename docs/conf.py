"""Settings for Sphinx, and the gallery, which is written from examples/ as the build starts."""

import ast
import importlib.util
from pathlib import Path
from typing import Any

from sphinx import addnodes

import fastdigsp

project = "fastdigsp"
author = "The fastdigsp developers"
release = fastdigsp.__version__
project_copyright = author
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
autodoc_mock_imports = [] if importlib.util.find_spec("torch") else ["torch"]
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

DOCS = Path(__file__).parent


def write_gallery(_: Any) -> None:
    """A page for each example, with its picture and source, and one with all the pictures."""
    folder = DOCS / "examples" / "gallery"
    names = []
    index = "# Gallery\n"
    folder.mkdir(exist_ok=True)
    for script in sorted(DOCS.parent.glob("examples/*.py")):
        name = script.stem
        text = ast.get_docstring(ast.parse(script.read_text("utf-8"))) or ""
        summary = text.splitlines()[0]
        picture = f"![{summary}](../images/{name}.png)"
        source = f"```{{literalinclude}} ../../../examples/{script.name}\n```"
        page = f"# {script.name}\n\n{text}\n\n{picture}\n\n{source}\n"
        (folder / f"{name}.md").write_text(page, "utf-8")
        index += f"\n[{script.name}]({name}.md): {summary}\n\n{picture}\n"
        names.append(name)
    contents = "\n".join(["```{toctree}", ":hidden:", "", *names, "```"])
    (folder / "index.md").write_text(f"{index}\n{contents}\n", "utf-8")


def keep_types_plain(_: Any, doctree: Any) -> None:
    """Types are prose here, such as "(N,) array", whose words are not names to link."""
    for node in list(doctree.findall(addnodes.pending_xref)):
        if node.get("refdomain") == "py" and not node["reftarget"][:1].isupper():
            node.replace_self(node.children)


def setup(app: Any) -> None:
    app.connect("doctree-read", keep_types_plain)
    app.connect("builder-inited", write_gallery)
