"""The one family of exceptions, and the wording that their messages share."""

from collections.abc import Iterable


class PopmapError(Exception):
    """Anything that popmap raises on purpose. The message says what, where and what would work."""


class InputError(PopmapError, ValueError):
    """A formula, value, option or file that cannot be used as given (exit status 2)."""


class ComputationError(PopmapError):
    """Work that could not be done although the input was sound (exit status 1)."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return " Did you mean X?" for the choice nearest to `word`, or nothing when none is near."""
    from difflib import get_close_matches

    by_lower = {choice.lower(): choice for choice in choices}
    near = get_close_matches(word[:100].lower(), by_lower, n=1, cutoff=0.7)
    return f" Did you mean {by_lower[near[0]]}?" if near else ""


def quoted(text: str, limit: int = 60) -> str:
    """Quote a user's text for a message: shortened, with control characters made visible."""
    shown = text if len(text) <= limit else text[: limit - 3] + "..."
    return "'" + "".join(c if c.isprintable() else repr(c)[1:-1] for c in shown) + "'"


def counted(count: int, noun: str) -> str:
    """Such as "1 state" or "2 states"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
