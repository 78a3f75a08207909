"""Statements about signs. sympy's own And and Or reorder their parts, and are slow to build."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from popmap.algebra import Symbolic


class Claim(NamedTuple):
    """`positive` or `nonzero` of a term; or `and`, `or`, `not` or `even` of some parts.

    `even` says that an even number of the parts fail, as for the factors of a positive product.
    """

    op: str
    parts: tuple[Claim, ...] = ()
    term: Symbolic = None


ALWAYS, NEVER = Claim("and"), Claim("or")
Signs = Mapping[Symbolic, bool | None]  # whether each term is positive; None or missing if that is not known


def positive(term: Symbolic) -> Claim:
    return Claim("positive", term=term)


def nonzero(term: Symbolic) -> Claim:
    return Claim("nonzero", term=term)


def _joined(op: str, claims: Iterable[Claim], decisive: Claim) -> Claim:
    parts = dict.fromkeys(part for claim in claims for part in (claim.parts if claim.op == op else (claim,)))
    if decisive in parts:
        return decisive
    return next(iter(parts)) if len(parts) == 1 else Claim(op, tuple(parts))


def every(*claims: Claim) -> Claim:
    return _joined("and", claims, NEVER)


def some(*claims: Claim) -> Claim:
    return _joined("or", claims, ALWAYS)


def negated(claim: Claim) -> Claim:
    if claim in (ALWAYS, NEVER):
        return NEVER if claim == ALWAYS else ALWAYS
    return claim.parts[0] if claim.op == "not" else Claim("not", (claim,))


def even(*claims: Claim) -> Claim:
    parts = tuple(claim for claim in claims if claim not in (ALWAYS, NEVER))
    whole = Claim("even", parts) if len(parts) > 1 else every(*parts)
    return negated(whole) if claims.count(NEVER) % 2 else whole


def loosely(claim: Claim) -> Claim:
    """The same claim, but free to take in its own borders where that makes it shorter."""
    return Claim("even", (claim,))


def rebuilt(op: str, parts: Iterable[Claim]) -> Claim:
    return negated(*parts) if op == "not" else {"and": every, "or": some, "even": even}[op](*parts)


def conjuncts(claim: Claim) -> tuple[Claim, ...]:
    return claim.parts if claim.op == "and" else (claim,)


def terms(claim: Claim) -> Iterator[Symbolic]:
    if claim.term is not None:
        yield claim.term
    for part in claim.parts:
        yield from terms(part)


def holds(claim: Claim, signs: Signs) -> bool | None:
    """The truth of a claim about atoms, or None if it turns on a sign that is not known."""
    if claim.op == "positive":
        return signs.get(claim.term)
    values = [holds(part, signs) for part in claim.parts]
    if claim.op in ("and", "or"):
        decisive = claim.op == "or"
        return decisive if decisive in values else None if None in values else not decisive
    if None in values:
        return None
    return not values[0] if claim.op == "not" else values.count(False) % 2 == 0
