"""Refuses a file to write that is also read, or that two options name."""

import io
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations
from pathlib import Path

from popmap.errors import InputError
from popmap.model.catalogue import Catalogue, ModelFiles


def check_destinations(named: Mapping[str, Path | None], data: str | None, models: ModelFiles) -> None:
    """`named` has the file for each flag. `data` is the data file, or - for standard input."""
    paths = {flag: path for flag, path in named.items() if path}
    for first, second in combinations(paths, 2):
        if os.path.realpath(paths[first]) == os.path.realpath(paths[second]):
            raise InputError(f"{first} and {second} both name {paths[first]}. Give each its own file.")
    for flag, path in paths.items():
        if not os.path.isfile(path):
            continue
        if data and (_is_standard_input(path) if data == "-" else _same(path, data)):
            raise InputError(f"{flag} {path} would overwrite the counts. Choose another name.")
        # --save adds to a model file, and keeps the rest of it.
        if flag != "--save" and any(_same(path, file) for file in Catalogue(models).files):
            raise InputError(f"{flag} {path} would overwrite a model file in use. Choose another name.")


def _same(path: Path, other: str | Path) -> bool:
    return os.path.isfile(other) and path.samefile(other)


def _is_standard_input(path: Path) -> bool:
    """Whether standard input is this file, or a pipe that holds the same bytes."""
    from popmap.data.source import SIZE_LIMIT

    if not isinstance(sys.stdin, io.TextIOWrapper) or sys.stdin.isatty():
        return False
    with suppress(OSError):
        if os.path.samestat(os.fstat(sys.stdin.fileno()), path.stat()):
            return True
    piped = sys.stdin.buffer.read(SIZE_LIMIT + 1)
    sys.stdin = io.TextIOWrapper(io.BytesIO(piped))  # for the command to read
    return len(piped) == path.stat().st_size > 0 and piped == path.read_bytes()
