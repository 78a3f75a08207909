"""What was proved, and the conclusion. The table and the worked solution both end with them."""

from collections.abc import Iterator

from popmap.dynamics.equilibria.records import Equilibria
from popmap.model.grid import Setting
from popmap.output.document import (
    Cell,
    Paragraph,
    Phrase,
    assignments,
    joined,
    separated,
)
from popmap.output.tables.equilibria import (
    basin_sentence,
    place,
    point_digits,
)
from popmap.output.tables.fates import fate_phrase

_MOST_SENTENCES, _MOST_ROWS = 6, 60


def coverage(result: Equilibria) -> Paragraph:
    found, outside = result.fixed_points or result.continua, result.outside_domain
    if result.reason:
        claim = (
            f"Searched for {result.region}. There may be {'others' if found else 'some'}: {result.reason}."
        )
    else:
        claim = f"Proved: there is no {'other ' if found else ''}equilibrium for {result.region}."
    places = separated([place(point) for point in outside[:3]], "; ")
    aside = [" Set aside, as outside the domain: ", places, "; and more." if outside[3:] else "."]
    return Paragraph(claim, *(aside if outside else ()))


def _instead(result: Equilibria, setting: Setting) -> list[Cell]:
    if result.long_run is None:
        return []
    return [" From ", assignments(setting.initial), " the population ", fate_phrase(result.long_run), "."]


def conclusion(result: Equilibria, setting: Setting) -> Iterator[Paragraph]:
    digits, points = point_digits(result.fixed_points), result.fixed_points
    stable = [point for point in points if point.verdict == "stable"]
    if result.basins:
        yield basin_sentence(result.basins, digits)
    elif len(stable) > _MOST_SENTENCES:
        yield Paragraph(
            f"{len(stable)} of these are stable. Where the population settles depends on its start.",
            strong=True,
        )
    elif stable:
        fates = [
            Phrase(["near ", place(point), " settles there" if any(point.state.values()) else " dies out"])
            for point in stable
        ]
        yield Paragraph(
            "A population that starts ", *joined(fates, ", and one "), ".", strong=True, digits=digits
        )
    elif points and not result.continua:
        unsure = result.reason or any(point.verdict == "undecided" for point in points)
        words = "No equilibrium is known to be stable." if unsure else "No equilibrium is stable."
        yield Paragraph(words, *_instead(result, setting), strong=True)
    elif not result.continua:
        words = "No equilibrium was found." if result.reason else "There is no equilibrium."
        yield Paragraph(words, *_instead(result, setting), strong=True)
