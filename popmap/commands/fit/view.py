"""Fits: a ranking, each model's estimates, and the verdict on the population."""

from fractions import Fraction
from typing import Any

from popmap.commands.fit.api import Comparison
from popmap.estimation.records import Fit, Start
from popmap.model.tree import Expr, number, substitute
from popmap.output.document import (
    Block,
    Cell,
    Display,
    Heading,
    Paragraph,
    Phrase,
    Table,
    assignments,
    joined,
)
from popmap.output.tables.equilibria import fixed_point_data, fixed_point_table
from popmap.output.tables.settings import equations, fields, model_data

_DETAILED = 3  # up to this many models, a screen shows each in full
_MOST_ROWS = 12
_CLOSE = 2  # a difference in AICc that the counts cannot settle
_COLUMNS = (
    *("model", "parameter", "estimate", "standard_error", "low", "high", "status"),
    *("observations", "sse", "aicc", "delta_aicc", "weight", "identifiable"),
    *("equilibrium", "equilibrium_low", "equilibrium_high", "verdict", "probability_stable", "reason"),
)


def _start_data(start: Start) -> dict[str, Any]:
    return {"state": start.state, "sse": start.sse, "values": start.values, "series": start.series or None}


def _fit_data(fit: Fit) -> dict[str, Any]:
    sides = zip(fit.model.equations, fit.right_sides, strict=True)
    bootstrap, points = fit.bootstrap, fit.fixed_points
    return {
        **model_data(fit.model),
        "fitted_equations": [f"{equation.left} = {right}" for equation, right in sides],
        **fields(fit, "parameters held standard_errors intervals sse aicc delta_aicc weight"),
        **fields(fit, "identifiable undetermined"),
        "initial": fit.initial and _start_data(fit.initial),
        "starts": [_start_data(start) for start in fit.starts],
        "completeness": fit.completeness,
        "fixed_points": None if points is None else [fixed_point_data(point) for point in points],
        **fields(fit, "equilibrium verdict"),
        "equilibrium_interval": bootstrap and bootstrap.intervals,
        "probability_exists": bootstrap and bootstrap.probability_exists,
        "probability_stable": fit.probability_stable,
        "replicates": bootstrap.replicates if bootstrap else 0,
        "remarks": fit.remarks,
    }


def data(record: Comparison) -> dict[str, Any]:
    census = record.census
    roles = ("stock", "recruits") if census.paired else record.best.model.variables
    return {
        "source": census.source,
        "columns": dict(zip(roles, census.columns, strict=True)),
        "time": census.time_name,
        "interval": census.interval,
        **fields(record, "method error seed observations"),
        "fits": [_fit_data(fit) for fit in record.fits],
        "failed": [{"model": failure.name, "reason": failure.reason} for failure in record.failed],
        "probability_stable": record.probability_stable,
    }


def _status(fit: Fit, key: str) -> str:
    return "held" if key in fit.held else "undetermined" if key in fit.undetermined else "fitted"


def rows(record: Comparison) -> Table:
    """A row for each parameter of each model. A system's equilibrium is a list of its states."""
    table: list[list[Cell]] = []
    for fit in record.fits:
        ends = fit.bootstrap.intervals.values() if fit.bootstrap and fit.bootstrap.intervals else ()
        whole = [
            *(fit.observations, fit.sse, fit.aicc, fit.delta_aicc, fit.weight, fit.identifiable),
            *(list((fit.equilibrium or {}).values()), [low for low, _ in ends], [high for _, high in ends]),
            *(fit.verdict, fit.probability_stable),
        ]
        for key, value in fit.parameters.items():
            estimate = [key, value, fit.standard_errors[key], *(fit.intervals[key] or (None, None))]
            table.append([fit.name, *estimate, _status(fit, key), *whole, fit.undetermined.get(key)])
        if not fit.parameters:
            table.append([fit.name, *[None] * 6, *whole, None])
    for failure in record.failed:
        table.append([failure.name, *[None] * 5, "failed", *[None] * 11, failure.reason])
    return Table(_COLUMNS, table)


def _percent(share: float) -> str:
    """Never rounded to none or all unless it is."""
    text = f"{share:.0%}"
    return "under 1%" if text == "0%" and share else "over 99%" if text == "100%" and share < 1 else text


def _span(ends: tuple[float, float]) -> Phrase:
    return Phrase((ends[0], " to ", ends[1]))


def _state(state: dict[str, float]) -> Cell:
    return next(iter(state.values())) if len(state) == 1 else assignments(state)


def _ranking(record: Comparison) -> list[Block]:
    def fixed(value: float | None, decimals: int) -> float | None:
        return None if value is None else round(value, decimals)

    columns = ("model", "SSE", "AICc", "ΔAICc", "weight", "equilibrium", "P(stable)")
    table = [
        [
            fit.name if fit.identifiable else f"{fit.name} *",
            *(fit.sse, fixed(fit.aicc, 2), fixed(fit.delta_aicc, 2), fixed(fit.weight, 3)),
            _state(fit.equilibrium) if fit.equilibrium else "none" if fit.model.autonomous else None,
            fixed(fit.probability_stable, 3),
        ]
        for fit in record.fits
    ]
    blocks: list[Block] = [Table(columns, table, digits=5)]
    if not all(fit.identifiable for fit in record.fits):
        blocks.append(Paragraph("* The counts cannot determine all of its parameters."))
    return blocks


