"""The sentences and steps that the tables and both worked solutions share."""

from collections.abc import Iterable, Iterator, Sequence

from popmap.algebra import Symbolic
from popmap.dynamics.equilibria.records import Equilibria, sides_in_words
from popmap.model.grid import Grid, Setting
from popmap.model.model import Model
from popmap.model.tree import TRUE, ZERO, Expr, name
from popmap.output.document import (
    Block,
    Cell,
    Display,
    Heading,
    Paragraph,
    Phrase,
    Table,
    assignments,
    joined,
    separated,
)
from popmap.output.tables.equilibria import basin_sentence, point_digits, state_phrase
from popmap.output.tables.runs import fate_phrase
from popmap.output.tables.settings import introduction

MOST_SENTENCES = 6


def coverage(result: Equilibria) -> Paragraph:
    listed, outside = result.fixed_points or result.continua, result.outside_domain
    if result.reason:
        claim = (
            f"Searched for {result.region}. There may be {'others' if listed else 'some'}: {result.reason}."
        )
    else:
        claim = f"Proved: there is no {'other ' if listed else ''}equilibrium for {result.region}."
    states = separated([state_phrase(point) for point in outside[:3]], "; ")
    aside = [" Set aside, as outside the domain: ", states, "; and more." if outside[3:] else "."]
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
    elif len(stable) > MOST_SENTENCES:
        yield Paragraph(
            f"{len(stable)} of these are stable. Where the population settles depends on its start.",
            strong=True,
        )
    elif stable:
        fates = list[Phrase]()
        for point in stable:
            fate = " settles there" if any(point.state.values()) else " dies out"
            fates.append(Phrase(["one near " if fates else "near ", state_phrase(point), fate]))
        yield Paragraph(
            "A population that starts ", *joined(fates, ", and "), ".", strong=True, digits=digits
        )
    elif points and not result.continua:
        unsure = result.reason or any(point.verdict == "undecided" for point in points)
        words = "No equilibrium is known to be stable." if unsure else "No equilibrium is stable."
        yield Paragraph(words, *_instead(result, setting), strong=True)
    elif not result.continua:
        words = "No equilibrium was found." if result.reason else "There is no equilibrium."
        if result.outside_domain:
            words = f"{words[:-1]} in the domain. To count those outside it, add --domain real."
        yield Paragraph(words, *_instead(result, setting), strong=True)


def opening_steps(grid: Grid) -> Iterator[Block]:
    """The model, how any delay becomes a system, and the equation to solve."""
    model = grid.model
    yield from introduction(grid, starts=False)
    if model.order > 1:
        yield Heading("A first-order system")
        yield Paragraph(
            "The rule looks back, so each past value that it needs becomes a state of its own. One step "
            "takes each state to:"
        )
        yield Table(
            ("state", "next value"),
            [(name(state), rule) for state, rule in zip(model.states, model.rules, strict=True)],
        )
    yield Heading("The equation to solve")
    meaning = "nothing changes, so each rate is zero" if model.continuous else "the next step equals this one"
    yield Paragraph(f"At an equilibrium {meaning}:")
    for variable, rule in zip(model.variables, model.rules, strict=False):
        yield Display(model.at_rest(rule), ZERO if model.continuous else name(variable))


def derivative_steps(
    model: Model, pieces: Iterable[tuple[Sequence[Symbolic] | None, Expr]], lack: str
) -> Iterator[Block]:
    """Each piece's Jacobian, with the condition under which it applies. `lack` says why one is missing."""
    states = model.states
    yield Heading("The derivative" if len(states) == 1 else "The Jacobian: the matrix of derivatives")
    for jacobian, condition in pieces:
        if not jacobian:
            yield Paragraph(lack)
        elif len(states) == 1:
            yield Paragraph(f"With f({states[0]}) for the right side of the rule", *where(condition), ":")
            yield Display(f"f'({states[0]})", jacobian[0][0])
        else:
            order = [name(state) for state in states]
            yield Paragraph(
                "Each row is one rule, differentiated by ", order, " in turn", *where(condition), ":"
            )
            yield Display("J", Table(states, jacobian))


def where(condition: Expr) -> list[Cell]:
    return [] if condition is TRUE else [", where ", condition]


def the_test(model: Model) -> Paragraph:
    if len(model.states) == 1:
        test = "between -1 and 1, and unstable if it is beyond them. A negative slope gives oscillations"
        if model.continuous:
            test = "negative, and unstable if it is positive"
        return Paragraph(f"An equilibrium is stable if the slope there is {test}.")
    below, above = sides_in_words(model.continuous)
    return Paragraph(
        f"An equilibrium is stable if every eigenvalue of the Jacobian there has {below}, and unstable if "
        f"one has {above}."
    )
