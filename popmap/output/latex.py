"""A document as a LaTeX fragment that needs no package, and keeps within the page of a plain article."""

import math
import re
from typing import NamedTuple

from popmap.model.tree import Expr
from popmap.output import tex
from popmap.output.columns import fitted_columns, least_width
from popmap.output.document import Block, Display, Paragraph, Table
from popmap.output.markup import Markup

_LINE, _PAGE = 68, 40  # the digits that a line holds, and the lines of a page
_PADDING = 2.4  # between two columns
_UNBROKEN = 30  # the widest part of a formula that may stay whole in a sentence or a cell


class _Size(NamedTuple):
    command: str
    line: int
    padding: float


_NORMAL = _Size("", _LINE, _PADDING)
_SMALL = _Size(r"\footnotesize\setlength{\tabcolsep}{4pt}", 80, 1.9)


class Latex(Markup):
    heading, strong, display_math = r"\subsection*{{{}}}", r"\textbf{{{}}}", r"\[ {} \]"
    room = _LINE - 8  # leaves some for the left side

    def escape(self, text: str) -> str:
        return ", " if text == "\n" else tex.escape(text)  # a cell's lines are a list

    def number(self, text: str) -> str:
        return f"${tex.number(text)}$"

    def formula(self, tree: Expr) -> str:
        return f"${tex.formula(tree, _UNBROKEN).strip()}$"

    def block(self, block: Block) -> str:
        text = super().block(block)
        if isinstance(block, Paragraph) and "$" in text and tex.width(text) > _LINE:
            # Formulas cannot be hyphenated, so the spaces have to give.
            return f"\\begin{{sloppypar}}\n{text}\n\\end{{sloppypar}}"
        return text

    def display(self, block: Display, digits: int) -> str:
        if isinstance(block.right, Table):
            return self._matrix(block, block.right, digits)
        equation = self.equation(block, digits)
        if tex.width(equation) <= _LINE:
            return self.display_math.format(equation)
        # TeX breaks the lines of a formula only within a paragraph.
        return f"\\begin{{center}}\n$\\displaystyle {equation}$\n\\end{{center}}"

    def _matrix(self, block: Display, matrix: Table, digits: int) -> str:
        """In brackets, or if it is too wide as a table with numbered rows and columns."""
        entries = [[self.math(entry, digits) for entry in row] for row in matrix.rows]
        widths = [max(map(tex.width, column)) + _PADDING for column in zip(*entries, strict=True)]
        if sum(widths) <= self.room and len(entries) <= _PAGE:
            return super().display(block, digits)
        header = [f"${self.math(block.left, digits)}$", *(f"column {i + 1}" for i in range(len(widths)))]
        rows = [
            [f"row {index}", *(self.cell(entry, digits) for entry in row)]
            for index, row in enumerate(matrix.rows, 1)
        ]
        return self.table([header, *rows], [False] * len(header))

    def table(self, rows: list[list[str]], numeric: list[bool]) -> str:
        least, most = [], []
        for cells, is_numeric in zip(zip(*rows, strict=True), numeric, strict=True):
            most.append(math.ceil(max(map(tex.width, cells))))
            least.append(least_width(most[-1], math.ceil(max(map(_longest_word, cells))), is_numeric))
        size = _NORMAL if sum(most) + _PADDING * len(most) <= _LINE else _SMALL
        groups = fitted_columns(least, most, size.line - round(size.padding), size.padding)
        return "\n".join(_tabular(rows, numeric, widths, size) for widths in groups)


def _longest_word(cell: str) -> float:
    words = re.findall(r"(?:\\.|\$[^$]*\$|\S)+", cell)
    return max((min(tex.width(word), _UNBROKEN + 2) for word in words), default=1)


def _wrapped(cell: str, width: int, numeric: bool, size: _Size) -> tuple[str, int]:
    """The cell, and about how many lines it takes."""
    if (needed := tex.width(cell)) <= width:
        return cell, 1
    ragged = r"\raggedleft" if numeric else r"\raggedright"
    box = rf"\parbox[t]{{{width / size.line:.3f}\linewidth}}{{{ragged} {cell}\strut}}"
    return box, math.ceil(1.3 * needed / width)


def _tabular(rows: list[list[str]], numeric: list[bool], widths: dict[int, int], size: _Size) -> str:
    """A tabular does not break across pages, so a new one starts when a page is full."""
    lines = []
    for row in rows:
        wrapped = (_wrapped(row[column], width, numeric[column], size) for column, width in widths.items())
        cells, heights = zip(*wrapped, strict=True)
        lines.append((" & ".join(cells) + r" \\", max(heights)))
    (head, _), *body = lines
    columns = "".join("r" if numeric[column] else "l" for column in widths)
    top = [r"\begin{center}" + size.command, rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline"]
    bottom = [r"\hline", r"\end{tabular}", r"\end{center}"]
    source, used = [*top], 0
    for line, height in body:
        if used and used + height > _PAGE:
            source += [*bottom, *top]
            used = 0
        source.append(line)
        used += height
    return "\n".join([*source, *bottom])
