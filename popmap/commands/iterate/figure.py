"""Time series, over lines at the equilibria."""

from popmap.commands.iterate.api import Iteration
from popmap.output.drawing.picture import Picture
from popmap.output.panels.common import titled
from popmap.output.panels.series import series_panels


def picture(record: Iteration, short: bool) -> Picture:
    grid, runs, remarks = record.grid, record.samples, list[str]()
    if len(runs) < grid.size:
        remarks.append(f"{len(runs)} of the {grid.size:,} runs are drawn.")
    if any(len(run.times) < run.rows for run in runs):
        remarks.append("A sample of the rows is drawn, which includes the highest and the lowest.")
    if not any(run.rows for run in runs):
        remarks.append("Every run stops before the first row that was asked for.")
    return titled(grid, [series_panels(grid.model, runs, record.equilibria, remarks)], remarks)
