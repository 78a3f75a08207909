"""A list that keeps its items in a temporary file, so that memory does not grow with their number."""

import pickle
import tempfile
import threading
import weakref
import zlib
from array import array
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from popmap.errors import ComputationError

T = TypeVar("T")
_IN_MEMORY = 4_000_000  # bytes


class Spool(Sequence[T]):
    """Each reading of an item makes a new copy of it."""

    def __init__(self, items: Iterable[T] = ()) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._ends, self._lock = array("q", [0]), threading.Lock()
        for item in items:
            self.append(item)

    def append(self, item: T) -> None:
        try:
            with self._lock:
                self._file.seek(self._ends[-1])
                self._ends.append(self._ends[-1] + self._file.write(zlib.compress(pickle.dumps(item), 1)))
                self._file.flush()  # or a fork would write the buffer again
        except OSError as error:
            raise ComputationError(
                f"The results could not be kept in a temporary file: {error.strerror}. Free some space, or "
                "name another folder in TMPDIR."
            ) from None

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        index = range(len(self))[index]
        with self._lock:
            self._file.seek(self._ends[index])
            packed = self._file.read(self._ends[index + 1] - self._ends[index])
        return pickle.loads(zlib.decompress(packed))

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, (list(self),)

    def __repr__(self) -> str:
        return f"<{len(self)} items>"
