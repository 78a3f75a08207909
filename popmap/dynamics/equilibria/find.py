"""The equilibria that a picture marks: proved and judged as ever, but without the slow closed forms."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from popmap.dynamics.equilibria.records import Equilibria
from popmap.dynamics.equilibria.search import search
from popmap.model.grid import Grid, Setting
from popmap.model.notes import Note
from popmap.model.tree import Expr
from popmap.model.values import Axis, Span
from popmap.workers.tasks import Deadline, within

BRIEF = 3.0  # the seconds that a picture spends on what its record does not hold


def fixed_at(grid: Grid, values: Mapping[str, Expr]) -> Grid:
    """The grid with one value for each of these flags."""
    return replace(grid, axes={**grid.axes, **{flag: Axis((Span(x, x),)) for flag, x in values.items()}})


def without_starts(grid: Grid) -> Grid:
    parameters = grid.model.parameter_names
    return replace(grid, axes={flag: axis for flag, axis in grid.axes.items() if flag in parameters})


def _search_each(grid: Grid, settings: Sequence[Setting], seconds: float) -> Iterator[tuple[int, Equilibria]]:
    whole, model = Deadline(seconds), grid.model
    for place, setting in enumerate(settings):
        share = whole.remaining * min(1, max(0.1, 2 / (1 + len(settings) - place)))
        for _, known in search(fixed_at(without_starts(grid), setting.parameters), share):
            yield place, known
            # What follows is a look outside the domain.
            if not known.reason and (known.basins or not model.continuous or len(model.states) > 1):
                break


def equilibria_at(grid: Grid, settings: Sequence[Setting], seconds: float | None = None) -> list[Equilibria]:
    """What can be found in the time, for each setting. A rule that changes with time has none."""
    model, seconds = grid.model, seconds or BRIEF
    if not model.autonomous:
        return [Equilibria(setting.values, model.domain_text, "") for setting in settings]
    distinct = {tuple(setting.parameters.values()): setting for setting in settings}
    found = dict(within(seconds, _search_each, grid, list(distinct.values()), seconds).items)
    known = {
        key: found.get(place) or Equilibria(setting.values, model.domain_text)
        for place, (key, setting) in enumerate(distinct.items())
    }
    return [known[tuple(setting.parameters.values())] for setting in settings]


def doubts(results: Sequence[Equilibria]) -> list[Note]:
    """A sentence, if any list of equilibria may be incomplete."""
    reasons = [each.reason for each in results if each.reason]
    return [
        Note(f"There may be more equilibria than are shown: {reason}.", "incomplete")
        for reason in reasons[:1]
    ]
