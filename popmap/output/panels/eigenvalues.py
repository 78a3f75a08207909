"""A system's eigenvalues in the complex plane."""

import numpy as np

from popmap.dynamics.equilibria.records import Equilibria, doubts
from popmap.model.model import Model
from popmap.output.cells import readable
from popmap.output.document import assignments
from popmap.output.drawing.picture import Layer, Line, Panel, Points, Scale
from popmap.output.drawing.styles import DOTTED, GREY, INK, KINDS, THIN, Style, kind_style
from popmap.output.panels.common import (
    continuum_remarks,
    fitted,
    level,
)
from popmap.output.panels.windows import finite

_AXIS = Style(GREY, DOTTED, THIN)


def eigenvalue_panel(model: Model, found: Equilibria, title: str, remarks: list[str]) -> Panel:
    """Against the border of stability: the unit circle for a map, and the imaginary axis for a flow."""
    points = [point for point in found.fixed_points if point.eigenvalues]
    if len(points) < len(found.fixed_points):
        remarks.append("An equilibrium that has no eigenvalues is not drawn.")
    if len(points) > KINDS:
        remarks.append(f"{KINDS} of the {len(points)} equilibria are drawn, the stable ones first.")
        points = sorted(points, key=lambda point: point.verdict != "stable")[:KINDS]
    remarks += [*continuum_remarks(found), *doubts([found])]
    if not (found.fixed_points or found.continua or found.reason):
        remarks.append(f"There is no equilibrium with {found.region}.")
    values = np.array([value for point in points for value in point.eigenvalues or ()], complex)
    real, imaginary = finite(values.real), finite(values.imag)
    if model.continuous:
        size = np.abs(finite(real, imaginary)).max(initial=0) or 1.0
        x = fitted("real part", finite(real, -0.25 * size, 0.25 * size), 0.1)
        y = fitted("imaginary part", finite(imaginary, -0.25 * size, 0.25 * size), 0.1)
        border = Line([0, 0], [y.low, y.high], Style(INK, width=1.2), "stable to the left")
    else:
        # One huge eigenvalue would shrink the circle, against which the rest are judged, to a speck.
        real, imaginary = finite(real[np.abs(real) < 12], -1, 1), finite(imaginary[np.abs(imaginary) < 12], 1)
        half, middle = 1.15 * max(np.ptp(real) / 2, imaginary.max()), real.max() / 2 + real.min() / 2
        x, y = Scale("real part", middle - half, middle + half), Scale("imaginary part", -half, half)
        turn = np.linspace(0, 2 * np.pi, 241)
        border = Line(np.cos(turn), np.sin(turn), Style(INK, width=1.2), "unit circle: stable inside")
    if len(far := values[~(x.shows(values.real) & y.shows(values.imag))]):
        remarks.append(f"Eigenvalues outside the picture: {readable(far[:6].tolist(), 4)}.")
    layers: list[Layer] = [level(x, 0, _AXIS), border]
    for place, point in enumerate(points):
        # Earlier marks are larger, so that equal eigenvalues do not hide each other.
        style, own = (
            kind_style(place, point.verdict == "stable", 11 - min(place, 2) * 2),
            np.array(point.eigenvalues, complex),
        )
        layers.append(
            Points(
                own.real,
                own.imag,
                style,
                f"{point.verdict}: {readable(assignments(point.state), 4)}" + f" ({title})" * bool(title),
            )
        )
    return Panel(x, y, layers, title, square=True, round=not model.continuous)
