"""sympy and intervals: closed forms, exact signs and all roots.

Neither sympy nor flint is typed, so these names say which of their values is meant. They load neither.
"""

from typing import Any

Symbolic = Any  # a sympy expression, condition or matrix
Ball = Any  # flint's arb or acb, or a series of them
BallMatrix = Any  # arb_mat or acb_mat
Polynomial = Any  # one of flint's, in one variable or several
Rational = Any  # fmpq
