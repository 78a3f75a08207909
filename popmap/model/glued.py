"""Names such as rx and betaSI, which look like factors with nothing between them."""

import re
from collections.abc import Collection

from popmap.model.parser import FUNCTIONS, GREEK


def factors(word: str, known: Collection[str], time: str | None = None) -> list[str]:
    """The word as `known` names, Greek letters and single letters, each with any subscript; or else whole."""
    index = f"(?:_{time}|_$)?" if time else ""
    longest_first = sorted((key for key in known if key != word and key in word), key=len, reverse=True)
    choices = [
        rf"(?:{'|'.join(FUNCTIONS)})$" if re.search(r"(exp|sqrt|log)$", word) else "(?!)",
        rf"(?:{'|'.join(GREEK)})(?:_?\d+|_\w+)?",
        *(rf"{re.escape(key)}{index}(?![\d_])" for key in longest_first),
        r"Δ?[^\W\d_](?:_?\d+|_\w*)?",
    ]
    parts = re.findall("|".join(choices), word)
    return parts if "".join(parts) == word else [word]


def stem(factor: str, time: str | None) -> str:
    """x, for x_n or the x_ of x_{n-1}."""
    return factor.removesuffix(f"_{time}").removesuffix("_") if time else factor


def looks_glued(parts: list[str], states: Collection[str], known: Collection[str], time: str | None) -> bool:
    """A state last, or before e, after at most one coefficient that stands nowhere else. rmax is not."""
    stems = [stem(part, time) for part in parts]
    if stems[-1] in ("e", "exp", "sqrt", "log") and len(stems) > 1:
        stems.pop()
    unknown = [key for key in stems if key not in (*states, *known, "e")]
    return len(parts) > 1 and stems[-1] in states and len(unknown) <= 1
