"""Turns pasted LaTeX into the plain notation."""

import re

from popmap.errors import InputError
from popmap.model.notes import Note
from popmap.model.parser import FUNCTIONS, GREEK, MOST_NESTING, pointed_error

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_PLAIN = {
    **{word: f" {word}" for word in FUNCTIONS if word != "sqrt"},
    **dict.fromkeys(("cdot", "times", "ast"), "*"),
    **dict.fromkeys(("le", "leq", "leqslant"), "<="),
    **dict.fromkeys(("ge", "geq", "geqslant"), ">="),
    **dict.fromkeys(("\\", "quad", "qquad"), "\n"),
    **dict.fromkeys((*",;:! ()[]\n", "displaystyle", "textstyle", "nonumber", "notag", "rm"), " "),
    **dict.fromkeys(("dots", "ldots", "cdots"), "..."),
    **dict.fromkeys(("coloneqq", "equiv"), ":="),
    **dict.fromkeys(("mapsto", "to", "rightarrow"), "->"),
    "div": "/",
    "lt": "<",
    "gt": ">",
    "sim": " ~ ",
    "{": "(",
    "}": ")",
    "_": "_",
    "partial": "d",
    "lvert": " abs(",
    "rvert": ")",
    "lfloor": " floor(",
    "rfloor": ")",
    "arctan": " atan",
    "prime": "'",
    "land": " and ",
    "lor": " or ",
    "gets": "=",
    "leftarrow": "=",
    "lbrack": "[",
    "rbrack": "]",
}
_SIZES = re.compile(r"left|right|[bB]igg?[lr]?")
_FONTS = re.compile(r"text(?:rm|it|bf)?|math(?:rm|it|bf|sf|cal)|operatorname|mbox|boldsymbol")
_ACCENTS = {"bar": "bar", "overline": "bar", "hat": "hat", "widehat": "hat", "tilde": "tilde"}
_LAYOUTS = re.compile(r"(?:equation|align|aligned|gather|gathered|eqnarray|split|displaymath|array)\*?")
_BRACKETED_TABLE = re.compile(
    r"(?:\\left)?[(\[]\s*\\begin\{(?:matrix|array\}\s*\{[^{}]*)\}(.*?)\\end\{\w+\}\s*(?:\\right)?[)\]]",
    re.DOTALL,
)
_ROW, _CELL = "\n", "&"


