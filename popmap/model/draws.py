"""The distributions that a quantity or a state can be drawn from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from popmap.model.tree import Expr

# Each distribution's arguments, in order.
DISTRIBUTIONS = {
    "normal": ("mean", "sd"),
    "lognormal": ("meanlog", "sdlog"),
    "uniform": ("low", "high"),
    "gamma": ("shape", "scale"),
    "beta": ("a", "b"),
    "poisson": ("mean",),
    "negbin": ("mean", "size"),
    "binomial": ("n", "p"),
    "bernoulli": ("p",),
}


@dataclass(frozen=True)
class Draw:
    distribution: str
    arguments: tuple[Expr, ...]

    def __str__(self) -> str:
        return f"{self.distribution}({', '.join(map(str, self.arguments))})"

    def mapped(self, change: Callable[[Expr], Expr]) -> Draw:
        return Draw(self.distribution, tuple(map(change, self.arguments)))

    @property
    def mean(self) -> Expr:
        first, last = self.arguments[0], self.arguments[-1]
        match self.distribution:
            case "lognormal":
                return Expr("exp", first + last**2 / 2)
            case "uniform":
                return (first + last) / 2
            case "gamma" | "binomial":
                return first * last
            case "beta":
                return first / (first + last)
        return first


def formulas(right: Expr | Draw) -> tuple[Expr, ...]:
    """What stands on a statement's right side."""
    return right.arguments if isinstance(right, Draw) else (right,)


def mapped(right: Expr | Draw, change: Callable[[Expr], Expr]) -> Expr | Draw:
    return right.mapped(change) if isinstance(right, Draw) else change(right)
