"""Fits: a ranking, each model's estimates, and the verdict on the population."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from popmap.commands.fit.api import Comparison, Comparisons
from popmap.commands.fit.conclusion import conclusion, is_supposed
from popmap.estimation.each import Series
from popmap.estimation.records import Fit, Start, failure_sentences
from popmap.model.tree import Expr, number, substitute
from popmap.output.document import (
    TABLE_DIGITS,
    Block,
    Cell,
    Display,
    Heading,
    Paragraph,
    Table,
    assignments,
)
from popmap.output.tables import evidence
from popmap.output.tables.equilibria import fixed_point_data, fixed_point_table
from popmap.output.tables.evidence import span
from popmap.output.tables.settings import equations, fields, filled_table, model_data

_DETAILED = 3  # up to this many models, a screen shows each in full
_MOST_ROWS = 12
_STARRED = Paragraph("* The counts cannot determine all of its parameters.")
_COMPARED = {
    "step": "one-step predictions",
    "trajectory": "counts on a trajectory",
    "state-space": "counts with both shocks and miscounts",
}
_COLUMNS = (
    *("model", "parameter", "estimate", "standard_error", "low", "high", "status"),
    *("observations", "sse", "aicc", "delta_aicc", "weight", "identifiable"),
    *("equilibrium", "equilibrium_low", "equilibrium_high", "verdict", "probability_stable", "reason"),
    *("regulation", "regulation_p", "regulation_p_exact_counts", "trend", "trend_low", "trend_high"),
    *("residual_autocorrelation", "process_sd", "counting_sd", "log_likelihood"),
)


def _start_data(start: Start) -> dict[str, Any]:
    return fields(start, "state sse values") | {"series": start.series or None, "vanishing": start.vanishing}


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
        **fields(fit, "remarks covariates residual_autocorrelation"),
        **(_state_space_data(fit) if fit.states is not None else {}),
    }


def _state_space_data(fit: Fit) -> dict[str, Any]:
    (variable,), band = fit.model.variables, fit.states_interval
    return {
        **fields(fit, "process_sd counting_sd noise_intervals log_likelihood"),
        "rival_modes": [vars(mode) for mode in fit.rival_modes],
        "states": {variable: fit.states},
        "states_interval": None if band is None else {variable: {"low": band[0], "high": band[1]}},
    }


def data(record: Comparison | Comparisons) -> dict[str, Any]:
    if isinstance(record, Comparisons):
        return evidence.series_data(record.series, data)
    census = record.census
    roles = ("stock", "recruits") if census.paired else record.best.model.variables
    return {
        "source": census.source,
        "columns": dict(zip(roles, census.columns, strict=True)),
        "time": census.time_name,
        "interval": census.interval,
        **fields(record, "method error seed observations"),
        **({"times": census.times} if record.method == "state-space" else {}),
        **evidence.evidence_data(record),
        "fits": [_fit_data(fit) for fit in record.fits],
        "failed": [{"model": failure.name, "reason": failure.reason} for failure in record.failed],
        "probability_stable": record.probability_stable,
    }


def _status(fit: Fit, key: str) -> str:
    return "held" if key in fit.held else "undetermined" if key in fit.undetermined else "fitted"


def _shown(record: Comparison | Series[Comparison]) -> dict[str, Cell]:
    """The columns for what the counts show."""
    cells: dict[str, Cell] = {}
    if regulation := record.regulation:
        cells |= {"regulation": regulation.verdict, "regulation_p": regulation.p}
        cells["regulation_p_exact_counts"] = regulation.p_exact_counts
    if trend := record.trend:
        cells |= {"trend": trend.rate, "trend_low": trend.interval[0], "trend_high": trend.interval[1]}
    return cells


def _rows(record: Comparison) -> Iterator[dict[str, Cell]]:
    for fit in record.fits:
        ends = fit.bootstrap.intervals.values() if fit.bootstrap and fit.bootstrap.intervals else ()
        whole = {
            "model": fit.name,
            **fields(fit, "observations sse aicc delta_aicc weight identifiable verdict probability_stable"),
            **fields(fit, "residual_autocorrelation process_sd counting_sd log_likelihood"),
            "equilibrium": list((fit.equilibrium or {}).values()),
            "equilibrium_low": [low for low, _ in ends],
            "equilibrium_high": [high for _, high in ends],
        }
        for key, value in fit.parameters.items():
            low, high = fit.intervals[key] or (None, None)
            estimate = {
                "estimate": value,
                "standard_error": fit.standard_errors[key],
                "low": low,
                "high": high,
            }
            yield (
                whole
                | estimate
                | {"parameter": key, "status": _status(fit, key), "reason": fit.undetermined.get(key)}
            )
        for key, value in fit.covariates.items():
            yield whole | {"parameter": key, "estimate": value, "status": "covariate"}
        if not (fit.parameters or fit.covariates):
            yield whole
    for failure in record.failed:
        yield {"model": failure.name, "status": "failed", "reason": failure.reason}


def rows(record: Comparison | Comparisons) -> Table:
    """A row for each parameter of each model. A system's equilibrium is a list of its states."""
    if isinstance(record, Comparisons):
        return evidence.series_rows(
            record.series,
            _COLUMNS,
            lambda result: rows(result).rows,
            lambda series: _shown(series) | {"status": "failed", "reason": series.error},
        )
    return Table(_COLUMNS, [[*map((row | _shown(record)).get, _COLUMNS)] for row in _rows(record)])


