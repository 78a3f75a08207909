"""The parts that figures share: titles, names of axes, the marks of equilibria, and arrows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from popmap.dynamics.equilibria.records import Equilibria, doubts
from popmap.engine.lanes import Array
from popmap.model.grid import Grid
from popmap.model.model import Model
from popmap.model.values import spread
from popmap.output.cells import readable
from popmap.output.document import assignments
from popmap.output.drawing import styles
from popmap.output.drawing.layout import places, visible_segments
from popmap.output.drawing.picture import Arrows, Line, Panel, Picture, Points, Scale
from popmap.output.drawing.styles import GUIDE, Style
from popmap.output.panels.windows import enclosing
from popmap.output.record import MOST_TILES
from popmap.output.tables.settings import equations, setting_digits, values_used

MARKS = {
    "stable": styles.FILLED,
    "unstable": styles.OPEN,
    "semistable": styles.HALF,
    "neutral": styles.LOZENGE,
    "undecided": styles.QUERY,
}


def rules_text(model: Model) -> str:
    return "; ".join(f"{line.left} {line.relation} {readable(line.right, 0)}" for line in equations(model))


def titled(
    grid: Grid,
    columns: Sequence[Sequence[Panel]],
    remarks: Iterable[str] = (),
    starts: bool = True,
    swept: Sequence[str] = (),
) -> Picture:
    """A picture under the model's name, values and equations. A `swept` value has an axis to show it."""
    model, rules = grid.model, rules_text(grid.model)
    values = values_used(grid, starts, swept, mark_defaults=False)
    name = model.name if model.source else rules if len(rules) <= 50 else "Model"
    title = f"{name} with {values}" if values else name
    return Picture(title, "" if name == rules else rules, columns, list(dict.fromkeys(remarks)))


def value_labels(rows: Sequence[Mapping[str, float]]) -> list[str]:
    """Such as "r = 2.5", for the names whose values differ, with enough digits to tell them apart."""
    names = [key for key in rows[0] if len({row[key] for row in rows}) > 1] if rows else []
    digits = setting_digits(rows)
    return [readable(assignments({key: row[key] for key in names}), digits) for row in rows]


def tiles(results: Sequence[Mapping[str, float]], remarks: list[str]) -> list[tuple[int, str]]:
    """Which settings of the parameters get a panel each, and its title."""
    chosen = spread(len(results), MOST_TILES)
    if len(chosen) < len(results):
        remarks.append(f"{len(chosen)} of the {len(results):,} settings are drawn.")
    return list(zip(chosen, value_labels([results[index] for index in chosen]), strict=True))


def drawn_variables(variables: Sequence[str], remarks: list[str], most: int = 3) -> Sequence[str]:
    """Those that get a panel each."""
    if len(variables) > most:
        remarks.append(f"The first {most} of the {len(variables)} states are drawn.")
    return variables[:most]


def tiled(panels: Sequence[Panel]) -> list[Sequence[Panel]]:
    """Columns that read as rows: one, two or three side by side, or two by two."""
    return [[panel] for panel in panels] if len(panels) < 4 else [panels[0::2], panels[1::2]]


def at_step(model: Model, variable: str, ahead: int = 0) -> str:
    return f"{variable}[{model.time_name}{f'{ahead:+}' if ahead else ''}]"


def fitted(label: str, values: ArrayLike, margin: float = 0.05, whole: bool = False) -> Scale:
    """An axis that holds the values."""
    return Scale(label, *enclosing(values, margin), whole=whole)


def level(x: Scale, height: float, style: Style = GUIDE, label: str = "") -> Line:
    return Line([x.low, x.high], [height, height], style, label)


def diagonal(x: Scale, label: str = "") -> Line:
    return Line([x.low, x.high], [x.low, x.high], GUIDE, label)


def verdict_marks(
    verdicts: Sequence[str], x: ArrayLike, y: ArrayLike, colour: str = styles.INK
) -> Iterator[Points]:
    """Filled where stable, and open where unstable."""
    for verdict, shape in MARKS.items():
        if (chosen := np.array([own == verdict for own in verdicts], bool)).any():
            yield Points(np.asarray(x)[chosen], np.asarray(y)[chosen], Style(colour, shape=shape), verdict)


def equilibrium_marks(
    equilibria: Equilibria, x: Scale, y: Scale, points: ArrayLike, remarks: list[str]
) -> list[Points]:
    """`points` has a row for each equilibrium. What cannot be marked is added to the remarks."""
    across, up = np.reshape(points, (-1, 2)).T
    shown = x.shows(across) & y.shows(up)
    if hidden := int((~shown).sum()):
        remarks.append(
            f"{hidden} {'equilibria lie' if hidden > 1 else 'equilibrium lies'} outside the picture."
        )
    remarks += doubts([equilibria])
    verdicts = [point.verdict for point, kept in zip(equilibria.fixed_points, shown, strict=True) if kept]
    return list(verdict_marks(verdicts, across[shown], up[shown]))


def continuum_remarks(equilibria: Equilibria) -> list[str]:
    return [f"Every state with {part.description} is an equilibrium." for part in equilibria.continua[:2]]


def arrowheads(points: Array, ways: Array, x: Scale, y: Scale, style: Style, length: float = 0.012) -> Arrows:
    """Arrows centred on `points` and pointing along `ways`, both as places in the panel."""
    sizes = np.hypot(*ways.T)
    kept = np.isfinite(sizes) & (sizes > 0)
    step = length * ways[kept] / sizes[kept, None]
    ends = (points[kept] - step / 2, points[kept] + step / 2)
    tails, heads = (np.column_stack([x.value(end[:, 0]), y.value(end[:, 1])]) for end in ends)
    return Arrows(tails, heads, style)


def apart(points: Array, distance: float, most: int) -> list[int]:
    """The first points that keep their distance from each other."""
    kept: list[int] = []
    for index, point in enumerate(points):
        if len(kept) < most and (np.hypot(*(points[kept] - point).T) >= distance).all():
            kept.append(index)
    return kept


def arrows_along(line: Line, x: Scale, y: Scale, most: int = 4) -> Arrows:
    """A few arrowheads on the early part of a curve."""
    starts, ends = visible_segments(places(line, x, y))
    lengths = np.hypot(*(ends - starts).T)
    reach = np.cumsum(lengths)
    walked = np.arange(min(0.12, lengths.sum() / 2), min(lengths.sum(), 0.45 * most) * 0.95, 0.45)
    chosen = np.searchsorted(reach, walked if lengths.sum() > 0.06 else [], "right")
    ways = (ends - starts)[chosen]
    points = ends[chosen] - ways * ((reach[chosen] - walked[: len(chosen)]) / lengths[chosen])[:, None]
    kept = apart(points, 0.08, most)
    return arrowheads(points[kept], ways[kept], x, y, Style(line.style.colour, width=styles.THIN))


def run_styles(labels: Sequence[str]) -> list[tuple[Style, str]]:
    """A style and a legend's label for each run. Of many, a few stand out and the rest are pale."""
    if len(labels) <= len(styles.SERIES):
        return list(zip(styles.SERIES, labels, strict=False))
    named = dict(zip(spread(len(labels), 4), styles.SERIES, strict=False))
    rest = Style(styles.PALE, width=styles.THIN), "the others"
    return [(named[index], label) if index in named else rest for index, label in enumerate(labels)]
