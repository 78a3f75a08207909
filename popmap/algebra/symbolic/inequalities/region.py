"""A set of parameter values, and what can be true in it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import sympy
from flint import fmpq

from popmap.algebra import Polynomial, Symbolic
from popmap.algebra.symbolic.factors import Ring
from popmap.algebra.symbolic.forms import size
from popmap.algebra.symbolic.inequalities.atoms import in_atoms, is_power, kernel_facts
from popmap.algebra.symbolic.inequalities.cells import TooCostly, provable_sign, sign_patterns, witnessed
from popmap.algebra.symbolic.inequalities.claims import (
    ALWAYS,
    NEVER,
    Claim,
    Signs,
    conjuncts,
    every,
    holds,
    positive,
    terms,
)

_DIGITS = 40  # of a constant such as e, which stands in the polynomials as a fraction
_LONGEST_FACT = 8  # terms


def in_order(atoms: Iterable[Symbolic]) -> list[Symbolic]:
    """Simplest first, and always in the same order."""
    return sorted(set(atoms), key=lambda atom: (size(atom), sympy.default_sort_key(atom)))


def _relevant(known: Claim, atoms: Sequence[Symbolic]) -> Claim:
    """The parts of what is known that are linked to the atoms by shared parameters."""
    symbols = {symbol for atom in atoms for symbol in atom.free_symbols}
    uses = {part: {s for term in terms(part) for s in term.free_symbols} for part in conjuncts(known)}
    for _ in uses:
        symbols = symbols.union(*(used for used in uses.values() if used & symbols))
    return every(*(part for part, used in uses.items() if used <= symbols))


def _with_kernel_facts(known: Claim, atoms: Sequence[Symbolic]) -> Claim:
    done: set[Symbolic] = set()
    while True:
        kernels = Ring([*atoms, *terms(known)]).kernels
        new = [kernel for kernel in kernels if kernel.args and kernel.free_symbols and kernel not in done]
        if not new:
            return known
        done.update(new)
        # A tangent helps only where one atom holds both a kernel and the kernel's own parameters.
        for kernel in new:
            mixed = any(
                kernel in (inside := Ring([atom]).kernels) and kernel.free_symbols & set(inside)
                for atom in [*atoms, *terms(known)]
            )
            known = every(known, kernel_facts(kernel, mixed))


def _polynomials(atoms: Sequence[Symbolic]) -> tuple[list[Polynomial], set[int]]:
    """A polynomial with the sign of each atom, and the variables that are positive."""
    ring, constants, positives = Ring(atoms), {}, set()
    for index, kernel in enumerate(ring.kernels):
        if not kernel.free_symbols and (value := kernel.evalf(_DIGITS)).is_Float:
            fraction = sympy.Rational(value)
            constants[index] = fmpq(fraction.p, fraction.q)
        elif is_power(kernel) or (kernel.is_Symbol and kernel.is_positive):
            positives.add(index)
    return [(top * bottom).subs(constants) for top, bottom in map(ring.ratio, atoms)], positives


class _Search:
    """Finds every pattern of signs that the atoms have where `known` holds, and perhaps some more."""

    def __init__(self, known: Claim, asked: Sequence[Symbolic] = (), target: Claim = ALWAYS) -> None:
        self.target = target  # no effort goes into ruling out cases in which this fails
        self.known = _with_kernel_facts(known, asked)
        self.atoms = in_order([*asked, *terms(self.known)])
        self.polynomials, self.positives = _polynomials(self.atoms)
        self.proved: dict[Symbolic, int] = {}

    def wanted(self, signs: list[bool | None]) -> bool:
        return holds(self.known, dict(zip(self.atoms, signs, strict=False))) is not False

    def _choices(self, index: int, signs: list[bool | None]) -> list[bool]:
        """The signs that cannot be ruled out for a large atom, given those of the small ones."""
        if holds(self.target, dict(zip(self.atoms, signs, strict=False))) is False:
            return [True, False]
        short = tuple((i, up) for i, up in enumerate(signs) if len(self.polynomials[i]) <= _LONGEST_FACT)
        if (index, short) not in self.proved:
            facts = [self.polynomials[i] * (1 if up else -1) for i, up in short]
            self.proved[index, short] = provable_sign(self.polynomials[index], facts, self.positives)
        return [self.proved[index, short] > 0] if self.proved[index, short] else [True, False]

    def _completed(self, signs: list[bool | None], small: int) -> Iterator[Signs]:
        if len(signs) == len(self.atoms):
            yield dict(zip(self.atoms, signs, strict=True))
            return
        for sign in self._choices(len(signs), signs[:small]):
            if self.wanted([*signs, sign]):
                yield from self._completed([*signs, sign], small)

    def _cases(self, small: int) -> Iterator[Signs]:
        seen = set()
        for signs in sign_patterns(self.polynomials[:small], self.positives, self.wanted):
            if tuple(signs) not in seen:
                seen.add(tuple(signs))
                yield from self._completed(signs, small)

    def cases(self, most: int | None = None) -> list[Signs]:
        """Decompose for as many of the smaller atoms as is affordable."""
        small = len(self.atoms)
        while True:
            try:
                return list(islice(self._cases(small), most))
            except TooCostly:
                small -= 1 + small // 8


@lru_cache(maxsize=4096)
def _is_possible(claim: Claim) -> bool:
    search = _Search(claim)
    return witnessed(search.polynomials, search.positives, search.wanted) or bool(search.cases(1))


@dataclass(frozen=True)
class Region:
    """The parameter values at which `known` holds. A symbol that sympy knows to be positive is so."""

    known: Claim = ALWAYS

    def where(self, *claims: Claim) -> Region:
        return Region(every(self.known, *claims))

    def cases(self, atoms: Sequence[Symbolic], target: Claim) -> list[Signs]:
        return _Search(_relevant(in_atoms(self.known), atoms), atoms, target).cases()

    def allows(self, claim: Claim) -> bool:
        """False only if the claim is proved to hold nowhere in the region."""
        claim = in_atoms(claim)
        if claim in (ALWAYS, NEVER):
            return claim == ALWAYS
        return _is_possible(every(_relevant(in_atoms(self.known), list(terms(claim))), claim))

    def sign(self, term: Symbolic) -> int:
        """1 or -1 if the term is proved to keep that sign in the region, and otherwise 0."""
        return int(self.allows(positive(term))) - int(self.allows(positive(-term)))
