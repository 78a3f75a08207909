"""The page, and in every other format a table of its sliders."""

from dataclasses import asdict, astuple, fields
from typing import Any

from popmap.commands.explore.api import Exploration
from popmap.commands.explore.sliders import Slider
from popmap.output.document import Block, Paragraph, Table
from popmap.output.tables.settings import introduction, model_data


def page(record: Exploration) -> str:
    return record.html


def data(record: Exploration) -> dict[str, Any]:
    return {**model_data(record.panel.grid.model), "sliders": [*map(asdict, record.sliders)]}


def rows(record: Exploration) -> Table:
    return Table([field.name for field in fields(Slider)], [*map(astuple, record.sliders)])


def document(record: Exploration, short: bool) -> list[Block]:
    return [
        *introduction(record.panel.grid),
        rows(record),
        Paragraph("These are the page's sliders. For the page itself, save it as FILE.html."),
    ]
