"""The graph of a one-state rule and its kind of competition, for `describe`."""

import math
from collections.abc import Iterator
from typing import Any

from popmap.algebra.bridge import from_sympy
from popmap.commands.describe.records import Competition, Shape
from popmap.model.tree import fold_numbers, name, replace
from popmap.output.document import (
    Block,
    Cell,
    Heading,
    Paragraph,
    Phrase,
    Table,
    joined,
    readable,
    telling_digits,
)

_MOST_SENTENCES, _LONGEST = 4, 40
_MEANINGS = {
    "none": "None: for large {x}, survival f({x})/{x} does not fall towards 0.",
    "undercompensating": "Undercompensating: for large {x}, more parents still leave more offspring.",
    "exact": "Exact compensation (contest): for large {x}, the number of offspring levels off.",
    "overcompensating": "Overcompensating (scramble): for large {x}, almost none survive.",
}


def shape_data(shape: Shape) -> dict[str, Any]:
    found = shape.reach is not None
    return {
        **{
            key: getattr(shape, key)
            for key in ("intercepts", "maxima", "minima", "limit", "limit_formula", "asymptote", "at_zero")
        },
        **{key: getattr(shape, key) if found else None for key in ("plateaus", "jumps", "poles", "reach")},
        "formulas": [
            {"kind": landmark.kind, "x": landmark.x, "formula": landmark.formula}
            for landmark in shape.landmarks
            if landmark.formula
        ],
    }


def shape_rows(shape: Shape) -> Iterator[tuple[Cell, ...]]:
    yield from (
        (each.kind, None, each.x, each.value, each.formula and each.formula[0]) for each in shape.landmarks
    )
    for low, high, height in shape.plateaus:
        yield from (("plateau", "from", low, height, None), ("plateau", "to", high, height, None))
    for x, left, right in shape.jumps:
        yield from (("jump", "from", x, left, None), ("jump", "to", x, right, None))
    yield from (("pole", None, x, None, None) for x in shape.poles)
    yield "limit", None, math.inf, shape.limit, shape.limit_formula
    if shape.asymptote is not None:
        yield "asymptote", None, None, None, shape.asymptote
    yield "reach", None, shape.reach, None, None


def _landmarks(shape: Shape, x: str) -> Table:
    numbers = shape.reach is not None
    formulas = (
        any(not part.is_Number for each in shape.landmarks for part in each.formula or ()) or not numbers
    )
    columns = [
        "point",
        *([x, f"f({x})"] if numbers else []),
        *([f"{x} in general", f"f({x}) in general"] if formulas else []),
    ]
    table = []
    for each in shape.landmarks:
        closed = [
            part if len(readable(part, 0)) <= _LONGEST or not numbers else None
            for part in each.formula or (None, None)
        ]
        table.append([each.kind, *([each.x, each.value] if numbers else []), *(closed if formulas else [])])
    return Table(columns, table, telling_digits(landmark.x or 0.0 for landmark in shape.landmarks))


def _features(shape: Shape, x: str) -> Iterator[list[Cell]]:
    if shape.at_zero:
        yield ["f(0) = ", shape.at_zero, "."]
    for low, high, height in shape.plateaus[:_MOST_SENTENCES]:
        ends = [
            Phrase((word, end)) for word, end in ((" from ", low), (" up to ", high)) if math.isfinite(end)
        ]
        yield ["It is flat at ", height, *ends, " on." if ends and high == math.inf else "."]
    for place, left, right in shape.jumps[:_MOST_SENTENCES]:
        yield [f"At {x} = ", place, " it jumps from ", left, " to ", right, "."]
    if shape.plateaus[_MOST_SENTENCES:] or shape.jumps[_MOST_SENTENCES:]:
        yield ["There are more such steps; --format csv lists them."]
    if shape.poles:
        yield [f"It has a vertical asymptote at {x} = ", *joined(shape.poles), "."]


def _far(shape: Shape, x: str) -> list[Cell]:
    limit, formula = shape.limit, shape.limit_formula
    if limit is None and formula is None:
        return [f"No limit for large {x} was found in the domain."]
    if formula is None:
        line = [", along the line ", shape.asymptote] if shape.asymptote is not None else []
        return [f"As {x} grows, f({x}) {'rises' if limit == math.inf else 'falls'} without limit", *line, "."]
    both = [formula] if limit is None else [limit] if formula.is_Number else [formula, " = ", limit]
    return [f"As {x} grows, f({x}) tends to ", *both, "."]


def _coverage(shape: Shape, x: str) -> list[Cell]:
    if shape.reach is None:
        found = "These hold where they are real and in the domain." if shape.landmarks else ""
        return [found or "Its intercepts, maxima and minima were not found."]
    where = (
        ["."]
        if shape.reach == math.inf
        else [f" with |{x}| up to ", shape.reach, "; there may be more beyond."]
    )
    opening = "Flat stretches apart, there" if shape.plateaus else "There"
    return [
        f"{opening} is no {'other ' if shape.landmarks else ''}intercept, maximum or minimum in the domain",
        *where,
    ]


def shape_blocks(shape: Shape, x: str) -> Iterator[Block]:
    yield Heading("Shape")
    if shape.landmarks:
        yield _landmarks(shape, x)
    sentences = [_coverage(shape, x), *_features(shape, x), _far(shape, x)]
    yield Paragraph(*sentences[0], *(Phrase((" ", *sentence)) for sentence in sentences[1:]))


def competition_blocks(competition: Competition | None, x: str) -> Iterator[Block]:
    yield Heading("Competition")
    found = competition or Competition(None)
    meaning = _MEANINGS[found.kind].format(x=x) if found.kind else "Its kind was not found."
    how: list[Cell] = []
    if found.collapses:
        meaning = f"Overcompensating (scramble): beyond some {x}, none survive."
    elif found.kind != "none" and found.exponent is not None and found.exponent.is_infinite:
        how = [f" Survival f({x})/{x} falls faster than any power."]
    elif found.kind != "none" and found.exponent:
        b = replace(from_sympy(found.exponent), {}, fold_numbers)
        how = [f" Survival f({x})/{x} falls like ", 1 / name(x) ** b, "."]
    yield Paragraph(meaning, *how)
