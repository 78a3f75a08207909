"""Runs on from the last count. Each run has its own model, values, noise levels and present size."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from popmap.commands.forecast.ensemble import Batch, Ensemble, binomial_error, in_batches
from popmap.commands.forecast.records import ModelRisk, Outlook
from popmap.commands.forecast.request import Request
from popmap.engine.chance import RandomMap
from popmap.engine.distributions import sample
from popmap.engine.lanes import Array, Mask
from popmap.errors import counted
from popmap.estimation.draws import draw_runs, left_out
from popmap.estimation.records import Draws, Fit
from popmap.estimation.study import Study
from popmap.model.notes import Note


class _Runs(Batch):
    """`row` is that of the census from which the forecast runs. A covariate that is not `held` varies."""

    def __init__(
        self, study: Study, fit: Fit, draws: Draws, row: int, held: Collection[str], rng: Generator
    ) -> None:
        census, model = study.census, fit.model
        assert census.steps is not None
        start = draws.state.T
        if not model.autonomous:
            start = np.vstack([start, np.full(len(draws), census.steps[draws.row])])
        super().__init__(RandomMap(model, draws.parameters.T.copy()), start, rng)
        self._count, self._error = len(model.variables), study.error
        self._process_sd, self._counting_sd = draws.process_sd.T, draws.counting_sd.T
        self._is_population = model.stated_domain is None
        # With a delay, the last whole state may lie some steps before the last count.
        self._behind = int(census.steps[row] - census.steps[draws.row])
        varying = [key for key in fit.covariates if key not in held]
        self._covariates = [model.parameter_names.index(key) for key in varying]
        seen = np.array([census.covariates[key] for key in varying]).reshape(-1, len(census.counts))
        self._seen, self._known = seen[:, ~np.isnan(seen).any(axis=0)], seen[:, draws.row]

    def _with_noise(self, sizes: Array, sd: Array) -> Array:
        noise = sd * self.rng.standard_normal(sizes.shape)
        sizes = sizes + noise if self._error == "additive" else sizes * np.exp(noise)
        return np.maximum(sizes, 0) if self._is_population else sizes

    def _next(self, inputs: Array, step: int) -> Array:
        if self._covariates:
            drawn = self._seen[:, self.rng.integers(self._seen.shape[1], size=self.runs)]
            known, self._known = self._known[:, None], np.nan * self._known
            self.rule.parameters[self._covariates] = np.where(np.isnan(known), drawn, known)
        state = super()._next(inputs, step)
        sizes = self._with_noise(state[: self._count], self._process_sd)
        if self._is_population:
            # Neither noise nor a rule with no value at 0, such as Gompertz's, brings a lost population back.
            lost = (inputs[: self._count] == 0) & ~(state[: self._count] > 0)
            sizes[lost] = 0
        state[: self._count] = sizes
        return state

    def sizes(self, step: int) -> Array:
        for _ in range(1 if step else self._behind):
            self._advance(step)
        sizes = self.state[: self._count]
        if self._error == "poisson":
            return np.vstack([sizes, sample("poisson", [np.maximum(sizes[0], 0)], self.rng, self.runs)])
        return np.vstack([sizes, self._with_noise(sizes, self._counting_sd)])


def _clustered_error(groups: Sequence[Draws]) -> Callable[[Mask], float]:
    """Runs that share a draw of the values rise and fall together, and so tell less than independent ones."""
    noise = [(draws.process_sd + draws.counting_sd)[:, 0] for draws in groups]
    clusters = [np.unique(levels, return_inverse=True)[1] for levels in noise]
    sizes = [np.bincount(cluster) for cluster in clusters]
    ends = np.cumsum([len(draws) for draws in groups])

    def error(fallen: Mask) -> float:
        squares, risk = 0.0, fallen.mean()
        for own, cluster, size in zip(np.split(fallen, ends[:-1]), clusters, sizes, strict=True):
            squares += np.sum((np.bincount(cluster, own) - size * own.mean()) ** 2)
            squares += len(own) * (own.mean() - risk) ** 2
        return max(squares**0.5 / len(fallen), binomial_error(fallen))

    return error


def last_row(study: Study) -> int:
    """The row of the census from which the forecast runs."""
    return max((fit.draws.row for fit in study.fits if fit.draws), default=0)


def outlook(
    study: Study, held: Collection[str], request: Request, report: Callable[[float], None]
) -> Outlook:
    rng, row = np.random.default_rng(request.seed).spawn(1)[0], last_row(study)
    groups = draw_runs(study.fits, request.runs, rng)
    batches = [
        _Runs(study, fit, draws.take(np.arange(part.start, part.stop)), row, held, rng.spawn(1)[0])
        for fit, draws in groups
        for part in in_batches(len(draws))
    ]
    variables, last = study.best.model.variables, study.census.counts[row]
    present = np.median(np.vstack([draws.state[:, : len(variables)] for _, draws in groups]), axis=0)
    start = np.where(np.isnan(last) | (last == 0), present, last)
    ensemble = Ensemble(batches, variables, with_counts=True)
    error = _clustered_error([draws for _, draws in groups])
    found = ensemble.run(request.steps, request.threshold(start.sum()), report, error)

    parts = np.split(ensemble.fallen, np.cumsum([len(draws) for _, draws in groups])[:-1])
    fallen = {fit: own for (fit, _), own in zip(groups, parts, strict=True)}
    models = tuple(
        ModelRisk(fit.name, fit.weight, len(fallen[fit]), float(fallen[fit].mean()))
        if fit in fallen
        else ModelRisk(fit.name, fit.weight, 0, None)
        for fit in study.fits
    )
    notes = (*_on_models(study, groups), *_on_counts(study, held, request, found.below), *found.notes)
    initial = dict(zip(variables, start.tolist(), strict=True))
    return replace(found, initial=initial, models=models, notes=notes)


def _on_models(study: Study, groups: Sequence[tuple[Fit, Draws]]) -> Iterator[Note]:
    if all(len(fit.draws or ()) <= 1 for fit in study.fits):
        text = "the best fit was taken as exact, so the bands are too narrow and the risk may be far out."
        yield Note(text, "warning")
    yield from left_out(study.fits)
    if study.method == "trajectory":
        text = "--method trajectory puts all the noise down to miscounts, so no run ever has a bad year."
        yield Note(f"{text} The risk is likely to be too small.", "warning")
    noise = max(np.max(draws.process_sd + draws.counting_sd) for _, draws in groups)
    if noise < 1e-9 and study.error != "poisson":
        yield Note("the model fits the counts exactly, so the forecast has no noise in it.", "warning")


def _on_counts(study: Study, held: Collection[str], request: Request, below: float) -> Iterator[Note]:
    census, row = study.census, last_row(study)
    assert census.steps is not None
    if 2 * request.steps > (span := int(census.steps[row])):
        yield Note(
            f"the forecast runs for {counted(request.steps, 'step')}, and the counts span only {span}. "
            f"Beyond step {max(span // 2, 1)} it rests more on the models than on the counts.",
            "warning",
        )
    if not np.isnan(census.counts[row + 1 :]).all():
        last = census.when(census.times[row])
        yield Note(
            f"The forecast runs from {last}, as the later counts do not give a whole state.", "reading"
        )
    if 0 <= below < 1 and not np.any(census.counts % 1 > 0):
        yield Note(
            f"the threshold, {below:.4g}, is less than one individual, but the runs are not whole numbers "
            "and can recover from a fraction of one. For the loss of the population, give --below 1 or more.",
            "warning",
        )
    if varying := [key for key in census.covariates if key not in held]:
        yield Note(
            f"Each future step takes its {' and '.join(varying)} from a past one, at random. To hold a "
            f"covariate instead, give --{varying[0]} VALUE.",
            "reading",
        )
