"""Runs, stacked in CSV and side by side in a table, and what a run comes to."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from popmap.dynamics.orbits.records import Fate
from popmap.dynamics.orbits.runs import Runs
from popmap.dynamics.orbits.trace import Trace
from popmap.errors import InputError
from popmap.model.model import unused
from popmap.output.cells import native, readable_number
from popmap.output.document import (
    GAP,
    Block,
    Cell,
    Chunk,
    Paragraph,
    Phrase,
    Stream,
    Table,
    assignments,
    joined,
)
from popmap.output.record import require_room
from popmap.output.tables.settings import fields, introduction, left_out, model_data, setting_digits

_WHOLE_TABLE, _HEAD, _TAIL = 101, 20, 20
_MOST_RUNS = 200
_MOST_DIVERGENCES = 4
# Of exact arithmetic, to find where the digits go wrong: in all, and for each run.
_OPERATIONS, _FEWEST_OPERATIONS = 150_000, 2000
_MOST_STEPS = 10**8


def _time(record: Runs) -> str:
    return "t" if record.grid.model.continuous else "n"


def _header(record: Runs) -> list[str]:
    """A parameter or state called n keeps its name, and the column of steps gives way."""
    varying, variables = record.grid.varying, record.grid.model.variables
    return [*varying, unused([_time(record)], (*varying, *variables)), *variables]


def data(record: Runs) -> dict[str, Any]:
    require_room(record.size, "JSON")
    runs, variables = list[dict[str, Any]](), record.grid.model.variables
    for trace in record.traces():
        columns: list[list[float]] = [[] for _ in range(1 + len(variables))]
        for chunk in trace:
            for column, part in zip(columns, chunk, strict=True):
                column.extend(native(part))
        runs.append(
            {
                "parameters": trace.setting.values,
                "initial": trace.setting.initial,
                _time(record): columns[0],
                "states": dict(zip(variables, columns[1:], strict=True)),
                "status": trace.status,
            }
        )
        if record.grid.model.random_step:
            runs[-1]["seed"] = trace.setting.seed
    return {**model_data(record.grid.model), "runs": runs}


def rows(record: Runs) -> Stream:
    def chunks() -> Iterator[Chunk]:
        for trace in record.traces():
            yield from (Chunk(list(trace.setting.varying.values()), chunk) for chunk in trace)

    return Stream(_header(record), chunks())


def _kept_rows(trace: Trace, short: bool) -> dict[int, tuple[float, ...]]:
    """Rows by their place in the run; if `short`, only those that a head and a tail could need."""
    kept: dict[int, tuple[float, ...]] = {}
    count = 0
    for chunk in trace:
        length = len(chunk[0])
        head = min(length, max(0, _WHOLE_TABLE - count)) if short else length
        for row in (*range(head), *range(max(head, length - _TAIL), length)):
            kept[count + row] = tuple(column[row] for column in chunk)
        count += length
        if short:
            for row in list(islice(kept, _WHOLE_TABLE, None))[:-_TAIL]:
                del kept[row]
    return kept


def _lost_digits(divergences: dict[str, int]) -> list[Block]:
    first = sorted(divergences.items(), key=lambda item: item[1])[:_MOST_DIVERGENCES]
    steps = [f"from step {step}" + (f" for {label}" if label else "") for label, step in first]
    if len(divergences) > len(first):
        steps.append(f"later for {len(divergences) - len(first)} more")
    opening = "Rounding errors grow, so these digits are no longer the true orbit's "
    return [Paragraph(opening, *joined(steps), ". For the true ones, add --exact.")] if steps else []


def document(record: Runs, short: bool) -> list[Block]:
    grid, variables = record.grid, record.grid.model.variables
    if not short:
        require_room(record.size, "a table")
    if grid.size > _MOST_RUNS or record.size > _MOST_STEPS:
        raise InputError(
            f"{grid.size:,} runs of {record.schedule.rows:,} rows are too large for a table (the limits are "
            f"{_MOST_RUNS} runs and {_MOST_STEPS:,} numbers). Use --format csv, which streams."
        )
    columns, runs = [_header(record)[len(grid.varying)]], []
    divergences: dict[str, int] = {}
    digits = setting_digits(setting.varying for setting in grid)
    for trace in record.traces():
        runs.append(_kept_rows(trace, short))
        label = ", ".join(
            f"{key}={readable_number(value, digits)}" for key, value in trace.setting.varying.items()
        )
        if divergence := trace.divergence_point(max(_FEWEST_OPERATIONS, _OPERATIONS // grid.size)):
            divergences[label] = divergence.step
        columns += [label if label and len(variables) == 1 else f"{key} {label}".strip() for key in variables]
    count = max(max(run, default=-1) for run in runs) + 1
    cut = short and count > _WHOLE_TABLE
    table: list[list[Cell]] = []
    for row in (*range(_HEAD), *range(count - _TAIL, count)) if cut else range(count):
        time = next(run[row][0] for run in runs if row in run)
        table.append(
            [time, *(cell for run in runs for cell in run.get(row, [None] * (1 + len(variables)))[1:])]
        )
    if cut:
        table.insert(_HEAD, [GAP] * len(columns))
    ending = left_out(count, _HEAD + _TAIL if cut else None)
    return [*introduction(grid), Table(columns, table), *_lost_digits(divergences), *ending]


def _between(fate: Fate) -> Phrase:
    assert fate.range is not None
    if len(fate.range) == 1:
        low, high = next(iter(fate.range.values()))
        return Phrase((" between ", low, " and ", high))
    parts = [
        Phrase((key, " = ", low) if low == high else (key, " between ", low, " and ", high))
        for key, (low, high) in list(fate.range.items())[:4]
    ]
    return Phrase((", with ", *joined(parts, ", ")))


def _kind_of_cycle(fate: Fate) -> str:
    if fate.unstable:
        return "keeps to an unstable cycle"
    return "goes round a closed orbit" if is_closed_orbit(fate) else "settles into a limit cycle"


def is_closed_orbit(fate: Fate) -> bool:
    """Whether a flow's cycle is one of a family: besides the exponent along it, another is 0."""
    return (
        fate.continuous
        and fate.regime == "cycle"
        and fate.lyapunov is not None
        and not fate.lyapunov[:2].any()
    )


