import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from click.shell_completion import ShellComplete

from popmap.cli.main import COMMANDS
from popmap.cli.main import cli as group

POPMAP = [sys.executable, "-m", "popmap"]
ENDLESS = [*POPMAP, *["iterate", "logistic", "--r", "2", "--x0", "0.5", "-n", "1e12"]]


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("iterat ricker", "Did you mean iterate"),
        ("iterate rickr", "Did you mean ricker"),
        ("iterate ricker --r 2", "--a, --b"),
        ("iterate ricker --fromat json", "Did you mean --format"),
        ("stability ricker --explian", "Did you mean --explain"),
        ("iterate ricker --a", "--a needs a value"),
        ("iterate 'a*x/(1 + x^n)' --a 2 --x0 1", "--n"),
        ("iterate 'rx(1-x)' --x0 1", "put a space or *"),
        ("iterate 'r*N*(1-N)' --r 2 --N0 0.1", "name another on the left"),
        ("iterate logistic --r nan", "--r"),
        ("iterate logistic --r 1/0", "no real value"),
        ("iterate logistic --r 1:2:0.5", "FIRST:LAST:COUNT"),
        ("iterate logistic -n -3", "whole number"),
        ("iterate logistic --until 3", "flow"),
        ("iterate logistic --domain 'z > 0'", "--domain"),
        ("iterate logistic -n 1e9 --format json", "--format csv"),
        ("iterate logistic -n 1e12 --format table", "--format csv"),
        ("iterate logistic -o nowhere/x.csv", "does not exist"),
        ("iterate logistic -o x.xlsx", ".csv"),
        ("iterate logistic r=3.2", "--r 3.2"),
        ("iterate x = 2 x", "quotes around"),
        ("iterate logistic --n 5", "Did you mean -n"),
        ("iterate 'x = skip*x' --skip 2 --x0 1", "Give --set skip=VALUE"),
        ("forecast 'x ~ poisson(runs*x)' --runs 2", "Give --set runs=VALUE --x0 VALUE"),
        ("iterate turtles.csv", "--save"),
        ("explore logistic --plot", "with -o"),
        ("iterate logistic --models none.yaml", "none.yaml"),
        ("stability 'x*a^a^a^a' --a 9", "limit"),
        ("stability 'x[n+1] = n*x[n]'", "time"),
        ("stability logistic --time-limit 0", "--time-limit"),
        ("stability logistic --assume 'r > 1'", "--symbolic"),
    ],
)
def test_bad_input_says_what_would_work(cli, line, said):
    result = cli(line)
    assert (result.status, result.out) == (2, "")
    assert said in result.err


@pytest.mark.parametrize(
    ("line", "last"),
    [
        ("'-x + c' --c -1 --x0=-3 -n1", "1,2.0"),
        ("'P = skip*P' --set skip=3 --x0 2 -n 1", "1,6.0"),
        ("'x = λ*x + n' --lambda 2 --n 5 --x0 1 -n 1", "1,7.0"),
        ("--a 1+1 -n 1 GEO_METRIC --x0 2/3 --digits 3", "1,1.33"),
    ],
)
def test_ways_to_give_values(cli, line, last):
    assert cli(f"iterate {line}").out.splitlines()[-1] == last


def test_the_help_puts_every_command_under_a_question(cli):
    groups = [block.splitlines() for block in cli("--help").out.split("\n\n") if "?\n" in block]
    listed = [line.split()[0] for _, *lines in groups for line in lines if line[2] != " "]
    assert listed == list(COMMANDS)
    assert all(question.endswith("?") for question, *_ in groups)


def test_a_start_typed_among_the_equations_is_no_default(cli):
    assert cli("iterate 'x = 2*x; x[0] = 0.2' --format table").out.startswith("Model with x0 = 0.2\n")
    assert cli("iterate 'x = 2*x; x[0] = 0.2'").err == ""


def test_the_start_of_a_stage_is_not_shown_as_another_stage(cli):
    heading = cli("iterate '[0 2; 0.5 0]' --start 7,3 --format table").out.splitlines()[0]
    assert heading == "Model with n1[0] = 7, n2[0] = 3"
    assert cli("iterate '[0 2; 0.5 0]' '--n1[0]' 7 --n20 3 -n 1").out.endswith("1,6.0,3.5\n")


@pytest.mark.parametrize(
    "line", ["iterate m -n 0 --format table", "iterate m -n 0", "iterate m --help", "models --format table"]
)
def test_a_default_with_every_digit_is_rounded_for_people(cli, line):
    Path("models.yaml").write_text(
        "models: {m: {equations: a*x, parameters: {a: 1.5343688643067916}, initial: 1}}"
    )
    result = cli(line)
    assert "1.53437" in result.out + result.err
    assert cli("iterate m -n 1").out.endswith("1,1.5343688643067916\n")


def test_doubtful_values_are_remarked_on(cli):
    assert "read as the list 3, 3" in cli("iterate logistic --r 3,3").err
    assert "read as -2. For a range, write 2:4" in cli("iterate logistic --r 2-4").err
    assert "read as 2.5 to 0.01 (4 values)" in cli("iterate logistic --r 2.5:0.01:4").err
    assert "read as" not in cli("iterate logistic --r 4:2:5 --x0 1-0.3").err
    assert "assumption that 0 < c < 1" in cli("iterate predator-prey --c 2").err
    assert "r = 2.8" in cli("iterate logistic").err


def test_help_lists_the_models_own_flags(cli):
    out = cli("iterate ricker --help").out
    assert "--b VALUE" in out
    assert "strength of crowding" in out


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example(cli, command):
    assert f"  popmap {command}" in cli(f"{command} --help").out.split("Example")[1]


def test_completion_knows_models_and_their_flags():
    def completions(*args, incomplete):
        found = ShellComplete(group, {}, "popmap", "_POPMAP_COMPLETE").get_completions(list(args), incomplete)
        return {each.value for each in found}

    assert completions("iterate", incomplete="ricker-") == {"ricker-k", "ricker-may"}
    assert {"--a", "--c", "--format"} <= completions("stability", "hassell", "--b", "1", incomplete="--")


def test_a_file_is_replaced_only_on_success(cli):
    Path("out.json").write_text("keep")
    assert cli("iterate logistic --r oops -o out.json").status == 2
    assert cli("iterate logistic -n 1e9 -o out.json").status == 2
    assert (os.listdir(), Path("out.json").read_text()) == (["out.json"], "keep")
    assert cli("iterate logistic -o out.json").out == ""
    assert '"runs"' in Path("out.json").read_text()


def test_a_closed_pipe_ends_quietly():
    with subprocess.Popen(ENDLESS, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() + process.stdout.readline() == b"n,x\n0,0.5\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_ends_quietly():
    def take_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job inherits "ignore"

    with subprocess.Popen(
        ENDLESS, stdout=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=take_interrupts
    ) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert (process.communicate()[1], process.returncode) == (b"", 130)


def test_a_console_that_is_not_utf8():
    command = [*POPMAP, "iterate", "x = β*x", "--beta", "2", "--x0", "1", "--format", "table"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}, check=True
    )
    assert "1048580" in done.stdout.decode("ascii")
