"""A one-state rule with its equilibria, a system's eigenvalues, or over a range the equilibria themselves."""

from collections.abc import Sequence
from dataclasses import replace

from popmap.commands.stability.api import Stability
from popmap.dynamics.equilibria.records import Equilibria, doubts
from popmap.model.grid import Grid
from popmap.output.drawing.picture import Panel, Picture
from popmap.output.panels.common import drawn_variables, fitted, tiled, tiles, titled, verdict_marks
from popmap.output.panels.equilibria import eigenvalue_panel, rule_panel, shape_heights
from popmap.output.panels.windows import state_window
from popmap.output.record import MOST_TILES


def _over_range(grid: Grid, results: Sequence[Equilibria], flag: str) -> Picture:
    pairs = [(result.parameters[flag], point) for result in results for point in result.fixed_points]
    values, verdicts = [value for value, _ in pairs], [point.verdict for _, point in pairs]
    x, panels = fitted(flag, [result.parameters[flag] for result in results], 0.03), list[Panel]()
    remarks: list[str] = [*doubts(results)]
    for variable in drawn_variables(grid.model.variables, remarks):
        heights = [point.state[variable] for _, point in pairs]
        marks = list(verdict_marks(verdicts, values, heights))
        panels.append(Panel(x, fitted(f"{variable} at equilibrium", heights), marks, spare=bool(panels)))
    if any(result.continua for result in results):
        remarks.append("Continua of equilibria are not drawn.")
    if not pairs:
        remarks.append("No equilibrium was found.")
    return titled(grid, [panels], remarks, starts=False, swept=(flag,))


def picture(record: Stability, short: bool) -> Picture:
    model, remarks, swept = record.grid.model, list[str](), record.grid.without_starts().varying
    results = list({tuple(result.parameters.values()): result for result in record.results}.values())
    if len(results) > MOST_TILES and len(swept) == 1:
        return _over_range(record.grid, results, swept[0])
    panels = []
    for index, title in tiles([result.parameters for result in results], remarks):
        equilibria = results[index]
        if len(model.states) == 1:
            window = state_window(model, equilibria)
            heights = shape_heights(model, equilibria, window)
            panel = rule_panel(model, equilibria, window, remarks, heights=heights)
        else:
            panel = eigenvalue_panel(model, equilibria, title, remarks)
        panels.append(replace(panel, title=title))
    return titled(record.grid, tiled(panels), remarks, starts=False)