def fate_phrase(fate: Fate) -> Phrase:
    """What follows "the population", such as "settles into a 2-cycle between 54.93 and 164.79"."""
    parts: tuple[Cell, ...]
    if fate.regime == "extinct":
        parts = ("dies out", ", by landing exactly on the unstable point 0" if fate.unstable else "")
    elif fate.regime == "fixed point" and fate.attractor:
        point = assignments({key: float(series[0]) for key, series in fate.attractor.items()})
        parts = ("lands exactly on the unstable point " if fate.unstable else "settles at ", point)
    elif fate.regime == "cycle" and fate.continuous:
        parts = (_kind_of_cycle(fate), " of period ", fate.period, _between(fate))
    elif fate.regime == "cycle":
        article = "an" if str(fate.period).startswith("8") or fate.period in (11, 18) else "a"
        verb = "lands exactly on an unstable" if fate.unstable else f"settles into {article}"
        parts = (f"{verb} {fate.period}-cycle", _between(fate))
    elif fate.regime == "quasiperiodic":
        parts = ("oscillates without ever quite repeating (quasiperiodic)", _between(fate))
    elif fate.regime == "chaos":
        parts = ("fluctuates chaotically", _between(fate))
    elif fate.regime == "diverges":
        parts = ("leaves the domain, and diverges" if fate.left_domain else "diverges",)
    else:
        parts = ("could not be classified (undecided)",)
    return Phrase(parts)


def fate_data(fate: Fate) -> dict[str, Any]:
    of_a_flow = fields(fate, "lyapunov_error multipliers") if fate.continuous else {}
    return (
        fields(fate, "parameters initial regime period attractor lyapunov range unstable notes") | of_a_flow
    )
