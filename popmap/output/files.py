"""Replaces a file only once its new content is whole."""

import os
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from popmap.errors import ComputationError, InputError

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_drafts: set[Path] = set()


def check_writable(path: Path) -> None:
    """Refuse before the work is done, not after."""
    folder = Path(os.path.realpath(path)).parent
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Name a file to write.")
    if not os.path.isdir(folder):
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise InputError(f"Cannot write {path}: permission denied. Choose another place.")
    if _is_replaceable(path):
        try:  # only trying tells: os.access knows nothing of Windows's permissions
            with _draft_of(path) as draft:
                draft.touch()
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: no file can be made in {folder} ({error.strerror})."
            ) from None


def _is_replaceable(path: Path) -> bool:
    """A device or a pipe is not."""
    return os.path.isfile(path) or not os.path.exists(path)


def _remove_drafts_and_end(number: int, _: object) -> None:
    for draft in list(_drafts):
        draft.unlink(missing_ok=True)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    """A new name beside the file. Nothing is left under it, even after a signal that skips `finally`."""
    draft = Path(os.path.realpath(path)).with_name(f".popmap-{os.urandom(8).hex()}{path.suffix}")
    in_charge = threading.current_thread() is threading.main_thread()
    # A handler of the caller's own stays in place.
    caught = [number for number in _ENDINGS if in_charge and signal.getsignal(number) is signal.SIG_DFL]
    _drafts.add(draft)
    for number in caught:
        signal.signal(number, _remove_drafts_and_end)
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)
        for number in caught:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which becomes `path` if all goes well."""
    check_writable(path)
    if not _is_replaceable(path):
        yield path
        return
    target = Path(os.path.realpath(path))
    try:
        with _draft_of(path) as draft:
            yield draft
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise ComputationError(f"Cannot write {path}: {error.strerror}. Any old file is as it was.") from None
