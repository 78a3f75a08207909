"""Runs of a model whose values are taken as known. Every setting has the same seed, so that they compare."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from popmap.commands.forecast.ensemble import Batch, Ensemble, in_batches
from popmap.commands.forecast.records import Outlook
from popmap.commands.forecast.request import Request
from popmap.dynamics.orbits.shadowing import start_of
from popmap.engine import lanes
from popmap.engine.chance import RandomMap
from popmap.engine.lanes import Array
from popmap.model.constants import as_float
from popmap.model.grid import Setting
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.tree import TRUE


class _Runs(Batch):
    def __init__(self, model: Model, setting: Setting, runs: int, rng: Generator) -> None:
        parameters = np.array([*setting.values.values()], float).reshape(-1, 1)
        start = np.array([[as_float(value)] for value in start_of(model, setting)])
        super().__init__(RandomMap(model, parameters), start.repeat(runs, axis=1), rng)
        self._given = np.array([[[as_float(row[key])] for key in model.variables] for row in setting.rows])

    def sizes(self, step: int) -> Array:
        if step < len(self._given):
            return self._given[step]
        self._advance(step)
        return self.state[: self._given.shape[1]]


def outlook(model: Model, setting: Setting, request: Request, report: Callable[[float], None]) -> Outlook:
    parts = in_batches(request.runs)
    generators = np.random.default_rng(request.seed).spawn(len(parts))
    batches = [
        _Runs(model, setting, part.stop - part.start, rng)
        for part, rng in zip(parts, generators, strict=True)
    ]
    strayed = np.zeros(request.runs, bool)

    def watch(sizes: Array) -> None:
        if model.stated_domain is None:  # the usual case is worth a short cut
            strayed[...] |= (sizes < 0).any(axis=0)
        elif model.domain is not TRUE:
            states = dict(zip(model.variables, sizes, strict=True))
            strayed[...] |= lanes.evaluate([model.domain], {**setting.values, **states})[0] == 0

    below = request.threshold(sum(setting.initial.values()))
    found = Ensemble(batches, model.variables).run(request.steps, below, report, watch=watch)
    notes = list(found.notes)
    if strayed.any():
        advice = " max(0, ...) in the rule would stop them at 0." if model.stated_domain is None else ""
        text = f"{strayed.sum():,} of {request.runs:,} runs left the domain, {model.domain_text}, and ran on."
        notes.append(Note(text + advice, "warning"))
    return replace(found, parameters=setting.values, initial=setting.initial, notes=tuple(notes))
