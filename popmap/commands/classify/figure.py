"""For one setting, the orbit; over one value, the Lyapunov curve; over two, a map of regimes or basins."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from popmap.commands.classify.api import Classification
from popmap.dynamics.attractors.fates import REGIMES, Regime
from popmap.engine.lanes import Array
from popmap.output.cells import readable
from popmap.output.document import assignments
from popmap.output.drawing import styles
from popmap.output.drawing.picture import Panel, Picture, Points, Regions, Scale
from popmap.output.drawing.styles import Fill
from popmap.output.panels.common import fitted, titled, value_labels
from popmap.output.panels.series import lyapunov_panel, series_panels
from popmap.output.panels.windows import enclosing
from popmap.output.tables.runs import fate_phrase

Codes = NDArray[np.integer]
Keys = list[tuple[str, Fill]]
_REGIMES = {
    "extinct": Fill("#F2F2F2", "", "·", "."),
    "fixed point": Fill(styles.SKY, "", "1", "1"),
    "2-cycle": Fill(styles.YELLOW, "/", "2", "2"),
    "3-cycle": Fill(styles.PURPLE, "-", "3", "3"),
    "4-cycle": Fill(styles.GREEN, "\\", "4", "4"),
    "longer cycle": Fill(styles.BLUE, "|", "p", "p"),
    "quasiperiodic": Fill(styles.ORANGE, ".", "~", "~"),
    "chaos": Fill(styles.VERMILION, "/\\", "█", "#"),
    "diverges": Fill(styles.PALE, "|-", "↑", "^"),
    "undecided": Fill("#333333", "", "?", "?"),
}
_ATTRACTORS = [
    fill._replace(glyph=letter, ascii=letter)
    for letter, fill in zip("ABCDEFG", list(_REGIMES.values())[1:], strict=False)
]
_MOST_CURVES, _MOST_POINTS = 4, 20_000


def _regimes(record: Classification) -> tuple[Codes, Keys]:
    regime, period = record.fates.regime, record.fates.period
    if record.grid.model.continuous:
        fills = _REGIMES | {"cycle": _REGIMES["2-cycle"]._replace(glyph="o", ascii="o")}
        return regime.astype(int), [(label, fills[label]) for label in REGIMES]
    cycles = np.where(regime == Regime.CYCLE, np.minimum(period, 5), regime)
    return np.where(regime > Regime.CYCLE, regime + 3, cycles), list(_REGIMES.items())


def _basins(record: Classification, labels: Codes) -> tuple[Codes, Keys]:
    """The largest basins are told apart. Starts that reach no attractor go by their regime."""
    codes, keys = _regimes(record)
    numbers, firsts, counts = np.unique(labels, return_index=True, return_counts=True)
    largest = sorted(
        [index for index in np.argsort(-counts, kind="stable") if numbers[index]][: len(_ATTRACTORS)]
    )
    names, fills = [keys[code][0] for code in codes[firsts]], iter(_ATTRACTORS)
    codes = np.where(labels > 0, len(keys), codes)
    keys.append(("other attractors", Fill("#FFFFFF", ".", "o", "o")))
    for index in largest:
        fate, name = record.results[int(firsts[index])], names[index]
        if fate.attractor and fate.regime != "extinct":
            point = readable(
                assignments({key: float(x[0]) for key, x in list(fate.attractor.items())[:3]}), 4
            )
            name += f" {'through' if fate.regime == 'cycle' else 'at'} {point}"
        codes[labels == numbers[index]] = len(keys)
        name += " (unstable)" if fate.unstable else ""
        fill = _REGIMES["extinct"] if fate.regime == "extinct" else next(fills)
        keys.append((f"{numbers[index]}: {name}", fill))
    return codes, keys


def _regions(x: Array, y: Array, codes: Codes, keys: Keys) -> Regions:
    """In ascending order, and with only the keys that occur."""
    across, up = np.argsort(x), np.argsort(y)
    used = np.flatnonzero(np.bincount(codes.ravel()))
    return Regions(
        x[across], y[up], np.searchsorted(used, codes[np.ix_(up, across)]), [keys[code] for code in used]
    )


def _cells(label: str, values: Array) -> Scale:
    """Wide enough for the whole of the first and last cells."""
    distinct = np.unique(values)
    if len(distinct) > 1:
        distinct = np.array([1.5 * distinct[0] - distinct[1] / 2, 1.5 * distinct[-1] - distinct[-2] / 2])
    return Scale(label, *enclosing(distinct))


def _orbit(record: Classification) -> Picture:
    fate, remarks = record.results[0], list[str]()
    remarks.append(f"In the long run the population {readable(fate_phrase(fate), 4)}.")
    if fate.lyapunov is not None:
        remarks.append(f"The largest Lyapunov exponent is {readable(fate.lyapunov[0], 3)}.")
    return titled(record.grid, [series_panels(record.grid.model, record.samples, [], remarks)], remarks)


def _curves(flag: str, values: Array, exponents: Sequence[Array], labels: Sequence[str]) -> Panel:
    order = np.argsort(values)[:: len(values) // _MOST_POINTS + 1]
    curves = [(values[order], curve[order]) for curve in exponents]
    return lyapunov_panel(_cells(flag, values), curves, labels)


def _destinations(record: Classification, flag: str) -> Panel:
    """Over a range of starts, where each ends up tells more than its exponent does."""
    variable, starts = record.grid.model.variables[0], record.axes[flag]
    kept = np.flatnonzero(record.fates.regime != Regime.DIVERGES)[:: len(starts) // _MOST_POINTS + 1]
    ends = np.concatenate([record.fates.low[0, kept], record.fates.high[0, kept]])
    style = styles.Style(styles.BLUE, shape=styles.DOT if len(kept) < 50 else styles.SPECK._replace(size=3))
    points = Points(np.tile(starts[kept], 2), ends, style, f"least and greatest {variable}")
    return Panel(_cells(flag, starts), fitted(f"{variable} in the long run", ends), [points])


def picture(record: Classification, short: bool) -> Picture:
    if not record.grid.varying:
        return _orbit(record)
    axes, remarks = record.axes, list[str]()
    starts_only = set(axes).isdisjoint(record.grid.model.parameter_names)
    basins = record.basins if starts_only else None
    codes, keys = _regimes(record) if basins is None else _basins(record, basins.ravel())
    # The two longest axes are drawn, at the first value of any other.
    flags = sorted(sorted(axes, key=lambda flag: -len(axes[flag]))[:2], key=list(axes).index)
    if others := {flag: float(values[0]) for flag, values in axes.items() if flag not in flags}:
        remarks.append(f"Only the slice at {readable(assignments(others), 6)} is drawn.")
    part = tuple(slice(None) if flag in flags else 0 for flag in axes)
    codes, exponents = codes.reshape(record.shape)[part], record.lyapunov[part]
    if len(flags) == 2:
        x, y = (_cells(flag, axes[flag]) for flag in flags)
        panels = [Panel(x, y, [_regions(axes[flags[0]], axes[flags[1]], codes.T, keys)])]
    else:
        spectrum = exponents.T[:_MOST_CURVES]
        labels = value_labels([{"exponent": index + 1} for index in range(len(spectrum))])
        curves = _curves(
            flags[0], axes[flags[0]], list(spectrum), [label.replace(" =", "") for label in labels]
        )
        curves = curves if basins is None else _destinations(record, flags[0])
        strip = _regions(axes[flags[0]], np.zeros(1), codes[None], keys)
        name = "regime" if basins is None else "basin"
        panels = [replace(curves, height=7), Panel(curves.x, Scale(name, 0, 1, numbered=False), [strip])]
    return titled(record.grid, [panels], remarks, swept=tuple(flags))
