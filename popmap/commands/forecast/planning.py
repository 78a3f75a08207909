"""The fit that a forecast asks for, whose defaults differ from those of `fit`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from popmap.commands.forecast.request import Request
from popmap.data import Census
from popmap.errors import InputError
from popmap.estimation.candidates import Models, choose_method
from popmap.estimation.options import Options
from popmap.estimation.study import Plan, Study, arranged, make_plan, study
from popmap.model.catalogue import ModelFiles
from popmap.model.notes import Note
from popmap.model.values import Values
from popmap.workers.pools import Progress


def plan_fits(
    models: Models,
    keywords: dict[str, Any],
    set: Mapping[str, Values],
    domain: str | None,
    files: ModelFiles,
    request: Request,
) -> tuple[Plan, bool]:
    """The plan, and whether its kind of error may give way to the counts."""
    asked = replace(Options.taken_from(keywords), seed=request.seed)
    if asked.paired:
        raise InputError(
            "A forecast runs on from the last count, and --stock and --recruits give pairs in no order. Name "
            "one series with --column; or save the fit with popmap fit --save, add a draw, and forecast that."
        )
    plan = make_plan(models, asked, {**keywords, **set}, domain, files, "draws")
    for model in plan.models:
        if model.continuous:
            raise InputError(
                f"{model.name} is a flow, which takes no shocks, so its forecast would be too sure. "
                "Name a map, or none: beverton-holt is the logistic flow, step by step."
            )
        request.require_room(model)
    one_state = all(len(model.states) == 1 for model in plan.models)
    method = asked.method or ("state-space" if one_state and asked.error != "additive" else None)
    options = choose_method(plan.models, replace(plan.options, method=method, error=asked.error or "log"), [])
    return replace(plan, options=options), asked.error is None and options.method == "state-space"


def fitted(plan: Plan, census: Census, adapts: bool, progress: Progress) -> Study:
    if (count := len(arranged(plan, census, []).labels)) > 1:
        raise InputError(
            f"A forecast runs on from one series' last count, and {census.source} gives {count:,} series. "
            "Add --each to forecast them all, or choose one with --where NAME=VALUE."
        )
    if adapts and np.any(census.counts == 0) and not np.any(census.counts % 1 > 0):
        note = Note(
            "A count of 0 has no logarithm, so the counts were fitted with --error poisson.", "reading"
        )
        plan = replace(plan, options=replace(plan.options, error="poisson"), notes=(*plan.notes, note))
    return study(plan, census, progress)
