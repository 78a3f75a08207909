"""Splits a formula into tokens, accepting the signs that come with pasted text."""

import re
import unicodedata
from typing import NamedTuple

from popmap.errors import InputError, quoted

MOST_CHARACTERS = 10_000
_PASTED = str.maketrans("−–‐‑×·⋅∙∗÷′’；\u200b\ufeff", "----*****/'';  ")
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789-")
_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "π": "pi"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<raised>⁻?[{_RAISED[:-1]}]+)"
    rf"|(?P<name>π|[^\W\d{_RAISED}π][^\W{_RAISED}π]*)"
    r"|(?P<sign>\*\*|<=|>=|==|[-+*/^()\[\]{},<>=≤≥'])"
    r"|(?P<space>\s+)"
)


class Token(NamedTuple):
    kind: str  # number, name, sign or end
    text: str
    start: int
    end: int


def check_length(source: str) -> None:
    if len(source) > MOST_CHARACTERS:
        raise InputError(
            f"The formula has {len(source):,} characters; the limit is {MOST_CHARACTERS:,}. Shorten it."
        )


def pointed_error(source: str, position: int, message: str) -> InputError:
    """An error that shows the formula with a mark under the place."""
    first = max(0, position - 40)
    shown = "".join(c if c.isprintable() else " " for c in source[first : first + 70])
    return InputError(f"{message}\n  {shown}\n  {' ' * (position - first)}^")


def normal_name(text: str) -> str:
    """One spelling for look-alikes, such as the micro sign and the Greek mu."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def tokenize(source: str) -> list[Token]:
    check_length(source)
    plain = source.translate(_PASTED)
    tokens, position = [], 0
    while position < len(plain):
        match = _TOKEN.match(plain, position)
        kind, text = (match.lastgroup or "", match.group()) if match else ("", "")
        if kind == "name":
            text = normal_name(text)
        if not match or (kind == "name" and not text.isidentifier()):
            message = (
                f"{quoted(source[position])} is not part of a formula. Use numbers, names and + - * / ^."
            )
            raise pointed_error(source, position, message)
        span, position = match.span(), match.end()
        if kind == "raised":
            power = text.translate(_LOWERED)
            signs = "^(-" if power.startswith("-") else "^("
            tokens += [Token("sign", sign, *span) for sign in signs]
            tokens += [Token("number", power.lstrip("-"), *span), Token("sign", ")", *span)]
        elif kind != "space":
            tokens.append(Token(kind, _SPELLINGS.get(text, text), *span))
    return [*tokens, Token("end", "", len(source), len(source))]
