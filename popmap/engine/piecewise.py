"""A piecewise flow, one smooth piece at a time.

A solver that steps across a jump loses accuracy or misses a short pulse. So each comparison and each floor is
locked, as one more parameter, and unlocked at the moment that it changes. Where the rates on both sides push
towards a switch, as with a harvest above a threshold, the solution slides along it: the rate is the mixture
of the two that stays on it (Filippov's rule).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from popmap.engine import scalar
from popmap.engine.rates import Rates, all_finite
from popmap.engine.system import System
from popmap.model.calculus import derivative
from popmap.model.switches import spelled_out
from popmap.model.tree import COMPARISONS, ZERO, Expr, fold, name, names, number, replace, substitute, walk


class _Slide(NamedTuple):
    """The locks at `indexes` are between their values `before` and `after` a crossing."""

    indexes: tuple[int, ...]
    before: tuple[float, ...]
    after: tuple[float, ...]


def _plain(node: Expr, args: list[Expr]) -> Expr:
    return spelled_out(Expr(node.op, *args)) if args else node


class PiecewiseFlow:
    """`rates` at `parameters` are those of the piece in force. A smooth flow has one piece."""

    def __init__(
        self, system: System, state: Sequence[float], parameters: Sequence[float], smooth: bool = False
    ) -> None:
        """With `smooth`, the rates are known to be so, whatever switches their formulas hold."""
        self._system, self._given = system, list(parameters)
        rules = [fold(rule, _plain) for rule in system.rules]
        switches = [node for node in walk(*rules) if node.op in (*COMPARISONS, "floor") and not smooth]
        switches = [node for node in switches if not set(names(node)).isdisjoint(system.states)]
        self._names = [f"lock {index}" for index in range(len(switches))]
        locked = {
            node: name(key) if node.op == "floor" else Expr(">", name(key), ZERO)
            for node, key in zip(switches, self._names, strict=True)
        }
        self._rules = [replace(rule, locked) for rule in rules]
        self._levels = [
            replace(n.args[0] if n.op == "floor" else n.args[0] - n.args[1], locked) for n in switches
        ]
        self._switches = system.with_rules(switches)
        self._locks = self._read(state) if switches else []
        self._built: dict[tuple[_Slide, ...], tuple[Rates, System, System]] = {}
        self._enter(())

    @property
    def smooth(self) -> bool:
        return not self._locks

    def __call__(self, state: Sequence[float]) -> list[float]:
        rates = self.rates(state, self.parameters)
        if self._locks and not all_finite(rates):  # a piece need not be defined beyond its own end
            return scalar.evaluate(self._system, state, self._given)
        return rates

    def _read(self, state: Sequence[float]) -> list[float]:
        return scalar.evaluate(self._switches, state, self._given)

    def _speed(self, level: Expr, rules: Sequence[Expr]) -> Expr:
        terms = (derivative(level, key) * rule for key, rule in zip(self._system.states, rules, strict=True))
        return sum(terms, ZERO)

    def _build(self, slides: tuple[_Slide, ...]) -> tuple[Rates, System, System]:
        """The rates; how fast each slide's level changes on its two sides; how fast every level changes."""
        rules, pushes = self._rules, []
        for slide in slides:
            keys = [self._names[index] for index in slide.indexes]
            sides = [dict(zip(keys, map(number, side), strict=True)) for side in (slide.before, slide.after)]
            before, after = ([substitute(rule, side) for rule in rules] for side in sides)
            a, b = (self._speed(self._levels[slide.indexes[0]], side) for side in (before, after))
            rules = [f if f is g else (a * g - b * f) / (a - b) for f, g in zip(before, after, strict=True)]
            pushes += [a, b]
        states, parameters = self._system.states, (*self._system.parameters, *self._names)
        speeds = [self._speed(level, rules) for level in self._levels]
        systems = [System(states, parameters, tuple(part)) for part in (rules, pushes or [ZERO], speeds)]
        return Rates(systems[0]), systems[1], systems[2]

    def _enter(self, slides: tuple[_Slide, ...]) -> None:
        if slides not in self._built:
            self._built[slides] = self._build(slides)
        self._slides, self.parameters = slides, [*self._given, *self._locks]
        self.rates, self._pushes, self._speeds = self._built[slides]

    def _released(self, state: Sequence[float]) -> tuple[_Slide, tuple[float, ...]] | None:
        """A slide whose two sides no longer both push towards it, and the side that it leaves to."""
        pushes = scalar.evaluate(self._pushes, state, self.parameters)
        for slide, before, after in zip(self._slides, pushes[::2], pushes[1::2], strict=False):
            index = slide.indexes[0]
            falls = self._switches.rules[index].op in ("<", "<=")
            towards = math.copysign(1, slide.after[0] - slide.before[0]) * (-1 if falls else 1)
            if not after * towards < 0:
                return slide, slide.after
            if not before * towards > 0:
                return slide, slide.before
        return None

    def _changed(self, state: Sequence[float]) -> dict[int, float]:
        held = {index for slide in self._slides for index in slide.indexes}
        pairs = enumerate(zip(self._locks, self._read(state), strict=True))
        return {
            index: new
            for index, (old, new) in pairs
            if new != old and math.isfinite(new) and index not in held
        }

    def left(self, state: Sequence[float]) -> bool:
        """Whether this state is beyond the piece in force."""
        return bool(self._changed(state) or (self._slides and self._released(state)))

    def headings(self, state: Sequence[float]) -> list[bool]:
        """Whether each switch's level is rising. Where that changes, it may have crossed and come back."""
        return [speed > 0 for speed in scalar.evaluate(self._speeds, state, self.parameters)]

    def cross(self, before: Sequence[float], after: Sequence[float]) -> list[float]:
        """Move to the next piece, given states on either side of its edge, and return the state there."""
        changed, state = self._changed(after), list(after)
        # A harvest that stops at x = 0 should leave 0, and not -1e-17.
        snapped = [0.0 if old * new < 0 else new for old, new in zip(before, after, strict=True)]
        state = snapped if self._changed(snapped) == changed else state
        slide = _Slide(
            tuple(changed), tuple(self._locks[index] for index in changed), tuple(changed.values())
        )
        self._locks = [changed.get(index, lock) for index, lock in enumerate(self._locks)]
        # Time, and whatever else no switch affects, cannot slide.
        may_slide = changed and all_finite(slide.before) and self._can_slide(slide.indexes[0])
        self._enter((*self._slides, slide) if may_slide else self._slides)
        while released := self._released(state):
            for index, lock in zip(released[0].indexes, released[1], strict=True):
                self._locks[index] = lock
            self._enter(tuple(slide for slide in self._slides if slide != released[0]))
        return state

    def _can_slide(self, index: int) -> bool:
        return not set(names(self._speed(self._levels[index], self._rules))).isdisjoint(self._names)
