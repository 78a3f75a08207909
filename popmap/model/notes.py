"""What a reader should know beside an answer."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

Kind = Literal["warning", "reading", "incomplete", "finding"]


class Note(str):
    """A sentence with a `kind`, so that no program has to match on its words.

    A `warning` says that the answer may mislead, a `reading` how some input was taken, and `incomplete` that
    part of the answer may be missing. A `finding` is anything else that the work showed.
    """

    kind: Kind
    message: str  # the text, less the word that a warning begins with

    def __new__(cls, message: str, kind: Kind = "finding") -> Note:
        note = super().__new__(cls, f"Warning: {message}" if kind == "warning" else message)
        note.kind, note.message = kind, str(message)
        return note

    def __reduce__(self) -> tuple[type[Note], tuple[str, Kind]]:
        return Note, (self.message, self.kind)

    def about(self, subject: str) -> Note:
        """The same note, led by what it concerns: "r = 4.5: ..."."""
        return Note(f"{subject}: {self.message}", self.kind)


def state_text(names: Iterable[str], values: Iterable[float]) -> str:
    """Such as "x = 0.2, y = 2.4". Values beyond the names, such as a clock, are left out."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, values, strict=False))
