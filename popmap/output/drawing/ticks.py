"""Round numbers along an axis, and their labels."""

import math
from collections.abc import Sequence
from decimal import Decimal
from itertools import count

from popmap.output.drawing.picture import Scale


def _multiples(low: float, high: float, most: int, whole: bool) -> list[float]:
    """The multiples of the finest round step that gives no more than `most`, or two where that gives one."""
    finer: list[float] = []
    start = math.floor(math.log10((high - low) / most))
    for step in (
        Decimal(m).scaleb(power) for power in count(max(start, 0) if whole else start) for m in (1, 2, 5)
    ):
        first, last = math.ceil(Decimal(repr(low)) / step), math.floor(Decimal(repr(high)) / step)
        found = [float(step * index) for index in range(first, last + 1)]
        if len(found) <= most:
            return found if len(found) > 1 or not finer else finer[:: len(finer) - 1]
        finer = found
    raise AssertionError("the steps grow without end")


def ticks(scale: Scale, most: int) -> list[float]:
    if not scale.numbered:
        return []
    low, high, most = float(scale.low), float(scale.high), max(2, most)
    if scale.log and high / 100 >= low:
        return [
            float(f"1e{power:.0f}") for power in _multiples(math.log10(low), math.log10(high), most, True)
        ]
    return _multiples(low, high, most, scale.whole)


def tick_labels(values: Sequence[float]) -> list[str]:
    """All plain or all with exponents, and as short as tells them apart."""
    numbers = [Decimal(f"{each + 0.0:.15g}").normalize() for each in values]
    plain = [f"{each:f}" for each in numbers]
    powers = [f"{each:e}".replace("e+", "e").removesuffix("e0") if each else "0" for each in numbers]
    longest = max(map(len, plain), default=0)
    return plain if longest <= 6 or longest <= max(map(len, powers)) + 1 else powers
