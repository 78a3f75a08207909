"""The list of models."""

from collections.abc import Callable
from typing import Any

from popmap.commands.models.api import ModelList
from popmap.model.constants import as_float
from popmap.model.model import Model
from popmap.output.cells import readable_default
from popmap.output.document import Block, Paragraph, Phrase, Table
from popmap.output.tables.settings import model_data


def _defaults(model: Model, spelled: Callable[[str], str] = str) -> list[str]:
    values = [(parameter.name, parameter.default) for parameter in model.parameters if parameter.default]
    for variable, rows in model.initial.items():
        values += [(model.start_name(variable, row), value) for row, value in enumerate(rows)]
    return [f"{flag}={spelled(str(value))}" for flag, value in values]


def data(record: ModelList) -> dict[str, Any]:
    return {
        "models": [
            {
                "name": model.name,
                "description": model.description,
                **model_data(model),
                "parameters": {p.name: p.default and as_float(p.default) for p in model.parameters},
                "meanings": {parameter.name: parameter.description for parameter in model.parameters},
                "initial": {variable: as_float(rows[0]) for variable, rows in model.initial.items() if rows},
                "assume": model.assumptions,
                "reference": model.reference or None,
                "source": model.source,
            }
            for model in record.models
        ]
    }


def rows(record: ModelList) -> Table:
    return Table(
        ("name", "equations", "defaults", "description", "source"),
        [(m.name, m.statements, _defaults(m), m.description, m.source) for m in record.models],
    )


def document(record: ModelList, short: bool) -> list[Block]:
    def entry(model: Model) -> Phrase:
        lines = [*model.statements, ", ".join(_defaults(model, readable_default)), model.description]
        return Phrase(["\n".join(filter(None, lines))])

    if not short:
        return [rows(record)]
    table = Table(
        ("name", "equations, defaults and description"), [(m.name, entry(m)) for m in record.models]
    )
    return [table, Paragraph("popmap iterate NAME --help says what each parameter means.")]
