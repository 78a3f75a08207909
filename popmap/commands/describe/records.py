"""What `describe` finds. Formulas are sympy expressions, and None is what does not exist or was not found."""

from dataclasses import dataclass

import numpy as np

from popmap.algebra import Symbolic
from popmap.engine.lanes import Array
from popmap.model.equations import Equation


@dataclass(frozen=True)
class Landmark:
    """An `intercept`, `maximum` or `minimum`, with closed forms for x and f(x) where there are some.

    While a parameter has no value there are only the formulas, and an extremum is `stationary`.
    """

    kind: str
    x: float | None
    value: float | None
    formula: tuple[Symbolic, Symbolic] | None = None


@dataclass(frozen=True)
class Shape:
    """The graph of a one-state rule. The lists are proved complete within the domain, for |x| < `reach`."""

    reach: float | None = None
    landmarks: tuple[Landmark, ...] = ()
    plateaus: tuple[tuple[float, float, float], ...] = ()  # from, to, height
    jumps: tuple[tuple[float, float, float], ...] = ()  # x, and the limits from the left and the right
    poles: tuple[float, ...] = ()
    at_zero: float | None = None
    limit: float | None = None  # as x grows
    limit_formula: Symbolic = None
    asymptote: Symbolic = None  # a sloping line

    def _pairs(self, kind: str) -> Array | None:
        pairs = [(landmark.x, landmark.value) for landmark in self.landmarks if landmark.kind == kind]
        return None if self.reach is None else np.array(pairs, float).reshape(-1, 2)

    @property
    def intercepts(self) -> Array | None:
        """Where f(x) = 0."""
        pairs = self._pairs("intercept")
        return None if pairs is None else pairs[:, 0]

    @property
    def maxima(self) -> Array | None:
        """A row of x and f(x) for each."""
        return self._pairs("maximum")

    @property
    def minima(self) -> Array | None:
        return self._pairs("minimum")


@dataclass(frozen=True)
class Competition:
    """For large x, survival f(x)/x falls like 1/x^`exponent`, or else it `collapses` to 0 or below."""

    kind: str | None
    exponent: Symbolic = None
    collapses: bool = False


@dataclass(frozen=True)
class Solution:
    """`formulas` are by the name on their left. They hold where all the conditions in `when` do.

    A `rounded` one has decimals in place of the roots of a polynomial of degree 3 or more.
    """

    formulas: dict[str, Symbolic]
    when: tuple[Symbolic, ...]
    rounded: bool
    from_start: dict[str, Symbolic] | None = None  # with a given start and the values put in

    @property
    def formula(self) -> Symbolic:
        """The one formula, or for a system all of them."""
        return next(iter(self.formulas.values())) if len(self.formulas) == 1 else self.formulas


@dataclass(frozen=True)
class Dimensionless:
    """`scales` and `parameters` give each new name in terms of the old ones.

    `scales` has the states in order, then `t` if a flow's time is rescaled. The form holds while the
    parameters that were `removed` keep their signs; one with no value is taken to be positive.
    """

    equations: tuple[Equation, ...]
    scales: dict[str, Symbolic]
    parameters: dict[str, Symbolic]
    removed: tuple[str, ...]


@dataclass(frozen=True)
class Profile:
    """The findings for one combination of values. `unfinished` names the parts that were cut short."""

    parameters: dict[str, float]
    shape: Shape | None
    competition: Competition | None
    explicit: Solution | None
    implicit: Solution | None
    dimensionless: Dimensionless | None
    unfinished: tuple[str, ...]
