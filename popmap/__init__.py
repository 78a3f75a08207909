"""Iterate and analyse population models. The names in `__all__` are the whole public API.

They are listed in `__init__.pyi`, and each is imported on first use, so that `import popmap` is instant.
"""

import ast
from importlib import import_module

__version__ = "0.2.0"

_HOMES = {
    alias.name: row.module
    for row in ast.parse(__spec__.loader.get_data(f"{__path__[0]}/__init__.pyi")).body
    if isinstance(row, ast.ImportFrom)
    for alias in row.names
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'popmap' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
