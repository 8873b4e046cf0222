"""What a user reads: advice that can be followed, and short signatures and reprs."""

import dataclasses
import inspect
import pydoc
import re
from functools import cache

import pytest
from scipy.sparse.linalg import LinearOperator

import fastdigsp as fd
from fastdigsp._warnings import warn_unconverged
from tests.inputs.messages import PACKAGE, texts
from tests.release.surface import public_modules, public_objects

#: An argument that is advised: ``name=``, or a word with an underscore after a verb of advice.
ADVISED = re.compile(
    r"(?<![\w.-])([a-z_]{3,})=(?!=)"
    r"|\b(?:[Ss]et|[Rr]aise|[Ll]ower|[Gg]ive|[Pp]ass|[Ll]eave|[Uu]se|or) "
    r"([a-z]+_[a-z_]+|tol|alpha)\b"
)
#: Packages whose messages reach the callers of other packages too.
SHARED = {"graph", "filters", "io"}
#: Words of other libraries: the phrase that scikit-learn's checks expect, and pandas' reset_index.
FOREIGN = {"shape", "drop"}


def advised(text):
    return {first or second for first, second in ADVISED.findall(text)}


@cache
def vocabulary(module):
    """The names of a public module, and those of their members and arguments."""
    words = set()
    for name, item in public_objects(module).items():
        members = [m for m in dir(item) if m[0] != "_"] if inspect.isclass(item) else []
        words.update([name, *members])
        for function in [item, *(getattr(item, member, None) for member in members)]:
            is_ours = "fastdigsp" in (getattr(function, "__module__", None) or "")
            is_warning = inspect.isclass(function) and issubclass(function, Warning)
            if is_ours and not is_warning:
                words.update(inspect.signature(function).parameters)
    return words


@pytest.fixture
def modules(optional):
    for package in "torch", "matplotlib":
        optional(package)
    return public_modules()


def sentences():
    for path in sorted(PACKAGE.rglob("*.py")):
        where = path.relative_to(PACKAGE)
        yield from ((where, text) for text in texts(path) if len(text.split()) > 3)


def test_advice_names_arguments_of_its_own_package(modules):
    everything = set().union(*map(vocabulary, modules))
    faults = []
    for where, text in sentences():
        package = where.parts[0].removesuffix(".py")
        is_own = f"fastdigsp.{package}" in modules and package not in SHARED
        names_another_call = re.search(r"\w\(", text)
        known = (
            vocabulary(f"fastdigsp.{package}") if is_own and not names_another_call else everything
        )
        faults += [f"{where}: {word}" for word in advised(text) - known - FOREIGN]
    assert not faults


def test_advice_names_functions_that_exist(modules):
    for where, text in sentences():
        for name in re.findall(r"\b(?:fd|fastdigsp|(?=Digraph\.))((?:\.?\w+)(?:\.\w+)*)", text):
            if name.startswith((".", "Digraph.")) and not name.endswith("_"):  # or a field follows
                assert pydoc.locate(f"fastdigsp.{name.lstrip('.')}"), f"{where}: {name}"


def test_only_the_limits_of_the_outermost_call_are_advised():
    """The functions are compiled as if they were the library's own."""
    source = """
def inner(max_iter=1, tol=0): warn_unconverged("inner", max_iter)
def outer(): inner()
def partly(max_iter=1): inner(max_iter)
def by_name(**options): inner(**options)
"""
    calls = {"warn_unconverged": warn_unconverged}
    exec(compile(source, str(PACKAGE / "made_up.py"), "exec"), calls)
    for name, advice in {
        "inner": "Raise max_iter or tol.",
        "outer": "The result is the best that it found.",
        "partly": "Raise max_iter.",
        "by_name": "Raise max_iter or tol.",
    }.items():
        with pytest.warns(fd.ConvergenceWarning, match=f"steps. {advice}$") as caught:
            calls[name]()
        assert caught[0].filename == __file__


def test_help_shows_a_readable_signature(modules):
    unreadable = set()
    for module in modules:
        for name, item in public_objects(module).items():
            text = pydoc.render_doc(item, renderer=pydoc.plaintext)
            if "numpy._typing" in text or max(map(len, text.splitlines())) >= 450:
                unreadable.add(f"{module}.{name}")
    assert not unreadable


def test_results_and_filters_have_a_short_repr(name, good):
    result = good.function(**good.arguments)
    is_filter = isinstance(result, LinearOperator | fd.filters.Volterra)
    if is_filter or dataclasses.is_dataclass(result):
        text = repr(result)
        assert len(text) < (100 if is_filter else 300)
        assert not re.search(r"\n|array\(| at 0x", text)
        if hasattr(result, "converged") and not isinstance(result, fd.gft.Basis):
            assert f"converged={bool(result.converged)}" in text
