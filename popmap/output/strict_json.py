"""Strict JSON: an infinity is a string, and what has no value is null."""

import json
import math
from collections.abc import Mapping
from typing import Any, TextIO

from popmap.output.cells import as_tree, native, rounded


def _plain(value: Any, digits: int | None) -> Any:
    value = native(value)
    if isinstance(value, float):
        return rounded(value, digits) if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, complex):
        return [_plain(value.real, digits), _plain(value.imag, digits)]
    if isinstance(value, Mapping):
        return {key: _plain(item, digits) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, digits) for item in value]
    return value if value is None or isinstance(value, str | int) else str(as_tree(value) or value)


def _layout(value: Any, indent: str) -> str:
    """Indented, but with a series or a state on one line."""
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    sentences = isinstance(value, list) and any(isinstance(item, str) and " " in item for item in value)
    if not sentences and not any(isinstance(item, dict | list) for item in items):
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    if isinstance(value, dict):
        lines = [f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    return "[\n" + ",\n".join(inner + _layout(item, inner) for item in value) + f"\n{indent}]"


def write_json(data: Mapping[str, Any], out: TextIO, digits: int | None) -> None:
    out.write(_layout(_plain(data, digits), "") + "\n")
