"""The optional packages that open some formats."""

import importlib
from types import ModuleType

from .._reading import Reading


def require(reading: Reading, module: str, kind: str) -> ModuleType:
    """The module, or an error that says which package this kind of file needs."""
    package = module.partition(".")[0]
    try:
        importlib.import_module(package)
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{reading.path} is {kind}, which needs {package}: pip install "fastdigsp[io]"',
            name=package,
        ) from error