class Latex:
    """`text` is the translation. `words` are the names set as text, whose letters are not factors."""

    def __init__(self, source: str) -> None:
        self.source = _BRACKETED_TABLE.sub(r"\\begin{matrix}\1\\end{matrix}", source)
        self.position = self.depth = 0
        self.words, self.notes = set[str](), list[Note]()
        self.text = self._until("").replace(_CELL, " ")

    def _peek(self) -> str:
        match = _TOKEN.match(self.source, self.position)
        return match.group() if match else ""

    def _take(self) -> str:
        token = self._peek()
        self.position += len(token)
        return token

    def _skip_spaces(self) -> None:
        while self._peek().isspace():
            self.position += 1

    def _error(self, message: str, position: int) -> InputError:
        return pointed_error(self.source, position, message)

    def _until(self, closing: str, in_rows: bool = False) -> str:
        start, text, above = self.position - 1, "", None
        while (token := self._peek()) != closing:
            if not token:
                raise self._error(f"This bracket is never closed. Add the missing {closing}.", start)
            if token == "\\over":
                self._take()
                above, text = text, ""
            elif in_rows and token in ("\n", "\\quad", "\\qquad"):
                self._take()
                text += " "
            else:
                text += self._item(text)
        self._take()
        return text if above is None else f"({above})/({text})"

    def _group(self) -> str:
        """A command's argument: braces, or else one character or command."""
        self._skip_spaces()
        if not self._peek():
            raise self._error("The formula ends where LaTeX needs a {...}.", self.position)
        braced = self._peek() == "{"
        item = self._item()
        return (item[1:-1] if braced else item).strip()

    def _item(self, before: str = "") -> str:
        start, token = self.position, self._take()
        self.depth += 1
        if self.depth > MOST_NESTING:
            raise self._error(f"The formula is nested deeper than the limit of {MOST_NESTING} levels.", start)
        if token == "{":
            text = f"{{{self._until('}')}}}"
        elif token == "_":
            text = self._subscript()
        elif token == "^" and re.match(r"[A-Za-z]_|\\", self.source[self.position :]):
            text = f"^{{{self._group()}}}"
        elif token == "~":
            is_draw = re.match(r"\s*(\\\w+\{)?[A-Za-z]{4,}\}?\s*(\\left)?\(", self.source[self.position :])
            text = "~" if is_draw else " "
        elif token.startswith("\\"):
            text = self._command(token[1:], start, before)
        else:
            text = " " if token == "$" else token
        self.depth -= 1
        return text

    def _end_of_name(self) -> str:
        return "" if self._peek() in ("_", "(", "[", "\\left", "+", "-", "^") else " "

    def _subscript(self) -> str:
        """LaTeX lowers one character, but nobody means r_max as r_m*a*x."""
        if word := re.match(r"\d+|[a-z]{3,}(?![\w^])", self.source[self.position :]):
            self.position += word.end()
            return f"_{word.group()}{self._end_of_name()}"
        if self._peek() == "(":
            return "_"
        if self._peek() == "{":
            return f"_{{{self._group()}}}"
        return f"_{self._group()}{self._end_of_name()}"

    def _command(self, word: str, start: int, before: str) -> str:
        if word == "Delta":
            self._skip_spaces()
            return " Δ"
        if word.removeprefix("var") in GREEK:
            return f" {word.removeprefix('var')}{self._end_of_name()}"
        if word == "log" and (base := re.match(r"_\{?(10|e)\}?", self.source[self.position :])):
            self.position += base.end()
            return " log10" if base[1] == "10" else " log"
        if word in _PLAIN:
            return _PLAIN[word]
        if word in ("frac", "dfrac", "tfrac", "cfrac"):
            return f" (({self._group()})/({self._group()}))"
        if word == "sqrt":
            if self._peek() != "[":
                return f" sqrt({self._group()})"
            self._take()
            degree = self._until("]")
            return f" (({self._group()})^(1/({degree})))"
        if word == "dot":
            return f"d{self._group()}{self._dotted_subscript()}/dt"
        if word in _ACCENTS:
            return f" {self._group()}_{_ACCENTS[word]}{self._end_of_name()}"
        if word in ("label", "tag", "hspace"):
            self.position += len(re.split(r"(?<=\})", self.source[self.position :], maxsplit=1)[0])
            return " "
        if _SIZES.fullmatch(word):
            return self._delimiter(word)
        if _FONTS.fullmatch(word):
            text = self._group()
            self.words.update(re.findall(r"\w\w+", text))
            return f" {text}{self._end_of_name()}" if len(text) > 1 else text
        if word == "begin":
            return self._environment(start, before)
        raise self._error(f"The LaTeX command \\{word} cannot be read. Write that part plainly.", start)

    def _dotted_subscript(self) -> str:
        """What follows \\dot{x} and belongs to its name: the _1 of \\dot{x}_1, or (t)."""
        text = self._item().strip() if self._peek() == "_" else ""
        if self.source.startswith("(t)", self.position):
            self.position += 3
        return text

    def _delimiter(self, size: str) -> str:
        self._skip_spaces()
        if self._peek() == "|" and size in ("left", "right"):
            self._take()
            return " abs(" if size == "left" else ")"
        if self._peek() == "." or re.match(r"\\\{.*\\right\s*\.", self.source[self.position :], re.DOTALL):
            self._take()  # a brace that only gathers lines
        return ""

    def _environment(self, start: int, before: str) -> str:
        kind = self._group()
        if kind == "array":
            self._group()
        # These also gather the equations of a system, which no right side comes before.
        on_right_side = "=" in re.split("[\n;]", before.rstrip(" &\n"))[-1]
        holds_equations = "=" in self.source[self.position :].partition("\\end")[0]
        piecewise = kind in ("cases", "dcases", "array") and (on_right_side or not holds_equations)
        matrix = kind in ("matrix", "pmatrix", "bmatrix")
        if not (matrix or kind in ("cases", "dcases") or _LAYOUTS.fullmatch(kind)):
            raise self._error(f"The LaTeX environment {kind} cannot be read. Write that part plainly.", start)
        body = self._until("\\end", in_rows=piecewise or matrix)
        self._group()
        rows = [row.split(_CELL) for row in body.split(_ROW) if row.strip()]
        if matrix:
            return f"[{'; '.join(', '.join(row) for row in rows)}]"
        return self._piecewise(rows, start) if piecewise else body

    def _piecewise(self, rows: list[list[str]], start: int) -> str:
        if len(rows) < 2 or any(len(row) != 2 for row in rows):
            raise self._error("Each case needs a value, then &, then its condition.", start)
        cases = [(value.strip(" ,;"), _condition(condition)) for value, condition in rows]
        text, last = cases.pop()
        if last not in ("otherwise", "else", ""):
            taken = f"The last case, {last}, was taken to hold wherever the others do not."
            self.notes.append(Note(taken, "reading"))
        for value, condition in reversed(cases):
            text = f" if({condition}, {value}, {text})"
        return text


def _condition(text: str) -> str:
    return re.sub(r"^(if|for|when)\b", "", text.strip(" ,;.")).strip()
