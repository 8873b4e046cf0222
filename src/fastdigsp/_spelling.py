"""How a message names an argument: as Python spells it, or as the command line does."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

_spellings: ContextVar[Mapping[str, str] | None] = ContextVar("spellings", default=None)


def spelled(words: str) -> str:
    """An argument's name, or a phrase of advice, in the words of whoever is calling."""
    return (_spellings.get() or {}).get(words, words)


@contextmanager
def spelling(replacements: Mapping[str, str]) -> Iterator[None]:
    """Within the block, `spelled` gives these in place of Python's words."""
    token = _spellings.set({**(_spellings.get() or {}), **replacements})
    try:
        yield
    finally:
        _spellings.reset(token)