def _state(state: dict[str, float]) -> Cell:
    return next(iter(state.values())) if len(state) == 1 else assignments(state)


def _ranking(record: Comparison) -> list[Block]:
    def fixed(value: float | None, decimals: int) -> float | None:
        return None if value is None else round(value, decimals)

    likelihood = record.method == "state-space"
    columns = (
        "model",
        "log-lik." if likelihood else "SSE",
        "AICc",
        "ΔAICc",
        "weight",
        "equilibrium",
        "P(stable)",
    )
    table = [
        [
            fit.name if fit.identifiable else f"{fit.name} *",
            fixed(fit.log_likelihood, 2) if likelihood else fit.sse,
            *(fixed(fit.aicc, 2), fixed(fit.delta_aicc, 2), fixed(fit.weight, 3)),
            _state(fit.equilibrium) if fit.equilibrium else "none" if fit.model.autonomous else None,
            fixed(fit.probability_stable, 3),
        ]
        for fit in record.fits
    ]
    blocks: list[Block] = [Table(columns, table, digits=5)]
    if not all(fit.identifiable for fit in record.fits):
        blocks.append(_STARRED)
    if is_supposed(record):
        blocks.append(Paragraph("Each equilibrium and P(stable) holds only if its model is true."))
    return blocks


def _equations(fit: Fit) -> list[Display]:
    short: dict[str, Expr] = {key: number(Fraction(f"{value:.6g}")) for key, value in fit.parameters.items()}
    return [Display(line.left, substitute(line.right, short)) for line in equations(fit.model)]


def _start(start: Start) -> Cell:
    if not start.vanishing:
        return assignments(start.values)
    which = f" with {' and '.join(start.vanishing)}" if len(start.vanishing) < len(start.values) else ""
    return f"a start{which} next to 0"


