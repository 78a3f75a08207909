"""Growth in a few sentences."""

import math

import numpy as np

from popmap.commands.growth.api import Growth
from popmap.commands.growth.records import Projection, rate_symbol
from popmap.output.document import Cell, Paragraph

_ROUNDING = 1e-12


def symbol(record: Growth) -> str:
    return rate_symbol(record.continuous, record.results[0].parameters)


def direction(record: Growth, result: Projection) -> int:
    """1 for growth, -1 for decline, and 0 where rounding could make either."""
    excess = result.growth_rate - (0 if record.continuous else 1)
    unit = np.abs(result.matrix).max() if record.continuous else 1
    return int(np.sign(excess)) if abs(excess) > _ROUNDING * unit else 0


def echo(record: Growth, result: Projection) -> list[Paragraph]:
    """The greatest entry off the diagonal in words, by which a transposed matrix is noticed."""
    moves = result.matrix - np.diag(np.diag(result.matrix))
    if not moves.any():
        return []
    row, column = np.unravel_index(moves.argmax(), moves.shape)
    when = "in a unit of time" if record.continuous else "at the next step"
    lead = f"A column is the stage left: each individual in {record.stages[column]} adds "
    return [Paragraph(lead, moves[row, column], f" to {record.stages[row]} {when}.")]


def _entry_in_words(record: Growth, result: Projection, row: int, column: int) -> str:
    source, target = record.stages[column], record.stages[row]
    if result.births is not None and result.births[row, column] == result.matrix[row, column]:
        return f"births from {source}"
    if result.births is not None and not result.births[row, column]:
        return f"survival of {source}" if row == column else f"survival from {source} to {target}"
    return f"in the entry from {source} to {'itself' if row == column else target}"


def _what_matters(record: Growth, result: Projection) -> list[Cell]:
    by_parameter = result.parameter_elasticities
    if record.continuous and result.parameter_sensitivities:
        by_parameter = {k: s * result.parameters[k] for k, s in result.parameter_sensitivities.items()}
    if by_parameter and any(by_parameter.values()):
        key = max(by_parameter, key=lambda key: round(abs(by_parameter[key]), 12))
        sizes, change, effect = [*map(abs, by_parameter.values())], key, by_parameter[key]
    elif result.elasticities is not None and len(record.stages) > 1:
        row, column = map(int, np.unravel_index(result.elasticities.argmax(), result.matrix.shape))
        change, effect = _entry_in_words(record, result, row, column), result.elasticities[row, column]
        sizes = result.elasticities.ravel().tolist()
    else:
        return []
    amount = f"{effect / 100:.2g}" if record.continuous else f"{effect:.2g}%"
    ties = sum(math.isclose(size, abs(effect), rel_tol=1e-6) for size in sizes) - 1
    lead = "No change matters more than this one" if ties else "The change that matters most"
    verb = "raises" if effect > 0 else "lowers"
    return [f" {lead}: 1% more {change} {verb} {symbol(record)} by {amount.lstrip('-')}."]


def conclusion(record: Growth, result: Projection) -> Paragraph:
    rate, way = result.growth_rate, direction(record, result)
    nonlinear = record.grid and not record.grid.model.matrix
    subject = "the invader" if result.residents else "the population"
    parts: list[Cell] = [f"{symbol(record)} = ", rate, f": {'while rare, ' if nonlinear else ''}{subject} "]
    if not way:
        parts.append("neither grows nor declines.")
    elif not (record.continuous or rate):
        parts.append("dies out.")
    else:
        time = math.log(2) / abs(rate if record.continuous else math.log(rate))
        parts.append("grows" if way > 0 else "declines")
        if not record.continuous:
            parts.append(
                f" {rate:.3g}-fold a step" if rate >= 2 else f" by {100 * abs(rate - 1):.3g}% a step"
            )
        if record.continuous or time > 1:
            unit = "units of time" if record.continuous else "steps"
            parts += [f", and {'doubles' if way > 0 else 'halves'} in ", float(f"{time:.3g}"), f" {unit}"]
        parts.append(".")
    if (r0 := result.net_reproductive_rate) is not None:
        parts += [" Each gives rise to R0 = ", r0, " in its lifetime."]
    return Paragraph(*parts, *_what_matters(record, result), strong=True)
