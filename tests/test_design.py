import ast
import subprocess
import sys
from pathlib import Path

import pytest

import popmap

PACKAGE = Path(popmap.__file__).parent
LAYERS = ["errors", "model", "engine", "algebra", "data", "analysis", "output", "cli"]
HOMES = {
    "click": {"cli"},
    "rich": {"output", "cli"},
    "matplotlib": {"output"},
    "plotext": {"output"},
    "llvmlite": {"engine"},
}


def imports(layer):
    for file in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    module = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
                    yield file.name, module.split(".")


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    later = LAYERS[LAYERS.index(layer) + 1 :]
    for file, (top, *rest) in imports(layer):
        assert not (top == "popmap" and rest and rest[0] in later), f"{layer}/{file} imports {rest[0]}"
        assert layer in HOMES.get(top, {layer}), f"{layer}/{file} imports {top}"


def test_commands_reach_analyses_only_through_the_public_api():
    beneath = {"analysis", "algebra", "engine", "data"}
    assert [
        file for file, module in imports("cli") if module[0] == "popmap" and beneath & set(module[1:2])
    ] == []


def test_no_text_is_ever_evaluated():
    banned = {"eval", "sympify", "parse_expr", "lambdify"}
    for file in PACKAGE.rglob("*.py"):
        calls = [
            node.func for node in ast.walk(ast.parse(file.read_text("utf-8"))) if isinstance(node, ast.Call)
        ]
        assert not banned & {getattr(call, "id", None) or getattr(call, "attr", None) for call in calls}, file


def test_the_public_api_is_listed_and_documented():
    manual = (Path(__file__).parent.parent / "docs" / "library.md").read_text("utf-8")
    for name in popmap.__all__:
        assert getattr(popmap, name).__doc__
        assert f"`{name}" in manual


@pytest.mark.parametrize("options", [{"models": 3}, {"set": [1]}, {"domain": 3}, {"n": "2"}, {"r": None}])
def test_misuse_raises_our_own_error(options):
    with pytest.raises(popmap.InputError):
        popmap.iterate("logistic", **options)


def test_importing_the_package_imports_nothing_more():
    code = (
        "import sys, popmap; print([m for m in sys.modules if m.startswith(('popmap.', 'numpy', 'click'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
