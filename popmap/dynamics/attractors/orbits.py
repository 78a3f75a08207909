"""The lanes that are still being followed, and what has been seen of them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from popmap.dynamics.attractors import systems
from popmap.dynamics.attractors.fates import Fates, Mark, Regime
from popmap.dynamics.attractors.rule import Rule
from popmap.engine import scalar
from popmap.engine.lanes import Array, Indices, Mask
from popmap.engine.system import System
from popmap.model.tree import TRUE, Expr

# A frame of tangent vectors takes size^3 equations, so a larger one is left to LAPACK.
MOST_STATES_IN_FRAME = 6
_REPLAY = 64
_ALL = slice(None)


class Orbits:
    """An array's last axis is the lane. `lows`, `highs` and `growths` hold one for each recent stretch."""

    def __init__(self, rule: Rule, domain: Expr | None, state: Array, parameters: Array, quick: bool) -> None:
        """A `domain` of None is every state >= 0, which the least values show at no further cost.

        With `quick`, long stretches take powers the quick way.
        """
        self._quick = systems.with_quick_powers(rule.system) if quick else rule.system.multiplied
        self.rule, self._domain, self._orthant = rule, domain or TRUE, domain is None
        size, count = state.shape
        self.fates, self.steps = Fates.undecided(size, count), 0
        self.lanes, self.state, self.parameters = np.arange(count), state, parameters
        self.peak = abs(state)
        self.lows, self.highs, self.growths = [state], [state], list[Array]()
        self._vectors = np.empty((0, count))

    def __len__(self) -> int:
        return len(self.lanes)

    def size(self, stretch: int = -1, part: Indices | slice = _ALL) -> Array:
        """The largest magnitude of each state during a stretch."""
        return np.maximum(abs(self.lows[stretch][:, part]), abs(self.highs[stretch][:, part]))

    def fading(self, part: Indices | slice = _ALL) -> Mask:
        """The states that have fallen far, and are still falling."""
        now, earlier = self.size(-1, part), self.size(max(-len(self.lows), -4), part)
        return (now < 1e-6 * self.peak[:, part]) & (now < 0.9 * earlier)

    @property
    def one_way(self) -> Mask:
        """The states that have lately moved in one direction, so that no two stretches overlap."""
        lows, highs = np.array(self.lows[-4:]), np.array(self.highs[-4:])
        return np.asarray((highs[1:] <= lows[:-1]).all(0) | (lows[1:] >= highs[:-1]).all(0))

    def forget(self) -> None:
        self.lows, self.highs, self.growths = self.lows[-1:], self.highs[-1:], []

    def drop(self, done: Mask) -> None:
        if done.any():
            self.fates.steps[self.lanes[done]] = self.steps
            kept = np.flatnonzero(~done)
            for key in ("lanes", "state", "parameters", "peak", "_vectors"):
                setattr(self, key, getattr(self, key).take(kept, -1))
            for history in (self.lows, self.highs, self.growths):
                history[:] = [array.take(kept, -1) for array in history]

    def conclude(self, done: Mask, regime: Regime) -> None:
        self.fates.regime[self.lanes[done]] = regime
        self.drop(done)

    def run(self, steps: int) -> None:
        """One stretch, in which only the extremes are kept."""
        self._take(self._advance(systems.watched, self._watch(), self.parameters, steps), steps)

    def _advance(
        self, extend: Callable[[System, Expr], System], start: Array, parameters: Array, steps: int
    ) -> Array:
        rule = self.rule
        end = rule.advance(extend(self._quick, self._domain), start, parameters, steps)
        if self._quick != rule.system.multiplied and (failed := np.isnan(end).any(0)).any():
            system = extend(rule.system, self._domain)
            end[:, failed] = rule.advance(system, start[:, failed], parameters[:, failed], steps)
        return end

    def measure(self, steps: int) -> None:
        """One stretch, in which the growth of small differences is kept too."""
        rule, size, watch = self.rule, self.rule.size, self._watch()
        units = np.where(self.peak > 0, self.peak, 1.0)
        if not len(self._vectors) and size > 1:
            frame = systems.first_frame(size)
            self._vectors = np.repeat(frame.reshape(-1, 1)[: 2 if size == 2 else None], len(self), 1)
        if size > MOST_STATES_IN_FRAME:
            self.growths.append(self._turn_frame(steps, units))
            self.run(steps)
            return
        start = np.concatenate([watch, np.zeros(self.state.shape), self._vectors])
        parameters = np.concatenate([self.parameters, units]) if size > 2 else self.parameters
        stride = systems.stride(rule.system)
        end = self._advance(partial(systems.tangent, stride=stride), start, parameters, steps // stride)
        self.growths.append(end[len(watch) : len(watch) + size])
        self._vectors = np.nan_to_num(end[len(watch) + size :], nan=0.5, posinf=0.5, neginf=0.5)
        self._take(end[: len(watch)], steps)

    def _turn_frame(self, steps: int, units: Array) -> Array:
        size, growth = self.rule.size, np.zeros(self.state.shape)
        state, frame = self.state, self._vectors.T.reshape(-1, size, size)
        ratios, most = units.T[:, None, :] / units.T[:, :, None], max(1, min(64, 2**20 // frame.size))
        for done in range(0, steps, most):
            path = self.rule.path(state, self.parameters, min(most, steps - done))
            for matrix in self.rule.jacobians(path[:-1], self.parameters):
                frame, triangle = np.linalg.qr((matrix * ratios) @ frame)
                growth += np.log(abs(np.diagonal(triangle, 0, 1, 2)) + 1e-300).T
            state = path[-1]
        self._vectors = frame.reshape(len(self), -1).T
        return growth

    def _watch(self) -> Array:
        far = np.full(self.state.shape, np.inf)
        return np.concatenate([self.state, far, -far, np.ones((int(self._domain is not TRUE), len(self)))])

    def _take(self, end: Array, steps: int) -> None:
        size, before = self.rule.size, self.state
        self.state, low, high = end[:size], end[size : 2 * size], end[2 * size : 3 * size]
        self.lows.append(low)
        self.highs.append(high)
        self.peak = np.maximum(self.peak, self.size())
        self.fates.mark(
            self.lanes[(low < 0).any(0) if self._orthant else (end[3 * size :] == 0).any(0)], Mark.OUTSIDE
        )
        stopped = np.asarray(~np.isfinite(self.size()).all(0))
        last = self._replay(before, np.flatnonzero(stopped), steps)
        self.steps += steps
        lanes = self.lanes[stopped]
        self.drop(stopped)
        self.fates.steps[lanes] = last

    def _replay(self, before: Array, stopped: Indices, steps: int) -> Indices:
        """Rerun the stretch for lanes that did not stay finite, and return the step at which each fails."""
        fates, failing = self.fates, np.full(len(self), self.steps + steps)
        for part in self.rule.parts(stopped, _REPLAY):
            state, done = before[:, part], 0
            while len(part) and done < steps:
                length = min(steps - done, _REPLAY * max(1, min(64, 1024 // len(part))))
                path = self.rule.path(state, self.parameters[:, part], length)
                finite = np.logical_and.accumulate(np.isfinite(path).all(1))
                ended, last = np.flatnonzero(~finite[-1]), np.maximum(finite.sum(0) - 1, 0)
                if self._orthant:
                    fates.mark(self.lanes[part[((path < 0).any(1) & finite).any(0)]], Mark.OUTSIDE)
                self._stop(part[ended], path[last[ended], :, ended].T, path[last[ended] + 1, :, ended].T)
                failing[part[ended]] = self.steps + done + last[ended] + 1
                part, state, done = part[finite[-1]], path[-1][:, finite[-1]], done + length
        return failing[stopped]

    def _stop(self, chosen: Indices, last: Array, failed: Array) -> None:
        overflow = np.asarray(np.isinf(failed).any(0))
        # inf - inf and 0*inf are NaN too, so look for the cause where an overflow is possible.
        for index in np.flatnonzero(~overflow & (abs(last).max(0) > 100)).tolist():
            at = last[:, index].tolist(), self.parameters[:, chosen[index]].tolist()
            if not np.isfinite(scalar.evaluate(self.rule.system, *at)).all():
                overflow[index] = scalar.overflows(self.rule.system, *at)
        lanes = self.lanes[chosen]
        self.fates.regime[lanes] = np.where(overflow, Regime.DIVERGES, Regime.UNDECIDED)
        self.fates.state[:, lanes] = last
        self.fates.lyapunov[:, lanes] = self.fates.low[:, lanes] = self.fates.high[:, lanes] = np.nan
        self.fates.mark(lanes[overflow], Mark.OVERFLOW)
        self.fates.mark(lanes[~overflow], Mark.UNDEFINED)
