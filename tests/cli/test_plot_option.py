import subprocess
import sys
from pathlib import Path

import pytest

import popmap


@pytest.mark.parametrize(
    "line",
    [
        "iterate logistic --plot",
        "iterate --plot logistic",
        "iterate --plot '2.5*x*(1 - x)' --x0 0.1",
        "iterate --x0 1 --plot -x/2",
        "iterate logistic --plot -n5",
        "iterate logistic --plot -n 5",
        "iterate --plot -- logistic",
        "fit geometric --plot counts.csv --bootstrap 0",
        "fit --plot geometric counts.csv --bootstrap 0",
    ],
)
def test_a_bare_plot_draws_in_place_of_the_rows_wherever_it_stands(cli, line):
    Path("counts.csv").write_text("count\n5\n9\n13\n15\n16\n15\n")
    result = cli(line)
    assert result.status == 0, result.err
    assert "└" in result.out
    assert "\n0," not in result.out


@pytest.mark.parametrize("line", ["--plot t.pdf logistic", "logistic --plot=t.pdf"])
def test_a_file_leaves_a_pipe_its_csv(cli, line):
    assert cli(f"iterate {line}").out == cli("iterate logistic").out
    assert Path("t.pdf").read_bytes().startswith(b"%PDF")


def test_a_bare_plot_can_go_with_rows_in_a_file(cli):
    assert "└" in cli("iterate logistic --plot -o rows.csv").out
    assert Path("rows.csv").read_text() == cli("iterate logistic").out


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("cobweb logistic --plot c.doc", ".png"),
        ("cobweb --plot c.doc logistic", ".png"),
        ("cobweb logistic --plot c", ".png"),
        ("fit counts.csv --plot c.jpg", ".png"),
        ("fit --plot c.jpg ricker counts.csv", ".png"),
        ("cobweb logistic --plot nowhere/c.png", "does not exist"),
        ("cobweb logistic --plot --format json", "--plot FILE"),
        ("cobweb logistic --plot c.svg -o c.svg --format csv", "its own file"),
    ],
)
def test_refusals_come_before_any_work(cli, monkeypatch, line, advice):
    Path("counts.csv").touch()
    for name in ("cobweb", "fit"):
        monkeypatch.setitem(vars(popmap), name, pytest.fail)
    result = cli(line)
    assert result.status == 2
    assert advice in result.err


def test_a_failure_leaves_the_old_picture(cli, monkeypatch):
    def fail(figure, target, format):
        target.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("popmap.output.drawing.matplotlib.save", fail)
    Path("c.png").write_text("old")
    assert cli("cobweb logistic --plot c.png").status == 1
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("c.png", "old")]


@pytest.mark.parametrize(
    "line", ["cobweb logistic", "phase henon -n 9", "bifurcation logistic --r 3:4:9 -n 4"]
)
def test_some_commands_draw_by_default_on_a_terminal(cli, monkeypatch, line):
    rows = cli(line).out
    assert "└" not in rows
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert "└" in cli(line).out
    assert cli(f"{line} --format csv").out == rows


@pytest.mark.parametrize(
    ("words", "expected"), [([], []), (["--plot"], []), (["--plot", "c.svg"], ["matplotlib"])]
)
def test_a_plotting_library_is_imported_only_to_draw(words, expected):
    code = (
        f"import sys; from popmap.cli.main import run; run(['cobweb', 'logistic', *{words}]); "
        "print([name for name in ('matplotlib', 'matplotlib.pyplot') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).splitlines()[-1].decode() == str(expected)
