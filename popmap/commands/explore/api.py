"""What happens as a value is dragged? One web page, which needs no network."""

from __future__ import annotations

import html
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from popmap.commands.explore.page import page
from popmap.commands.explore.sliders import Panel, Slider, panel_for
from popmap.dynamics.orbits.trace import Schedule
from popmap.errors import InputError
from popmap.model.catalogue import ModelFiles
from popmap.model.constants import as_float
from popmap.model.grid import prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import Values, whole_number
from popmap.output.files import replacing
from popmap.output.record import Record

_MOST_STEPS, _FLOW_ROWS, _FLOW_TIME = 10_000, 400, 30


@dataclass(frozen=True, eq=False)
class Exploration(Record):
    """A web page with a slider for each parameter and start. A notebook shows the page itself."""

    panel: Panel
    schedule: Schedule

    @property
    def sliders(self) -> tuple[Slider, ...]:
        return self.panel.sliders

    @property
    def notes(self) -> tuple[Note, ...]:
        return self.panel.grid.notes

    @cached_property
    def html(self) -> str:
        until = self.schedule.until
        return page(self.panel, self.schedule.last, as_float(until) if until else None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page to a file."""
        with replacing(Path(path)) as draft:
            draft.write_text(self.html, encoding="utf-8", newline="\n")

    def _repr_html_(self) -> str:
        return (
            f'<iframe title="popmap explore" srcdoc="{html.escape(self.html)}" '
            'sandbox="allow-scripts allow-downloads" style="width: 100%; height: 820px; border: 0"></iframe>'
        )


def explore(
    model: str | Model,
    /,
    *,
    n: int | None = None,
    until: float | str | None = None,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    **values: Values,
) -> Exploration:
    """A range gives a slider's ends, a value its place, and a list such as ["2.5:4", 3.3] both.

    A map runs for `n` steps (default 50). A flow runs to the time `until` (default 30), in `n` intervals.
    """
    grid = prepare(
        model,
        values,
        set,
        domain=domain,
        models=models,
        parameters="optional",
        start="optional",
        draws="kept",
    )
    grid.require_floats(grid.axes)
    if grid.model.continuous:
        rows, until = _FLOW_ROWS, _FLOW_TIME if until is None else until
    else:
        rows = 50
    rows = whole_number("-n", rows if n is None else n, 1, _MOST_STEPS)
    if rows < grid.model.order:
        raise InputError(f"With its delay the model needs -n {grid.model.order} or more.")
    schedule = Schedule.of(grid.model, rows, 0, until)
    return Exploration(panel_for(grid, schedule), schedule)
