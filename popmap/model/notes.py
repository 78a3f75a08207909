"""Notes about the settings of a grid, worded one way in every command."""

from collections.abc import Iterable, Iterator

from popmap.model.grid import Grid

MOST_NOTES = 12


def labelled(note: str, grid: Grid, index: int, count: int = 1) -> str:
    """Say which settings a note is about: "r = 4.5 (and 2 more): ...". One about them all needs no label."""
    if count == grid.size:
        return note
    warning = "Warning: " if note.startswith("Warning: ") else ""
    more = f" (and {count - 1:,} more)" if count > 1 else ""
    return f"{warning}{grid.setting(index).label}{more}: {note.removeprefix(warning)}"


def gathered(grid: Grid, notes: Iterable[Iterable[str]]) -> Iterator[str]:
    """Each setting's notes, with those that repeat said once."""
    places: dict[str, list[int]] = {}
    for index, each in enumerate(notes):
        for note in dict.fromkeys(each):
            places.setdefault(note, []).append(index)
    for note, indexes in list(places.items())[:MOST_NOTES]:
        yield labelled(note, grid, indexes[0], len(indexes))
    if len(places) > MOST_NOTES:
        yield f"There are {len(places) - MOST_NOTES:,} more such notes."
