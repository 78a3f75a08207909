"""What every view shares: which model, with which values, and its results setting by setting."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from popmap.model.draws import Draw
from popmap.model.equations import LeftSide
from popmap.model.grid import Grid, Setting
from popmap.model.model import Model
from popmap.model.tree import TRUE, Expr
from popmap.model.values import spread
from popmap.output.cells import readable, readable_default, telling_digits
from popmap.output.document import (
    Block,
    Cell,
    Display,
    Heading,
    Paragraph,
    Phrase,
    Table,
    assignments,
)

_MOST_SETTINGS = 41


def equations(model: Model) -> list[Display]:
    """With named quantities written out; but a model with draws is shown as it was given."""
    if not model.random_step:
        return [Display(_left_side(equation.left), equation.right) for equation in model.equations]
    return [
        *(_statement(_left_side(equation.left), equation.shown) for equation in model.equations),
        *(_statement(str(definition.left), definition.right) for definition in model.definitions),
    ]


def _statement(left: str, right: Expr | Draw) -> Display:
    if isinstance(right, Draw):
        return Display(left, Phrase((f"{right.distribution}(", right.arguments, ")")), "~")
    return Display(left, right)


def _left_side(left: LeftSide) -> str:
    return str(left) if left.time else f"{left.variable}[next]"


def value_text(grid: Grid, flag: str) -> str:
    text = str(grid.axes[flag])
    return readable_default(text) if flag in grid.defaulted else text


def values_used(grid: Grid, starts: bool, swept: Sequence[str], mark_defaults: bool) -> str:
    """Such as "a = 9, b = 0.02 (default)". A `swept` value is shown some other way, and left out."""
    parameters = [flag for flag in grid.model.parameter_names if flag in grid.axes]
    others = [flag for flag in grid.axes if starts and flag not in parameters]
    # The start of n1 has the flag n10, which reads as a tenth stage.
    labels = {grid.model.start_name(key): f"{key}[0]" for key in grid.model.variables if key[-1].isdigit()}
    values = {
        flag: f"{labels.get(flag, flag)} = {value_text(grid, flag)}"
        for flag in (*parameters, *others)
        if flag not in swept
    }
    defaulted = set(grid.defaulted if mark_defaults else ())
    if values and not swept and set(values) <= defaulted:
        return "its defaults, " + ", ".join(values.values())
    separator = ", " if set(values).isdisjoint(grid.varying) else "; "
    return separator.join(f"{text} (default)" if flag in defaulted else text for flag, text in values.items())


def introduction(grid: Grid, starts: bool = True, span: str = "") -> list[Block]:
    """The title and the equations. `span` spells out the range that varies."""
    values = ", ".join(filter(None, (span, values_used(grid, starts, grid.varying if span else (), True))))
    title = grid.model.name if grid.model.source else "Model"
    return [Heading(f"{title} with {values}" if values else title), *equations(grid.model)]


def fields(record: object, names: str) -> dict[str, Any]:
    """For JSON: the fields that `names` lists, parted by spaces."""
    return {name: getattr(record, name) for name in names.split()}


def model_data(model: Model) -> dict[str, Any]:
    domain = "real" if model.domain is TRUE else model.domain
    equations = [*map(str, model.equations), *map(str, model.definitions)]
    return {"model": model.name, "equations": equations, "domain": domain}


def data_by_setting(grid: Grid, head: dict[str, Any], results: list[dict[str, Any]]) -> dict[str, Any]:
    """A single result's keys stand at the top level. Several go in `results`."""
    return model_data(grid.model) | head | ({"results": results} if grid.varying else results[0])


def rows_by_setting(grid: Grid, columns: Sequence[str], tables: Iterable[Iterable[Sequence[Cell]]]) -> Table:
    """Each setting's rows, led by the values that vary."""
    pairs = zip(grid, tables, strict=True)
    rows = [[*setting.varying.values(), *row] for setting, table in pairs for row in table]
    return Table([*grid.varying, *columns], rows)


def setting_digits(settings: Iterable[Mapping[str, float]]) -> int:
    """Enough to tell these values of the same names apart."""
    return telling_digits(*zip(*(values.values() for values in settings), strict=True))


def filled_table(columns: Sequence[str], rows: Sequence[Sequence[Cell]], digits: int = 4) -> Iterator[Table]:
    """Without the columns that are empty, and nothing if that leaves only the first."""
    kept = [index for index in range(len(columns)) if any(row[index] is not None for row in rows)]
    if len(kept) > 1:
        yield Table([columns[i] for i in kept], [[row[i] for i in kept] for row in rows], digits)


def table_by_setting(grid: Grid, cells: Callable[[int], Mapping[str, Cell]], short: bool) -> Iterator[Block]:
    """A line for each setting, or if `short` for a spread of them. `cells` takes the setting's index."""
    settings = [setting.varying for setting in grid]
    digits, shown = setting_digits(settings), spread(grid.size, _MOST_SETTINGS if short else grid.size)
    rows = [[*(readable(x, digits) for x in settings[i].values()), *cells(i).values()] for i in shown]
    yield from filled_table([*grid.varying, *cells(0)], rows)
    yield from left_out(grid.size, len(shown), "settings")


def setting_heading(setting: Setting) -> Iterator[Paragraph]:
    if setting.varying:
        yield Paragraph("With ", assignments(setting.varying), ":", strong=True, digits=15)


def at_setting(varying: Mapping[str, float], said: Paragraph, digits: int) -> Paragraph:
    """A sentence led by the values that it is about, if any vary."""
    if not varying:
        return said
    return Paragraph(assignments(varying), ": ", *said.parts, digits=max(digits, said.digits))


def left_out(total: int, shown: int | None, what: str = "rows") -> Iterator[Paragraph]:
    """A sentence, if fewer than all were shown."""
    if shown is not None and shown < total:
        yield Paragraph(
            f"{total - shown:,} {what} are not shown. For all of them, add --format csv or -o FILE.csv."
        )
