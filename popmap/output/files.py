"""Replaces a file only once its new content is whole."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from popmap.errors import ComputationError, InputError


def check_writable(path: Path) -> None:
    """Refuse before the work is done, not after."""
    folder = Path(os.path.realpath(path)).parent
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Name a file to write.")
    if not os.path.isdir(folder):
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if not os.access(path if os.path.exists(path) else folder, os.W_OK):
        raise InputError(f"Cannot write {path}: permission denied. Choose another place.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which becomes `path` if all goes well."""
    check_writable(path)
    if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe cannot be replaced
        yield path
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".popmap-{os.getpid()}{target.suffix}")
    try:
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise ComputationError(f"Cannot write {path}: {error.strerror}. Any old file is as it was.") from None
    finally:
        draft.unlink(missing_ok=True)
