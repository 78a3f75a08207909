"""Finds fonts for a picture's letters, since matplotlib's own has no Chinese, Japanese or Korean."""

from contextlib import suppress

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

_USUAL = "DejaVu Sans"


def _lacking(letters: set[str], family: str) -> set[str]:
    with suppress(OSError, RuntimeError, ValueError):
        path = font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)
        font = FT2Font(path)
        return {letter for letter in letters if not font.get_char_index(ord(letter))}
    return letters


def fonts_for(text: str) -> tuple[list[str], set[str]]:
    """The families to try in turn, and the letters that none of them has."""
    families, missing = [_USUAL], _lacking({letter for letter in text if not letter.isascii()}, _USUAL)
    regular = {
        font.name
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight == 400
    }
    for family in sorted(regular, key=lambda name: ("Sans" not in name, name)):
        # A last resort font has a placeholder for every letter.
        if missing and "Last" not in family and (left := _lacking(missing, family)) != missing:
            families.append(family)
            missing = left
    return families, missing