def _details(fit: Fit) -> list[Block]:
    estimates = []
    for key, value in fit.parameters.items():
        interval = span(ends) if (ends := fit.intervals[key]) else _status(fit, key)
        estimates.append([key, value, fit.standard_errors[key], interval])
    for key, level in fields(fit, "process_sd counting_sd").items():
        if level is not None:
            interval = span(fit.noise_intervals[key]) if fit.noise_intervals else ""
            estimates.append([key.replace("_", " "), level, None, interval])
    blocks: list[Block] = [Heading(fit.name), *_equations(fit)]
    if estimates:
        # State-space intervals come from random draws, which do not settle more digits.
        digits = TABLE_DIGITS if fit.log_likelihood is None else 3
        blocks.append(Table(("parameter", "estimate", "standard error", "95% interval"), estimates, digits))
    aicc = [] if fit.aicc is None else [", AICc ", round(fit.aicc, 2)]
    scores: list[Cell] = ["SSE ", fit.sse, *aicc, "."]
    if fit.log_likelihood is not None:
        scores[:2] = "Log-likelihood ", fit.log_likelihood
    if len(fit.starts) == 1:
        start = fit.starts[0]
        scores += [" The whole series is fitted best from ", _start(start)]
        scores += [" (SSE ", start.sse, ")."]
    blocks.append(Paragraph(*scores))
    if 1 < len(fit.starts) <= _MOST_ROWS:
        table = [
            [
                start.series,
                *("next to 0" if key in start.vanishing else x for key, x in start.values.items()),
                start.sse,
            ]
            for start in fit.starts
        ]
        blocks.append(Table(("series", *(f"best {flag}" for flag in fit.starts[0].values), "SSE"), table))
    if fit.fixed_points and fit.covariates:
        blocks.append(Paragraph("With ", assignments(fit.covariates), ":"))
    if fit.fixed_points:
        blocks.append(fixed_point_table(fit.model, fit.fixed_points[:_MOST_ROWS]))
        if (more := len(fit.fixed_points) - _MOST_ROWS) > 0:
            blocks.append(Paragraph(f"--format json lists {more} more equilibria."))
    if fit.completeness == "searched":
        blocks.append(Paragraph("The equilibria come from a search, not a proof, so there may be others."))
    return blocks


def _overview(record: Comparisons, short: bool) -> list[Block]:
    table, failed, verdicts, trends = [], [], Counter[str](), Counter[str]()
    for series in record.series:
        row: list[Cell] = [evidence.series_name(series.name, short), None, None, None, "failed"]
        if series.trend and series.regulation:
            low, high = series.trend.interval
            verdict = series.regulation.verdict.replace(" counts are", "")
            row[1:4] = (
                evidence.change(series.trend.rate),
                f"{evidence.change(low)} to {evidence.change(high)}",
                verdict,
            )
            verdicts[verdict] += 1
            trends["rise" if low > 0 else "decline" if high < 0 else ""] += 1
        if series.result:
            best = series.result.best
            row[4] = evidence.series_name(best.name, short) + ("" if best.identifiable else " *")
        else:
            failed.append((series.name, series.error or ""))
        table.append(row)
    blocks: list[Block] = [
        *filled_table(("series", "trend", "95% interval", "regulation", "best model"), table)
    ]
    if any(row[4].endswith(" *") for row in table):
        blocks.append(_STARRED)
    blocks += evidence.failures(failed)
    if verdicts:
        exact = (
            f", and in {verdicts['if exact']:,} more if the counts are exact" if verdicts["if exact"] else ""
        )
        walks = (
            f"; {verdicts['not shown']:,} cannot be told from a random walk" if verdicts["not shown"] else ""
        )
        clear = [f"a clear {way} in {trends[way]:,}" for way in ("rise", "decline") if trends[way]]
        text = (
            f"Regulation is shown in {verdicts['shown']:,} of {verdicts.total():,} series{exact}{walks}. The "
            f"trend, for a unit of time, is {' and '.join(clear) or 'a clear rise or decline in none'}."
        )
        chance = " About 1 in 20 random walks passes either test by chance." if verdicts.total() >= 20 else ""
        blocks.append(Paragraph(text + chance, strong=True))
    return blocks


def document(record: Comparison | Comparisons, short: bool) -> list[Block]:
    if isinstance(record, Comparisons):
        return _overview(record, short)
    census = record.census
    how = _COMPARED[record.method]
    if census.paired:
        how = "stock and recruit pairs"
    scale = {"log": ", on the log scale", "poisson": ", as Poisson counts"}.get(record.error, "")
    blocks: list[Block] = [
        evidence.heading(census),
        Paragraph(f"Fitted to {record.observations:,} {how}{scale}."),
    ]
    if len(record.fits) > 1:
        blocks += _ranking(record)
    blocks += map(Paragraph, failure_sentences(record.failed))
    for fit in record.fits[:1] if short and len(record.fits) > _DETAILED else record.fits:
        blocks += _details(fit)
        if fit.remarks and fit is not record.best:  # the best fit's remarks are among the notes
            blocks.append(Paragraph(" ".join(fit.remarks)))
    if verdict := conclusion(record):
        blocks.append(Paragraph(*verdict, strong=True, digits=4))
    return blocks
