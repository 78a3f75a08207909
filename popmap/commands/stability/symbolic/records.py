"""What is derived for one set of given values. Formulas are sympy expressions with plain symbols."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy

from popmap.algebra import Symbolic
from popmap.algebra.bridge import plain_symbols, to_sympy
from popmap.model.notes import Note
from popmap.model.tree import Expr

CONDITIONS = ("exists_when", "stable_when", "monotonic_when", "oscillating_when")
Matrix = tuple[tuple[Symbolic, ...], ...]
Words = tuple[str | Symbolic, ...]  # text and formulas that run on


@dataclass(frozen=True)
class Factor:
    """A factor z^n + a1*z^(n-1) + ... + an of a characteristic polynomial, and its stability tests.

    Each test is a formula in the `coefficients`' names and its value, which must be positive.
    """

    coefficients: dict[str, Symbolic]
    tests: tuple[tuple[Symbolic, Symbolic], ...]


@dataclass(frozen=True)
class Roots:
    """One eigenvalue, or the pair centre ± scale*sqrt(radicand). In a `complex` pair that term is times i.

    `kind` is single, real, complex, or either: real where the radicand is positive, and else complex.
    """

    kind: str
    centre: Symbolic
    scale: Symbolic = sympy.S.Zero
    radicand: Symbolic = sympy.S.One

    @property
    def offset(self) -> Symbolic:
        return self.scale * sympy.sqrt(self.radicand)

    @property
    def signs(self) -> tuple[int, ...]:
        return (1,) if self.kind == "single" else (1, -1)

    def parts(self, sign: int) -> tuple[Symbolic, Symbolic]:
        """The real and the imaginary part of one of them."""
        if self.kind == "either":
            real, imaginary = (sympy.sqrt(sympy.Max(side * self.radicand, 0)) for side in (1, -1))
            return self.centre + sign * self.scale * real, sign * self.scale * imaginary
        if self.kind == "complex":
            return self.centre, sign * self.offset
        return self.centre + sign * self.offset, sympy.S.Zero


@dataclass(frozen=True)
class SymbolicPoint:
    """An equilibrium, or a continuum of them, with the parameters as symbols.

    With no closed form, the variables in `unknowns` must make each expression in `solves` zero. In a
    continuum they are free. `partial` and `jacobian` are then in terms of them.

    `conditions` holds each condition that was found, as written: its guards come first, which sympy's
    And and Or would not respect. `exists_when` and the others give them as sympy's.
    """

    partial: dict[str, Symbolic]
    unknowns: tuple[str, ...] = ()
    solves: tuple[Symbolic, ...] = ()
    jacobian: Matrix | None = None
    conditions: Mapping[str, Expr] = field(default_factory=dict)
    factors: tuple[Factor, ...] = ()
    remark: str = ""
    roots: tuple[Roots, ...] | None = None
    never_stable_because: Words = ()

    @property
    def formula(self) -> dict[str, Symbolic]:
        """Each variable's closed form, or None where it has none."""
        unsolved = set(self.unknowns if self.solves else ())
        return {
            key: None if unsolved & {symbol.name for symbol in value.free_symbols} else value
            for key, value in self.partial.items()
        }

    @property
    def slope_formula(self) -> Symbolic:
        return self.jacobian[0][0] if self.jacobian and len(self.jacobian) == 1 else None

    @property
    def eigenvalues(self) -> tuple[Symbolic, ...] | None:
        """For a system. None where they have no short formulas."""
        if self.roots is None:
            return None
        units = {"complex": sympy.I}
        return tuple(
            r.centre + sign * units.get(r.kind, 1) * r.offset for r in self.roots for sign in r.signs
        )

    def _condition(self, key: str) -> Symbolic:
        return plain_symbols(to_sympy(self.conditions[key])) if key in self.conditions else None

    @property
    def exists_when(self) -> Symbolic:
        return self._condition("exists_when")

    @property
    def stable_when(self) -> Symbolic:
        return self._condition("stable_when")

    @property
    def monotonic_when(self) -> Symbolic:
        return self._condition("monotonic_when")

    @property
    def oscillating_when(self) -> Symbolic:
        return self._condition("oscillating_when")


@dataclass(frozen=True)
class RulePiece:
    """One smooth piece of the rule: where it applies, what is zero at its equilibria, and its Jacobian."""

    condition: Expr
    balances: tuple[Symbolic, ...]
    jacobian: Matrix


@dataclass(frozen=True)
class Derivation:
    """`complete` says that every equilibrium is listed, with its formula. `finished` is false if the work
    was cut short."""

    parameters: dict[str, float]
    assumptions: tuple[Expr, ...] = ()
    fixed_points: tuple[SymbolicPoint, ...] = ()
    continua: tuple[SymbolicPoint, ...] = ()
    outside_domain: tuple[SymbolicPoint, ...] = ()
    branches: tuple[RulePiece, ...] = ()
    complete: bool = False
    finished: bool = False
    notes: tuple[Note, ...] = ()
