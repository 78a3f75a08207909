"""The rules of docs/architecture.md."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import find_spec
from pathlib import Path

import pytest

import popmap
from popmap.cli.main import COMMANDS
from popmap.engine.cost import can_compile
from popmap.output.pictures import picture_of

PACKAGE = Path(popmap.__file__).parent
EXAMPLES = Path(__file__).parents[1] / "examples"
FOLDERS = [
    *("errors", "model", "workers", "engine", "algebra", "data"),
    *(f"dynamics.{part}" for part in ("orbits", "equilibria", "cycles", "continuation", "attractors")),
    *("estimation", "output", "cli", "commands", "__main__"),
]
# Where each library that has one home may be imported.
HOMES = {
    "click": lambda module: module.startswith("cli.") or module.endswith(".cli"),
    "rich": lambda module: module.startswith(("output.", "cli.")),
    "matplotlib": lambda module: module.startswith("output."),
    "llvmlite": lambda module: module.startswith("engine.native."),
}


def module_of(file):
    return ".".join(file.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")


TREES = {module_of(file): ast.parse(file.read_text("utf-8")) for file in PACKAGE.rglob("*.py")}
del TREES["__init__"]


def imported(module):
    """Every import, however late or conditional, by its full name."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner.removeprefix("popmap.") in TREES else node.module
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "popmap":
            yield popmap._HOMES.get(node.attr, "popmap")


GRAPH = {
    module: {name.removeprefix("popmap.") for name in imported(module) if name.startswith("popmap.")}
    for module in TREES
}
EDGES = [(module, other) for module, others in GRAPH.items() for other in others]


def height(module):
    (index,) = (index for index, folder in enumerate(FOLDERS) if f"{module}.".startswith(f"{folder}."))
    return index


def in_a_fresh_python(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True).strip()


def test_imports_run_one_way():
    assert [(module, other) for module, other in EDGES if height(other) > height(module)] == []


def test_no_command_imports_another():
    between_commands = [edge for edge in EDGES if all(module.startswith("commands.") for module in edge)]
    assert [(a, b) for a, b in between_commands if a.split(".")[1] != b.split(".")[1]] == []


def test_there_are_no_circles():
    assert set(TopologicalSorter(GRAPH).static_order()) == set(TREES)


def test_libraries_keep_to_their_homes():
    uses = [(module, name.split(".")[0]) for module in TREES for name in imported(module)]
    assert [(module, name) for module, name in uses if name in HOMES and not HOMES[name](module)] == []


def test_each_command_is_a_folder_with_the_same_parts():
    assert {file.parent.name for file in PACKAGE.glob("commands/*/cli.py")} == set(COMMANDS)
    for command in COMMANDS:
        assert {f"commands.{command}.{part}" for part in ("api", "view", "cli")} <= set(TREES)


def test_the_library_loads_neither_click_nor_rich():
    code = "import sys; from popmap import *; print([m for m in ('click', 'rich') if m in sys.modules])"
    assert in_a_fresh_python(code) == "[]"


def test_importing_the_package_imports_nothing_more():
    code = (
        "import sys, popmap; print([m for m in sys.modules if m.startswith(('popmap.', 'numpy', 'click'))])"
    )
    assert in_a_fresh_python(code) == "[]"


def test_figures_import_no_analysis():
    def draws(module):
        return module.endswith(".figure") or module.startswith(("output.panels", "output.drawing"))

    def analyses(module):
        works = module.startswith(("workers", "algebra.", "dynamics", "estimation"))
        return works and not module.endswith((".records", ".fates"))

    assert [(module, other) for module, other in EDGES if draws(module) and analyses(other)] == []


@pytest.mark.parametrize(
    "call",
    [
        lambda: popmap.iterate("logistic"),
        lambda: popmap.describe("geometric"),
        lambda: popmap.cycles("logistic", r=3.2, period=2),
        lambda: popmap.bifurcation("logistic", r="2.5:3.2:8", n=4),
        lambda: popmap.fit("logistic-ode", EXAMPLES / "yeast.csv", bootstrap=0),
    ],
)
def test_a_record_keeps_what_its_picture_shows(call, monkeypatch):
    record = call()
    first = repr(picture_of(record))
    monkeypatch.setattr("popmap.workers.tasks.Task.__init__", lambda *_: pytest.fail("it searched again"))
    assert repr(picture_of(record)) == first


@pytest.mark.skipif(not find_spec("llvmlite"), reason="llvmlite has no wheel here")
def test_a_large_sweep_runs_as_native_code(monkeypatch):
    assert can_compile()
    from popmap.engine.native import runner

    calls, advance = [], runner.advance
    monkeypatch.setattr(runner, "advance", lambda *args, **more: calls.append(args) or advance(*args, **more))
    assert popmap.bifurcation("logistic", r="2:2.9:4096", skip=20_000, n=1).states["x"][
        0, 0
    ] == pytest.approx(0.5)
    assert calls


def test_no_text_is_ever_evaluated():
    banned = {"eval", "sympify", "parse_expr", "lambdify"}
    for module, tree in TREES.items():
        calls = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
        assert not banned & {getattr(call, "id", None) or getattr(call, "attr", None) for call in calls}, (
            module
        )


def test_the_public_api_is_listed_and_documented():
    manual = (Path(__file__).parent.parent / "docs" / "library.md").read_text("utf-8")
    for name in popmap.__all__:
        assert getattr(popmap, name).__doc__
        assert f"`{name}" in manual


@pytest.mark.parametrize("options", [{"models": 3}, {"set": [1]}, {"domain": 3}, {"n": "2"}, {"r": None}])
def test_misuse_raises_our_own_error(options):
    with pytest.raises(popmap.InputError):
        popmap.iterate("logistic", **options)
