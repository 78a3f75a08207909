"""Keeps a model's derivation in the user's cache folder, so that a second question need not load sympy.

A file is text: a checksum, then a line for each row of the Jacobian and each candidate equilibrium. Formulas
are in postfix (`$a log:1 $b /:2`), which gives back the very tree. Any file that is amiss is passed over.
"""

import hashlib
import os
import sys
from contextlib import suppress
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path

from popmap.model.model import Model
from popmap.model.tree import Expr, fold, name, number, walk

Rows = tuple[tuple[Expr, ...], ...]
MOST_FILES, MOST_BYTES = 200, 100_000
_PATTERN = "derivation-*.txt"


def folder() -> Path | None:
    """By each system's convention. platformdirs knows them too, but takes a tenth of the run to import."""
    if chosen := os.environ.get("POPMAP_CACHE", "").strip():
        return None if chosen.lower() in ("off", "0", "no", "false") else Path(chosen)
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", "")
    if not os.path.isabs(base):
        base = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    return Path(base, "popmap") if os.path.isabs(base) else None


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _path(model: Model) -> Path | None:
    """Named for the equations and for the code that derives them, so that no file is ever stale."""
    if (place := folder()) is None or (sympy := find_spec("sympy")) is None:
        return None
    package = Path(__file__).parents[2]
    sources = [Path(sympy.origin or ""), Path(__file__), Path(__file__).with_name("closed_forms.py")]
    sources += sorted([*package.glob("algebra/*.py"), *package.glob("algebra/symbolic/*.py")])
    stamps = [(status.st_size, status.st_mtime_ns) for status in map(os.stat, sources)]
    roots = (*model.rules, *model.assumptions)
    indexes = {node: index for index, node in enumerate(walk(*roots))}
    nodes = [(node.op, node.value, [indexes[arg] for arg in node.args]) for node in indexes]
    key = repr((stamps, model.continuous, model.states, nodes, [indexes[root] for root in roots]))
    return place / _PATTERN.replace("*", _digest(key)[:40])


def _postfix(node: Expr, parts: list[str]) -> str:
    if node.op in ("name", "number"):
        return f"{'$' if node.op == 'name' else ''}{node.value}"
    return " ".join([*parts, f"{node.op}:{len(parts)}"])


def _row(line: str) -> tuple[Expr, ...]:
    stack: list[Expr] = []
    for token in line.split():
        op, _, count = token.partition(":")
        if token.startswith("$"):
            stack.append(name(token[1:]))
        elif count:
            first = len(stack) - int(count)
            stack[first:] = [Expr(op, *stack[first:])]
        else:
            stack.append(number(Fraction(token)))
    return tuple(stack)


def load(model: Model) -> Rows | None:
    with suppress(OSError, ValueError):
        if (path := _path(model)) and path.is_file() and path.stat().st_size <= MOST_BYTES:
            checksum, _, body = path.read_text("utf-8").partition("\n")
            if checksum == _digest(path.name + body):
                with suppress(OSError):
                    os.utime(path)  # the least recently used go first
                return tuple(map(_row, body.splitlines()))
    return None


def store(model: Model, rows: Rows) -> None:
    """It writes in place: a file that is cut short fails its checksum, and is written again."""
    with suppress(OSError, ValueError):
        if (path := _path(model)) is None:
            return
        body = "".join("  ".join(fold(formula, _postfix) for formula in row) + "\n" for row in rows)
        if len(content := f"{_digest(path.name + body)}\n{body}".encode()) <= MOST_BYTES:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            for old in sorted(path.parent.glob(_PATTERN), key=os.path.getmtime)[:-MOST_FILES]:
                old.unlink()
