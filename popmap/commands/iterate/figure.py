"""Time series, over lines at the equilibria."""

from dataclasses import replace

from popmap.commands.iterate.api import Iteration
from popmap.dynamics.equilibria.find import equilibria_at
from popmap.dynamics.orbits.samples import samples
from popmap.model.values import spread
from popmap.output.drawing.picture import Picture
from popmap.output.drawing.styles import SERIES
from popmap.output.panels.common import titled
from popmap.output.panels.series import series_panels

_SMOOTH = 400  # intervals that a flow's curve needs


def _resolved(record: Iteration) -> Iteration:
    """A flow with rows between those that were asked for, so that it is drawn as the curve that it is."""
    schedule = record.schedule
    finer = _SMOOTH // max(schedule.rows - 1, 1)
    if not record.grid.model.continuous or finer < 2:
        return record
    return Iteration(record.grid, replace(schedule, first=schedule.first * finer, last=schedule.last * finer))


def picture(record: Iteration) -> Picture:
    grid, runs, remarks = record.grid, samples(_resolved(record)), list[str]()
    if len(runs) < grid.size:
        remarks.append(f"{len(runs)} of the {grid.size:,} runs are drawn.")
    if any(len(run.times) < run.rows for run in runs):
        remarks.append("A sample of the rows is drawn, which includes the highest and the lowest.")
    if not any(run.rows for run in runs):
        remarks.append("Every run stops before the first row that was asked for.")
    few = len({tuple(run.setting.values.values()) for run in runs}) <= len(SERIES)
    found = equilibria_at(grid, spread(grid.size, len(runs))) if few else ()
    return titled(grid, [series_panels(grid.model, runs, found, remarks)], remarks)
