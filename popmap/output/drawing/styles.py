"""How things look. Whatever differs in colour also differs in dash, shape or pattern."""

from dataclasses import dataclass
from typing import NamedTuple

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, YELLOW = "#E69F00", "#56B4E9", "#F0E442"
GREY, PALE = "#808080", "#BBBBBB"
INK = "#000000"  # in a terminal, the colour of its text

THIN, NORMAL, BOLD = 0.9, 1.6, 4.5
# The lengths of ink and of gap in turn, in line widths.
DASHED, DOTTED = (4.0, 2.5), (1.0, 2.0)


class Shape(NamedTuple):
    marker: str  # matplotlib's
    fill: str
    glyph: str
    ascii: str
    size: float = 8


SPECK = Shape("o", "full", "·", ".", 1.5)
DOT = Shape("o", "full", "•", "*", 4)
FILLED = Shape("o", "full", "●", "@")
OPEN = Shape("o", "none", "○", "O")
HALF = Shape("o", "left", "◐", "%")
LOZENGE = Shape("D", "none", "◇", "&", 6.5)
QUERY = Shape("X", "none", "?", "?")
START = Shape("s", "none", "□", "S", 6)
SQUARE = Shape("s", "full", "■", "#", 4)
TRIANGLE = Shape("^", "full", "▲", "A", 5)
DIAMOND = Shape("D", "full", "◆", "D", 4)
CROSS = Shape("x", "full", "×", "x", 5)
WEDGE = Shape("v", "full", "▼", "V", 5)
STAR = Shape("*", "full", "★", "$", 7)
PLUS = Shape("+", "full", "+", "+", 6)


@dataclass(frozen=True)
class Style:
    colour: str = INK
    dashes: tuple[float, ...] = ()
    width: float = NORMAL
    shape: Shape | None = None  # a terminal cannot show many dashes, so it stamps a line with this


GUIDE = Style(GREY, width=THIN)
SERIES = (
    Style(BLUE, shape=DOT),
    Style(VERMILION, DASHED, shape=SQUARE),
    Style(GREEN, (6, 2, 1, 2), shape=TRIANGLE),
    Style(PURPLE, DOTTED, shape=DIAMOND),
    Style(ORANGE, (9, 3), shape=CROSS),
    Style(SKY, (4, 2, 1, 2, 1, 2), shape=WEDGE),
    Style(INK, (2, 2), shape=STAR),
    Style(GREY, (9, 2, 3, 2), shape=PLUS),
)

# Shapes that can be filled or open: the marker, then the glyphs for each.
_KINDS = (
    ("o", "○●", "O@"),
    ("s", "□■", "H#"),
    ("^", "△▲", "YA"),
    ("D", "◇◆", "&D"),
    ("v", "▽▼", "UV"),
    ("*", "☆★", "x$"),
)
KINDS = len(_KINDS)


def kind_style(index: int, filled: bool, size: float = 8) -> Style:
    """A colour and a shape for each of a few kinds of thing."""
    marker, glyphs, letters = _KINDS[index]
    return Style(
        SERIES[index].colour,
        shape=Shape(marker, "full" if filled else "none", glyphs[filled], letters[filled], size),
    )


class Fill(NamedTuple):
    """The look of a region. `hatch` holds any of / \\ | - and . (dots)."""

    colour: str
    hatch: str
    glyph: str
    ascii: str
