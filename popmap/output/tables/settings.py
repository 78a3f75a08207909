"""What every view shares: which model, with which values, and its results setting by setting."""

from collections.abc import Iterator
from typing import Any

from popmap.model.grid import Grid
from popmap.model.model import Model
from popmap.model.tree import TRUE
from popmap.output.document import Block, Display, Heading, Paragraph


def equations(model: Model) -> list[Display]:
    return [Display(left_side(model, place), each.right) for place, each in enumerate(model.equations)]


def left_side(model: Model, place: int) -> str:
    left = model.equations[place].left
    return str(left) if left.time else f"{left.variable}[next]"


def values_used(grid: Grid, starts: bool = True) -> str:
    """Such as "a = 9, b = 0.02 (default)"."""
    parameters = [flag for flag in grid.model.parameter_names if flag in grid.axes]
    flags = [*parameters, *(flag for flag in grid.axes if starts and flag not in parameters)]
    separator = "; " if grid.varying else ", "
    if flags and all(flag in grid.defaulted for flag in flags):
        return "its defaults, " + ", ".join(f"{flag} = {grid.axes[flag]}" for flag in flags)
    return separator.join(
        f"{flag} = {grid.axes[flag]}" + " (default)" * (flag in grid.defaulted) for flag in flags
    )


def introduction(grid: Grid, starts: bool = True) -> list[Block]:
    model, values = grid.model, values_used(grid, starts)
    title = model.name if model.source else "Model"
    return [Heading(f"{title} with {values}" if values else title), *equations(model)]


def model_data(model: Model) -> dict[str, Any]:
    domain = "real" if model.domain is TRUE else model.domain
    return {"model": model.name, "equations": [str(each) for each in model.equations], "domain": domain}


def left_out(total: int, shown: int | None, what: str = "rows") -> Iterator[Paragraph]:
    """A sentence, if fewer than all were shown."""
    if shown is not None and shown < total:
        yield Paragraph(
            f"{total - shown:,} {what} are not shown. For all of them, add --format csv or -o FILE.csv."
        )
