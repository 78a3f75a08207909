"""Joins the files in web/ and a model into one page."""

import json
import re
import shlex
from collections.abc import Iterator
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

from popmap.commands.explore import mathml
from popmap.commands.explore.javascript import functions
from popmap.commands.explore.sliders import Panel, Slider, has_equilibria
from popmap.engine.chance import RandomMap
from popmap.model.catalogue import BUILT_IN
from popmap.model.model import Model
from popmap.model.tree import TRUE
from popmap.output.cells import printable
from popmap.output.drawing import styles
from popmap.output.record import labelled

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(.+)";\n', re.MULTILINE)
_COLOURS = ("BLUE", "VERMILION", "GREEN", "PURPLE", "ORANGE", "SKY", "GREY")
_MOST_MATHML = 30_000
# A parameter with one of these names has to be given to `popmap stability` by --set.
STABILITY_OPTIONS = (
    *("symbolic", "assume", "explain", "set", "domain", "models"),
    *("plot", "format", "output", "digits", "debug", "help"),
)


def _read(name: str) -> str:
    return (files(__package__) / "web" / name).read_text("utf-8")


def _modules(name: str, seen: set[str]) -> Iterator[str]:
    """The module after those that it imports. They share one scope, since a page cannot import itself."""
    seen.add(name)
    text = _read(name)
    for imported in _IMPORT.findall(text):
        if imported not in seen:
            yield from _modules(imported, seen)
    yield re.sub(r"^export ", "", _IMPORT.sub("", text), flags=re.MULTILINE)


def _views(model: Model, swept: str | None) -> list[str]:
    if not has_equilibria(model) or model.order > 1:
        return ["series"]
    if len(model.states) == 2:
        return ["plane", "series"]
    if model.continuous:
        return ["phaseLine", "series"]
    if model.random_step:
        return ["series"]
    return ["cobweb", "series", "diagram"] if swept else ["cobweb", "series"]


def _command(model: Model) -> dict[str, Any]:
    """A student has no copy of the teacher's model file, so any model but a built-in is written out."""
    words = ["popmap", "stability", model.name if model.source == BUILT_IN else "; ".join(model.statements)]
    if model.stated_domain is not None:
        words += ["--domain", "real" if model.domain is TRUE else str(model.domain)]
    used = [key for key in model.parameter_names if model.source == BUILT_IN or key in model.free_names]
    flags = {key: f"--set {key}=" if key in STABILITY_OPTIONS else f"--{key} " for key in used}
    return {"words": shlex.join(words), "flags": list(flags.items())}


def _facts(panel: Panel, steps: int, until: float | None) -> dict[str, Any]:
    grid, model = panel.grid, panel.grid.model
    sources = RandomMap(model, ()).sources
    return {
        "title": _title(model),
        "fileName": file_stem(model),
        "variables": model.variables,
        "time": model.time_name,
        "continuous": model.continuous,
        "hasClock": not model.autonomous,
        "parameters": model.parameter_names,
        "stateFlags": grid.state_flags,
        "rowFlags": [[grid.start_flag(key, row) for key in model.variables] for row in range(model.order)],
        "windows": panel.windows,
        "steps": steps,
        "until": until,
        "draws": [{"distribution": source.distribution, "statement": source.statement} for source in sources],
        "domain": model.domain_text,
        "assumptions": [*map(str, model.assumptions)],
        "command": _command(model),
        "views": _views(model, panel.swept),
        "swept": panel.swept,
        "dashes": [style.dashes for style in styles.SERIES],
    }


def _title(model: Model) -> str:
    return printable(model.name) if model.source else "A population model"


def file_stem(model: Model) -> str:
    return re.sub(r"[^\w-]+", "-", model.name).strip("-")[:60] or "model" if model.source else "model"


def _slider(index: int, slider: Slider) -> str:
    name, value = escape(slider.name), f"{slider.value!r}".removesuffix(".0")
    ends = f'min="{slider.low!r}" max="{slider.high!r}" step="{slider.step!r}"'
    return (
        f'<div class="slider"><label for="value-{index}"><math>{mathml.symbol(slider.name)}</math></label>'
        f'<input type="range" name="{name}" {ends} value="{value}" aria-label="{name}">'
        f'<input type="number" name="{name}" id="value-{index}" step="any" value="{value}" '
        f'aria-label="{name}">'
        f"<small>{escape(printable(slider.description))}</small></div>"
    )


def _equations(model: Model) -> str:
    typeset = "\n".join(mathml.equations(model))
    if len(typeset) <= _MOST_MATHML:
        return typeset
    return f"<pre>{escape(chr(10).join(model.statements))}</pre>"


def page(panel: Panel, steps: int, until: float | None) -> str:
    model = panel.grid.model
    # With no < in it, no text of the user's can end the script.
    facts = json.dumps(_facts(panel, steps, until)).replace("<", "\\u003c")
    about = [printable(text) for text in (model.description, model.reference) if text]
    warnings = [labelled(note) for note in model.notes if note.kind == "warning"]
    return Template(_read("page.html")).substitute(
        title=escape(_title(model)),
        about=escape(" · ".join([*about, *warnings])),
        equations=_equations(model),
        sliders="\n".join(_slider(index, slider) for index, slider in enumerate(panel.sliders)),
        palette=" ".join(f"--{key.lower()}: {getattr(styles, key)};" for key in _COLOURS),
        style=_read("page.css"),
        script="\n".join([*_modules("operations.js", set()), *_modules("main.js", set())]),
        model=f"{facts}, {functions(model)}",
    )
