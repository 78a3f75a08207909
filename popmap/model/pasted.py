"""Parts a text into statements in the plain notation, whatever it was pasted from."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from popmap.model.matrix import matrix_length
from popmap.model.notes import Note
from popmap.model.parser import check_length, depths

_LOWERED = "₀₁₂₃₄₅₆₇₈₉₊₋ₙₜₖᵢ"
# In order. None of these was a formula before it is rewritten, except a subscript in braces.
_SPELLINGS = [
    (r"```\w*|`|#.*", ""),
    (r"\r\n?", "\n"),
    ("∆", "Δ"),
    ("≔", ":="),
    ("∼", "~"),
    ("←", "<-"),
    ("[↦→]", "->"),
    (r"\b(?:np|numpy|jnp)\.where\b", "if"),
    (r"\b(?:np|numpy|jnp|math|Math|sp|sympy|mp)\.(?=[A-Za-z])", ""),
    (r"\.(?=[*/^])", ""),
    (r"&&?", " and "),
    (r"\|\|", " or "),
    (r"\|([^|\n;]+)\|", r" abs(\1)"),
    (r"√\s*(?=[(\[{])", " sqrt"),
    (r"\[(\w+)_\]", r"[\1]"),  # Mathematica's f[x_]
    (r"_\{\s*(\w+)\s*,\s*([nt]\b[^{}]*)\}", r"_\1_{\2}"),
    (r"_\{\s*([nt]\b[^{},]*),\s*(\w+)\s*\}", r"_\2_{\1}"),
    (r"_\{\s*(?![nt]\s*\})(\w+)(?:,(\w+))?\s*\}(?=([(\[_]?))", None),
    (r"[,\n]\s*(?:for\s+)?[nt]\s*(?:=\s*\d,\s*\d[\d,\s]*(?:\.\.\.|…)|(?:>=|≥)\s*\d\b)", ""),
]
_AT_THE_START = [
    (r"(?:\w+\s*(?:=|<-)\s*)?lambda\s+(\w+)\s*:", r"\1 ="),
    (r"(?:\w+\s*(?:=|<-)\s*)?(?:function|@)\s*\((\w+)\)(?=\s*[\w({])", r"\1 ="),
    (r"def\s+(\w+\(\w+\)):\s*return\b", r"\1 ="),
    (r"(?:\w+\s*:\s*)?(\w+)\s*\|?->", r"\1 ="),
    (r"([^=~<>,]+?)\s*(?:<-|==)", r"\1 ="),
    (r"(\w+)\s*([-+*/])=(.*)", r"\1 = \1 \2 (\3)"),
    (r"([^=~]+=)\s*[fFgG]\([^()=]+\)\s*=", r"\1"),
]
_LEFT = r"(?:[^=~<>,;\n]{1,100}|\s*\w+\([\w\s,]+\)\s*:?)(?:=|~|<-)"
_NEXT_LINE = r"\n(?=[^=<>\n;]*(?:=|~|<-)|\s*where\b)"
_SEPARATOR = rf"(?:,\s*)?\b(where|with)\b:?\s*(?={_LEFT})|(?:,\s*(?:and\b)?|\band\b)(?={_LEFT})"


class Statement(NamedTuple):
    """One equation, definition, draw, start or matrix."""

    text: str
    line: int = 0
    after_where: bool = False
    after_comma: bool = False
    is_matrix: bool = False
    # Where letters side by side are factors, as in LaTeX: the names that are not.
    words: frozenset[str] | None = None


def _subscript(match: re.Match[str]) -> str:
    return f"_{match[1]}{match[2] or ''}{'' if match[3] else ' '}"


def _lowered(match: re.Match[str]) -> str:
    return f"_{{{unicodedata.normalize('NFKC', match.group())}}}"


def _respelled(text: str) -> str:
    if re.search("[₊₋]", text):
        text = re.sub(f"[ₙₜₖᵢ][{_LOWERED}]*", _lowered, text)
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, _subscript if plain is None else plain, text)
    text = text.strip().rstrip(".,")
    # Mathematica's list of equations, or the braces that Wikipedia puts around a formula.
    while text[:1] == "{" and "=" in text and 0 not in depths(text)[1:] and text[-1] == "}":
        text = text[1:-1].strip().rstrip(".,")
    return text


def _plain(text: str) -> str:
    text = text.strip().rstrip(".,").strip()
    if dotted := re.match(r"(\w)\u0307(\w*)(?:\(t\))?\s*=", unicodedata.normalize("NFD", text)):
        text = f"d{dotted[1]}{dotted[2]}/dt ={text.partition('=')[2]}"
    for pattern, plain in _AT_THE_START:
        match = re.match(pattern, text, re.DOTALL)
        # A sign inside brackets, as in if(x<-1, ...), assigns nothing.
        if match and not depths(text + " ")[match.end()]:
            text = match.expand(plain) + text[match.end() :]
    return text


def _clauses(text: str) -> Iterator[tuple[int, str, bool]]:
    """Each clause of a line, with its place and whether it follows a `where`."""
    levels, start, after_where = depths(text), 0, False
    for match in re.finditer(_SEPARATOR, text):
        if not levels[match.start()]:
            yield start, text[start : match.start()], after_where
            start, after_where = match.end(), after_where or bool(match[1])
    yield start, text[start:], after_where


def _is_plain(source: str) -> bool:
    formula = source.replace(" = ", "", 1)
    is_code = "function" in source
    return bool(formula.strip()) and not (is_code or re.search(r"[^A-Za-z0-9 +\-*/^()]", formula))


def statements(source: str, notes: list[Note]) -> list[Statement]:
    """Statements are parted by ;, or by a new line, comma or `where` that starts one."""
    if _is_plain(source):  # spares most commands the time that the patterns take to compile
        return [Statement(source.strip())]
    words, parts = None, []
    if "\\" in source or "$" in source:
        from popmap.model.latex import Latex

        check_length(source)
        latex = Latex(source)
        source, words = latex.text, frozenset(latex.words)
        notes += latex.notes
    if length := matrix_length(source):
        parts.append(Statement(source[:length].strip(), is_matrix=True, words=words))
    check_length(source[length:])
    text, line = (
        _respelled(source[length:]),
        source.count("\n", 0, len(source) - len(source[length:].lstrip())),
    )
    for sentence in re.split("[;；]", text):
        listing = False  # below a line that begins with `where`
        for row in re.split(_NEXT_LINE, sentence):
            listing = listing or bool(re.fullmatch(rf"\s*where\b:?\s*({_LEFT}.*)?", row, re.DOTALL))
            for place, clause, after_where in _clauses(row):
                clause = _plain(clause)
                if clause and not (listing and clause.rstrip(":") == "where"):
                    own = line + row.count("\n", 0, place + len(row[place:]) - len(row[place:].lstrip()))
                    parts.append(Statement(clause, own, after_where or listing, place > 0, words=words))
            line += row.count("\n") + 1
        line -= 1
    return parts
