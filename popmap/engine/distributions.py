"""Random numbers from NumPy's `Generator`, for one run (floats) or many side by side (arrays).

An argument that is not finite belongs to a run that has already failed, and is passed on to it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

# NumPy's counts end at 9e18, and lose their spread well before. Here a normal's skew is already 1e-6.
_LARGEST_COUNT = 1e12
_RARE = 1e-6
_ROUNDING = 1e-9  # 0.1*30 is a whole number, and 0.7 + 0.1 + 0.2 a probability

Size = int | None


class BadArgument(ValueError):
    """The message says which argument, and why."""


def _any(mask: Any) -> bool:
    return mask if isinstance(mask, bool) else bool(mask.any())


def _refuse(bad: Any, argument: str, value: Any, wanted: str) -> None:
    if _any(bad):
        first = np.broadcast_to(value, np.shape(bad))[np.asarray(bad)].flat[0]
        raise BadArgument(f"its {argument} is {first:.12g}, but {wanted}")


def _not_negative(argument: str, value: Any) -> None:
    _refuse(value < 0, argument, value, "cannot be negative")


def _positive(argument: str, value: Any) -> None:
    _refuse(value <= 0, argument, value, "must be positive")


def _probability(p: Any) -> Any:
    if not _any((p < 0) | (p > 1)):
        return p
    _refuse((p < -_ROUNDING) | (p > 1 + _ROUNDING), "p", p, "must be from 0 to 1")
    return np.clip(p, 0, 1)


def _normal(rng: Generator, size: Size, mean: Any, sd: Any) -> Any:
    _not_negative("sd", sd)
    values = rng.standard_normal(size)
    values *= sd
    values += mean
    return values


def _lognormal(rng: Generator, size: Size, meanlog: Any, sdlog: Any) -> Any:
    _not_negative("sdlog", sdlog)
    return np.exp(_normal(rng, size, meanlog, sdlog))


def _uniform(rng: Generator, size: Size, low: Any, high: Any) -> Any:
    _refuse(high < low, "high", high, "cannot be less than its low")
    return low + (high - low) * rng.random(size)


def _gamma(rng: Generator, size: Size, shape: Any, scale: Any) -> Any:
    _not_negative("shape", shape)
    _not_negative("scale", scale)
    return rng.standard_gamma(abs(shape), size) * scale  # NumPy refuses -0.0


def _beta(rng: Generator, size: Size, a: Any, b: Any) -> Any:
    _positive("a", a)
    _positive("b", b)
    return rng.beta(a, b, size)


def _poisson(rng: Generator, size: Size, mean: Any) -> Any:
    _not_negative("mean", mean)
    huge = mean > _LARGEST_COUNT
    if not _any(huge):
        return rng.poisson(mean, size)
    counts = rng.poisson(np.where(huge, 0, mean), size)
    return np.where(huge, np.rint(_normal(rng, size, mean, np.sqrt(mean))), counts)


def _negbin(rng: Generator, size: Size, mean: Any, clumping: Any) -> Any:
    """A Poisson count whose mean is itself gamma distributed."""
    _not_negative("mean", mean)
    _positive("size", clumping)
    return _poisson(rng, size, mean * (rng.standard_gamma(clumping, size) / clumping))


def _binomial(rng: Generator, size: Size, n: Any, p: Any) -> Any:
    _not_negative("n", n)
    whole, p = np.rint(n), _probability(p)
    _refuse(abs(n - whole) > _ROUNDING * (1 + n / 1e3), "n", n, "must be a whole number (floor makes it one)")
    huge = whole > _LARGEST_COUNT
    counts = rng.binomial(np.where(huge, 0, whole).astype(np.int64), p, size)
    if not _any(huge):
        return counts
    rarer = np.minimum(p, 1 - p)
    usual = np.rint(_normal(rng, size, whole * rarer, np.sqrt(whole * rarer * (1 - rarer))))
    fewer = np.where(rarer < _RARE, _poisson(rng, size, whole * rarer), usual)
    return np.where(huge, np.where(p <= 0.5, fewer, whole - fewer), counts)


def _bernoulli(rng: Generator, size: Size, p: Any) -> Any:
    return rng.random(size) < _probability(p)


_SAMPLERS: dict[str, Callable[..., Any]] = {
    "normal": _normal,
    "lognormal": _lognormal,
    "uniform": _uniform,
    "gamma": _gamma,
    "beta": _beta,
    "poisson": _poisson,
    "negbin": _negbin,
    "binomial": _binomial,
    "bernoulli": _bernoulli,
}


def sample(distribution: str, arguments: Sequence[Any], rng: Generator, size: Size = None) -> Any:
    """`size` values, or one. Call it under `np.errstate(all="ignore")`."""
    total = sum(arguments)
    failed = total - total != 0
    if not _any(failed):
        return _SAMPLERS[distribution](rng, size, *arguments)
    harmless = [np.where(failed, 1.0, argument) for argument in arguments]
    return np.where(failed, total, _SAMPLERS[distribution](rng, size, *harmless))
