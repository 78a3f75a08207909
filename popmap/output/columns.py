"""Fits a table's columns into a line, for the terminal and for LaTeX. Widths are in characters."""

_WRAPPED = 16  # a column of long text may be squeezed to this, and any other to its longest word


def least_width(most: int, word: int, numeric: bool) -> int:
    """How narrow a column may become, from its widest cell and its longest word."""
    if numeric or most <= _WRAPPED:
        return word
    return min(max(word, _WRAPPED), 2 * _WRAPPED)


def fitted_columns(least: list[int], most: list[int], room: int, padding: float) -> list[dict[int, int]]:
    """Each column's width. A table that is too wide becomes several, each led by the first column."""
    groups = [[0]]
    for column in range(1, len(least)):
        needed = sum(least[index] + padding for index in groups[-1]) + least[column]
        if needed > room and len(groups[-1]) > 1:
            groups.append([0])
        groups[-1].append(column)
    return [_narrowed({i: min(most[i], room) for i in group}, least, room, padding) for group in groups]


def _narrowed(widths: dict[int, int], least: list[int], room: int, padding: float) -> dict[int, int]:
    """Narrow the widest columns that can wrap until the table fits."""
    while sum(widths.values()) + padding * (len(widths) - 1) > room:
        loose = [column for column, width in widths.items() if width > least[column]]
        widths[max(loose or widths, key=widths.__getitem__)] -= 1
    return widths
