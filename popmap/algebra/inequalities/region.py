"""A set of parameter values, and what can be true in it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, product
from typing import Any

import sympy
from flint import fmpq

from popmap.algebra.factors import Ring, size
from popmap.algebra.inequalities.atoms import in_atoms, is_power, kernel_facts
from popmap.algebra.inequalities.cells import TooCostly, provable_sign, sign_patterns
from popmap.algebra.inequalities.claims import (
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

_DIGITS = 50  # of a constant such as e, which stands in the polynomials as a fraction


def in_order(atoms: Any) -> list[Any]:
    """Simplest first, and always in the same order."""
    return sorted(set(atoms), key=lambda each: (size(each), sympy.default_sort_key(each)))


def _relevant(known: Claim, atoms: Sequence[Any]) -> Claim:
    """The parts of what is known that are linked to the atoms by shared parameters."""
    symbols = {symbol for atom in atoms for symbol in atom.free_symbols}
    uses = {part: {s for term in terms(part) for s in term.free_symbols} for part in conjuncts(known)}
    for _ in uses:
        symbols = symbols.union(*(used for used in uses.values() if used & symbols))
    return every(*(part for part, used in uses.items() if used <= symbols))


def _with_kernel_facts(known: Claim, atoms: Sequence[Any]) -> Claim:
    done: set[Any] = set()
    while True:
        kernels = Ring([*atoms, *terms(known)]).kernels
        new = [each for each in kernels if each.args and each.free_symbols and each not in done]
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


def _polynomials(atoms: Sequence[Any]) -> tuple[dict[Any, Any], set[int]]:
    """A polynomial with the sign of each atom, and the variables that are positive."""
    ring, constants, positives = Ring(atoms), {}, set()
    for place, kernel in enumerate(ring.kernels):
        if not kernel.free_symbols and (value := kernel.evalf(_DIGITS)).is_Float:
            fraction = sympy.Rational(value)
            constants[place] = fmpq(fraction.p, fraction.q)
        elif is_power(kernel) or (kernel.is_Symbol and kernel.is_positive):
            positives.add(place)
    ratios = {atom: ring.ratio(atom) for atom in atoms}
    return {atom: (top * bottom).subs(constants) for atom, (top, bottom) in ratios.items()}, positives


def _cases(known: Claim, atoms: list[Any], exact: int) -> Iterator[Signs]:
    """Decompose for the first `exact` atoms. Each of the others takes any sign that cannot be ruled out."""
    polynomials, positives = _polynomials(atoms)
    small, large, seen = atoms[:exact], atoms[exact:], set()

    def wanted(signs: list[bool | None]) -> bool:
        return holds(known, dict(zip(small, signs, strict=True))) is not False

    for signs in sign_patterns([polynomials[atom] for atom in small], positives, wanted):
        if tuple(signs) not in seen:
            seen.add(tuple(signs))
            facts = [polynomials[atom] * (1 if up else -1) for atom, up in zip(small, signs, strict=True)]
            proved = [provable_sign(polynomials[atom], facts, positives) for atom in large]
            for guess in product(*([sign > 0] if sign else [True, False] for sign in proved)):
                case = dict(zip(atoms, [*signs, *guess], strict=True))
                if holds(known, case):
                    yield case


@lru_cache(maxsize=4096)
def cases(known: Claim, asked: tuple[Any, ...], most: int | None = None) -> list[Signs]:
    """Every pattern of signs that the atoms have where `known` holds, and perhaps some that they cannot."""
    known = _with_kernel_facts(known, asked)
    atoms = in_order([*asked, *terms(known)])
    exact = len(atoms)
    while True:
        try:
            return list(islice(_cases(known, atoms, exact), most))
        except TooCostly:
            exact -= 1 + exact // 8


@dataclass(frozen=True)
class Region:
    """The parameter values at which `known` holds. A symbol that sympy knows to be positive is so."""

    known: Claim = ALWAYS

    def where(self, *claims: Claim) -> Region:
        return Region(every(self.known, *claims))

    def cases(self, atoms: Sequence[Any]) -> list[Signs]:
        return cases(_relevant(in_atoms(self.known), atoms), tuple(atoms))

    def allows(self, claim: Claim) -> bool:
        """False only if the claim is proved to hold nowhere in the region."""
        claim = in_atoms(claim)
        if claim in (ALWAYS, NEVER):
            return claim == ALWAYS
        return bool(cases(every(_relevant(in_atoms(self.known), list(terms(claim))), claim), (), 1))

    def sign(self, term: Any) -> int:
        """1 or -1 if the term is proved to keep that sign in the region, and otherwise 0."""
        return int(self.allows(positive(term))) - int(self.allows(positive(-term)))
