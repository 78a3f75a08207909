"""Some libraries keep one setting for the whole process, so threads must take turns to change it.

Two threads that each save a setting, change it and put it back can leave the other's change behind.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Literal

# Held while flint's precision, matplotlib's settings or the warning filters are changed. There is one lock,
# since matplotlib changes the filters too.
PROCESS_WIDE = RLock()


@contextmanager
def warnings_filtered(action: Literal["ignore", "error"], category: type[Warning]) -> Iterator[None]:
    """Meanwhile the filter holds in every thread, so `category` should be narrow."""
    with PROCESS_WIDE, warnings.catch_warnings(action=action, category=category):
        yield