def _equations(fit: Fit) -> list[Display]:
    short: dict[str, Expr] = {key: number(Fraction(f"{value:.6g}")) for key, value in fit.parameters.items()}
    return [Display(line.left, substitute(line.right, short)) for line in equations(fit.model)]


def _details(fit: Fit) -> list[Block]:
    estimates = []
    for key, value in fit.parameters.items():
        interval = _span(ends) if (ends := fit.intervals[key]) else _status(fit, key)
        estimates.append([key, value, fit.standard_errors[key], interval])
    blocks: list[Block] = [Heading(fit.name), *_equations(fit)]
    if estimates:
        blocks.append(Table(("parameter", "estimate", "standard error", "95% interval"), estimates))
    aicc = [] if fit.aicc is None else [", AICc ", round(fit.aicc, 2)]
    scores: list[Cell] = ["SSE ", fit.sse, *aicc, "."]
    if len(fit.starts) == 1:
        start = fit.starts[0]
        scores += [" The whole series is fitted best from ", assignments(start.values)]
        scores += [" (SSE ", start.sse, ")."]
    blocks.append(Paragraph(*scores))
    if 1 < len(fit.starts) <= _MOST_ROWS:
        table = [[start.series, *start.values.values(), start.sse] for start in fit.starts]
        blocks.append(Table(("series", *(f"best {flag}" for flag in fit.starts[0].values), "SSE"), table))
    if fit.fixed_points:
        blocks.append(fixed_point_table(fit.model, fit.fixed_points[:_MOST_ROWS]))
        if (more := len(fit.fixed_points) - _MOST_ROWS) > 0:
            blocks.append(Paragraph(f"--format json lists {more} more equilibria."))
    if fit.completeness == "searched":
        blocks.append(Paragraph("The equilibria come from a search, not a proof, so there may be others."))
    return blocks


def _conclusion(record: Comparison) -> list[Cell]:
    best, bootstrap = record.best, record.best.bootstrap
    parts: list[Cell] = []
    if len(record.fits) > 1 and best.weight is not None:
        close = [
            fit.name for fit in record.fits[1:] if fit.delta_aicc is not None and fit.delta_aicc < _CLOSE
        ]
        parts += [f"{best.name} fits best, with {_percent(best.weight)} of the weight"]
        parts += [", but the counts cannot tell it from ", *joined(close, " or "), ". "] if close else [". "]
    subject = "Its" if parts else "The fitted" if len(record.fits) == 1 else f"With {best.name}, the"
    caveat: list[Cell] = []
    if best.undetermined:
        caveat = [" at the values shown, but that is uncertain: the counts cannot determine "]
        caveat += joined(list(best.undetermined))
    if best.equilibrium:
        parts += [f"{subject} equilibrium, ", assignments(best.equilibrium)]
        if bootstrap and bootstrap.intervals:
            parts += [" (95%: ", [_span(ends) for ends in bootstrap.intervals.values()], ")"]
        parts += [f", is {best.verdict}", *caveat, ". "]
    elif best.model.autonomous:
        subject = "It" if parts else best.name
        parts += [f"{subject} has no positive equilibrium near the counts", *caveat, ". "]
    elif best.undetermined:
        parts += ["The counts cannot determine ", *joined(list(best.undetermined)), ". "]
    if bootstrap:
        share = _percent(bootstrap.probability_stable)
        parts += [f"{share.capitalize()} of {bootstrap.replicates:,} bootstrap replicates have a stable one"]
        average = record.probability_stable if len(record.fits) > 1 else None
        parts += [". " if average is None else f" ({_percent(average)} over all the models, by weight). "]
    if best.undetermined:
        which = "those values" if len(best.undetermined) > 1 else "that value"
        parts += [f"Rely on neither {which} nor predictions beyond the counts. "]
    return [*parts[:-1], parts[-1].rstrip()] if parts else []


def document(record: Comparison, short: bool) -> list[Block]:
    census = record.census
    what = ", ".join(name for name in census.columns[census.paired :] if name)
    how = "one-step predictions" if record.method == "step" else "counts on a trajectory"
    if census.paired:
        how = "stock and recruit pairs"
    scale = ", on the log scale" if record.error == "log" else ""
    blocks: list[Block] = [
        Heading(f"{what} in {census.source}"),
        Paragraph(f"Fitted to {record.observations:,} {how}{scale}."),
    ]
    if len(record.fits) > 1:
        blocks += _ranking(record)
    blocks += [Paragraph(failure.sentence) for failure in record.failed]
    for fit in record.fits[:1] if short and len(record.fits) > _DETAILED else record.fits:
        blocks += _details(fit)
        if fit.remarks and fit is not record.best:  # the best fit's remarks are among the notes
            blocks.append(Paragraph(" ".join(fit.remarks)))
    if conclusion := _conclusion(record):
        blocks.append(Paragraph(*conclusion, strong=True, digits=4))
    return blocks
