"""A document as Markdown or HTML, and what LaTeX shares with them."""

import html
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TextIO

from popmap.model.tree import Expr
from popmap.output import tex
from popmap.output.cells import as_tree, is_number, native, numeric_columns, readable
from popmap.output.document import TABLE_DIGITS, Block, Cell, Display, Heading, Paragraph, Phrase, Table


class Markup(ABC):
    heading: str
    paragraph = "{}"
    strong: str
    display_math: str
    room = math.inf  # the widest part of a displayed formula that may stay whole

    def __init__(self, digits: int | None) -> None:
        self.digits = digits

    @abstractmethod
    def escape(self, text: str) -> str: ...

    @abstractmethod
    def table(self, rows: list[list[str]], numeric: list[bool]) -> str:
        """The first row is the header."""

    def formula(self, tree: Expr) -> str:
        return f"${tex.formula(tree).strip()}$"

    def number(self, text: str) -> str:
        return text

    def cell(self, cell: Cell, digits: int) -> str:
        cell = native(cell)
        if isinstance(cell, Phrase):
            return "".join(self.cell(part, digits) for part in cell.parts)
        if isinstance(cell, list | tuple):
            return ", ".join(self.cell(item, digits) for item in cell)
        if tree := as_tree(cell):
            return self.formula(tree)
        text = readable(cell, digits)
        return self.number(text) if is_number(cell) or isinstance(cell, complex) else self.escape(text)

    def math(self, cell: Cell, digits: int) -> str:
        if isinstance(cell, Table):
            rows = r" \\ ".join(" & ".join(self.math(entry, digits) for entry in row) for row in cell.rows)
            return rf"\left(\begin{{array}}{{{'c' * len(cell.columns)}}} {rows} \end{{array}}\right)"
        if isinstance(cell, Phrase):
            return "".join(self._in_math(part, digits) for part in cell.parts)
        if isinstance(cell, list | tuple):
            return r",\ ".join(self.math(item, digits) for item in cell)
        if tree := as_tree(cell):
            return tex.formula(tree, self.room)
        return tex.symbol(cell) if isinstance(cell, str) else tex.number(readable(cell, digits))

    def _in_math(self, part: Cell, digits: int) -> str:
        if not isinstance(part, str):
            return self.math(part, digits)
        return part if part == " = " else rf"\mbox{{{tex.escape(part)}}}"

    def equation(self, block: Display, digits: int) -> str:
        left, right = self.math(block.left, digits), self.math(block.right, digits)
        relation = r"\sim" if block.relation == "~" else block.relation
        return f"{left} {relation} {right}"

    def display(self, block: Display, digits: int) -> str:
        return self.display_math.format(self.equation(block, digits))

    def block(self, block: Block) -> str:
        if isinstance(block, Heading):
            return self.heading.format(self.cell(block.text, 0))
        if isinstance(block, Display):
            return self.display(block, self.digits or TABLE_DIGITS)
        digits = self.digits or block.digits
        if isinstance(block, Paragraph):
            text = self.cell(Phrase(block.parts), digits)
            return self.paragraph.format(self.strong.format(text) if block.strong else text)
        cells = list(block.rows)
        rows = [[self.cell(cell, digits) for cell in row] for row in [block.columns, *cells]]
        return self.table(rows, numeric_columns(cells, len(block.columns)))

    def write(self, blocks: Sequence[Block], out: TextIO) -> None:
        out.write("\n\n".join(map(self.block, blocks)) + "\n")


class Markdown(Markup):
    heading, strong, display_math = "### {}", "**{}**", "$$ {} $$"

    def escape(self, text: str) -> str:
        return re.sub(r"[\\`*_\[\]|$&#~]|<(?![ =])|^>", r"\\\g<0>", text).replace("\n", "<br>")

    def formula(self, tree: Expr) -> str:
        # A bar would end a table's cell, and Markdown would eat the backslash of a thin space.
        return super().formula(tree).replace("|", r"\vert ").replace(r"\,", " ").replace(" $", "$")

    def display(self, block: Display, digits: int) -> str:
        return super().display(block, digits).replace(r"\,", " ")

    def table(self, rows: list[list[str]], numeric: list[bool]) -> str:
        rule = ["---:" if right else "---" for right in numeric]
        return "\n".join(f"| {' | '.join(row)} |" for row in [rows[0], rule, *rows[1:]])


class Html(Markup):
    heading, paragraph, strong = "<h4>{}</h4>", "<p>{}</p>", "<strong>{}</strong>"

    def escape(self, text: str) -> str:
        return html.escape(text).replace("$", "<span>$</span>")  # a notebook reads $...$ as mathematics

    def formula(self, tree: Expr) -> str:
        return f"<code>{html.escape(str(tree))}</code>"

    def display(self, block: Display, digits: int) -> str:
        if isinstance(block.right, Table):
            return f"<p>{self.cell(block.left, digits)} =</p>{self.block(block.right)}"
        return self.block(Paragraph(block.left, f" {block.relation} ", block.right))

    def table(self, rows: list[list[str]], numeric: list[bool]) -> str:
        lines = [
            "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in row) + "</tr>"
            for row, tag in zip(rows, ["th", *["td"] * len(rows)], strict=False)
        ]
        return "\n".join(["<table>", *lines, "</table>"])
