"""A document as rich tables and wrapped text."""

import os
from collections.abc import Sequence
from typing import TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.padding import Padding
from rich.table import Table as RichTable
from rich.text import Text

from popmap.output.cells import is_number, numeric_columns, readable
from popmap.output.columns import fitted_columns, least_width
from popmap.output.console import console_for
from popmap.output.document import TABLE_DIGITS, Block, Display, Heading, Paragraph, Phrase, Table

_COLOURS = {
    "stable": "green",
    "unstable": "red",
    "semistable": "yellow",
    "neutral": "yellow",
    "undecided": "yellow",
}
_PADDING = 2


def _print_table(console: Console, table: Table, digits: int) -> None:
    cells = list(table.rows)
    numeric = numeric_columns(cells, len(table.columns))
    rows = [[readable(cell, digits) for cell in row] for row in [table.columns, *cells]]
    least, most = [], []
    for texts, is_numeric in zip(zip(*rows, strict=True), numeric, strict=True):
        lines = [line for text in texts for line in text.splitlines()] or [""]
        word = max((cell_len(word) for line in lines for word in line.split()), default=1)
        most.append(max(1, *map(cell_len, lines)))
        least.append(least_width(most[-1], word, is_numeric))
    for index, widths in enumerate(fitted_columns(least, most, max(console.width, 20), _PADDING)):
        shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        if console.options.ascii_only:
            shown.box = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)
        for column, width in widths.items():
            justify: JustifyMethod = "right" if numeric[column] else "left"
            shown.add_column(Text(rows[0][column]), justify=justify, max_width=width, overflow="fold")
        for row in rows[1:]:
            shown.add_row(*(Text(row[column], _COLOURS.get(row[column], "")) for column in widths))
        console.print(*([""] if index else []), shown)


def _display(block: Display, digits: int) -> str:
    if isinstance(block.right, Table):
        cells = [[readable(cell, digits) for cell in row] for row in block.right.rows]
        if all(is_number(cell) for row in block.right.rows for cell in row):
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            cells = [[*map(str.rjust, row, widths)] for row in cells]
        rows = [f"[{', '.join(row)}]" for row in cells]
        lead = f"{readable(block.left, digits)} = "
        return lead + ("\n" + " " * len(lead)).join(rows)
    return readable(Phrase((block.left, f" {block.relation} ", block.right)), digits)


def write_terminal(blocks: Sequence[Block], out: TextIO, digits: int | None) -> None:
    console = console_for(out)
    if not console.is_terminal and "COLUMNS" not in os.environ:
        console.width = 80
    with console.capture() as captured:
        for index, block in enumerate(blocks):
            before = blocks[index - 1] if index else None
            close = isinstance(block, Display) and not isinstance(before, Table)
            if before and not close and not (isinstance(before, Heading) and isinstance(block, Paragraph)):
                console.print()
            if isinstance(block, Heading):
                console.print(Text(readable(block.text, 0), "bold"))
            elif isinstance(block, Paragraph):
                text = readable(Phrase(block.parts), digits or block.digits)
                console.print(Text(text, "bold" if block.strong else ""))
            elif isinstance(block, Display):
                console.print(Padding.indent(Text(_display(block, digits or TABLE_DIGITS)), 2))
            else:
                _print_table(console, block, digits or block.digits)
    out.write("".join(line.rstrip() + "\n" for line in captured.get().splitlines()))
