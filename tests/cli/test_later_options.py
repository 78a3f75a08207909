from pathlib import Path

import click
import pytest

from popmap.cli.options import later_option, model_command


@model_command(
    "fit",
    later_option("--each", is_flag=True),
    later_option("--lag", type=int),
    argument=click.argument("words", nargs=-1),
)
def command(words, each, lag, set, **_):
    return words, each, lag, set


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("--each a*x data --lag 2", (("a*x", "data"), True, 2, {})),
        ("a*x each*x --each 2 data --lag 2", (("a*x", "each*x", "data"), False, 2, {"each": ["2"]})),
        ("--each lag*x data --lag=0.5", (("lag*x", "data"), True, None, {"lag": ["0.5"]})),
        ("data --lag 2", (("data",), False, 2, {})),
        ("data --lag 2 --models m.yaml", (("data",), False, None, {"lag": ["2"]})),
    ],
)
def test_a_models_parameter_takes_a_name_before_a_later_option(line, expected):
    Path("data").touch()
    Path("m.yaml").write_text("models:\n  m: {equations: x = lag*x, parameters: [lag], compare: true}\n")
    assert command.main(line.split(), standalone_mode=False) == expected
