"""Draws any record: as a matplotlib figure, in a file, or in a terminal."""

from __future__ import annotations

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from popmap.errors import InputError, quoted
from popmap.output.files import check_writable, replacing
from popmap.output.record import Record, beside
from popmap.workers.settings import PROCESS_WIDE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from popmap.output.drawing.picture import Picture

PICTURE_ENDINGS = (".png", ".svg", ".pdf")


def check_picture_path(path: Path) -> None:
    """Refuse before the work is done, not after."""
    if path.suffix.lower() not in PICTURE_ENDINGS:
        raise InputError(
            f"The ending of {quoted(str(path))} names no kind of picture. Use {', '.join(PICTURE_ENDINGS)}, "
            "or --plot alone to draw in the terminal."
        )
    check_writable(path)


def picture_of(record: Record, short: bool = False) -> Picture:
    if not isinstance(record, Record):
        raise InputError(
            f"plot draws a result, such as that of popmap.iterate(...), not a {type(record).__name__}."
        )
    module = beside(record, "figure")
    if not find_spec(module):
        raise InputError(
            "This result has no picture, since it holds no numbers to draw. To see where the behaviour "
            "changes with a parameter, give it a range: popmap thresholds MODEL --NAME FIRST:LAST --plot"
        )
    import numpy as np

    # Poles, overflows and undefined values are expected, and each figure leaves them out.
    with np.errstate(all="ignore"):
        return import_module(module).picture(record, short)


def plot(record: Record, path: str | os.PathLike[str] | None = None) -> Figure:
    """Return a result's picture as a matplotlib figure, and write it to `path`: a PNG, SVG or PDF file.

    It needs no display, and leaves pyplot's figures and settings alone. A notebook shows the figure.
    """
    target = None if path is None else Path(path)
    if target:
        check_picture_path(target)
    picture = picture_of(record)
    from popmap.output.drawing.matplotlib import draw, save

    with PROCESS_WIDE:
        figure = draw(picture)
        if target:
            with replacing(target) as draft:
                save(figure, draft, target.suffix.lower().removeprefix("."))
    return figure
