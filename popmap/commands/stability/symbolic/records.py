"""What is derived for one set of given values. Formulas are sympy expressions with plain symbols."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from popmap.algebra import Symbolic
from popmap.algebra.bridge import plain_symbols, to_sympy
from popmap.model.notes import Note
from popmap.model.tree import Expr

CONDITIONS = ("exists_when", "stable_when", "monotonic_when", "oscillating_when")
Matrix = tuple[tuple[Symbolic, ...], ...]


@dataclass(frozen=True)
class Factor:
    """A factor z^n + a1*z^(n-1) + ... + an of a characteristic polynomial, and its stability tests.

    Each test is a formula in the `coefficients`' names and its value, which must be positive.
    """

    coefficients: dict[str, Symbolic]
    tests: tuple[tuple[Symbolic, Symbolic], ...]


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
