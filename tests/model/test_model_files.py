import random
from pathlib import Path

import pytest

import popmap
from popmap import InputError, load_model
from popmap.model.catalogue import model_and_data

FILE = """\
version: 1
models:
  salmon:
    description: Größe [bold]
    equations:
      - P = a*P*exp(-b*P) + 0*on*no*y
    parameters:
      a: 010
      b: {default: 1e-8, description: strength of crowding}
      on: 10/3
      no: -1
      y:
    initial: {P: 1098}
    assume: [a > 0, b > 0]
    domain: P >= 0
    reference: Ricker (1954)
"""


def load(text, name="m"):
    Path("m.yaml").write_text(text, encoding="utf-8")
    return load_model(name, models="m.yaml")


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_version_1_file_opens_whole_however_it_was_saved(encoding, ending):
    Path("m.yaml").write_bytes(FILE.replace("\n", ending).encode(encoding))
    model = load_model("SALMON", models="m.yaml")
    defaults = {each.name: each.default and str(each.default) for each in model.parameters}
    assert defaults == {"a": "10", "b": "1e-8", "on": "10/3", "no": "-1", "y": None}
    assert (model.description, model.reference) == ("Größe [bold]", "Ricker (1954)")
    assert model.parameters[1].description == "strength of crowding"
    assert (str(model.initial["P"][0]), model.domain_text) == ("1098", "P >= 0")
    assert [str(each) for each in model.assumptions] == ["a > 0", "b > 0"]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            "    equations: x = a*x*exp(-b*X)\n    parameters: {a: 2, b: 1}",
            r"m\.yaml, line 3: X .*Did you mean x",
        ),
        ("    equations: x = a*x\n    parameters:\n      a: 2\n      a: 3", "line 6: 'a' is given twice"),
        ("    equation: x = x", "line 3: .*Did you mean equations"),
        ("    equations: |\n      x = y\n      y = (x", "line 5: This bracket"),
        ("    equations: x = a*x\n    parameters: {a: 1,5}", "line 4: .*point"),
        ("    equations: x = a*x\n    parameters: {a: yes}", "line 4: .*not a number"),
        ("    equations: x = x\n    initial: {X: 1}", "line 4: .*not a state"),
        ("    equations: x = x\n    assume: [q > 0]", "line 4: q is not a name"),
        ("    equations: x = x\n    parameters: {x: 1}", "line 4: x is a state"),
        ("\tequations: x = x", "line 3: .*tabs"),
        ("    equations: x = x\n  M:\n    equations: x = x", "line 4: .*twice"),
        ("    equations: x = x\nversion: 2", "version '2'.*newer"),
        ("    equations: " + "[" * 150 + "]" * 150, "100 levels"),
    ],
    ids=range(13),
)
def test_an_error_names_the_file_the_line_and_the_cause(body, message):
    with pytest.raises(InputError, match=message):
        load(f"models:\n  m:\n{body}\n")


def test_the_size_limit_counts_aliases():
    small = "models:\n  m:\n    equations: x = x\n"
    assert load(small + "#" * (2**20 - len(small))).name == "m"
    with pytest.raises(InputError, match="1 MB"):
        load(small + "#" * 2**20)
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(40))
    with pytest.raises(InputError, match="aliases"):
        load(bomb)


def test_one_model_can_build_on_another():
    text = "models:\n  m: &m\n    equations: x = e*x\n    parameters: {e: 2}\n  k: {<<: *m, initial: 3}\n"
    assert popmap.iterate(load(text, "k"), n=1).runs[0].states["x"].tolist() == [3, 6]


def test_a_formulas_comma_in_a_list_and_a_start_named_like_its_flag():
    model = load("models:\n  m:\n    equations: [x = min(x, 2), y = x]\n    initial: {x0: 5, y: 1}\n")
    assert popmap.iterate(model, n=1).runs[0].states["x"].tolist() == [5, 2]


def test_later_sources_win_and_hiding_is_said(cli, monkeypatch):
    def factor(flags=""):
        result = cli(f"iterate ricker --x0 1 -n 1 {flags}")
        assert "hides the built-in" in result.err
        return result.out.splitlines()[-1]

    for growth, file in enumerate(["models.yaml", "env.yaml", "flag.yaml"], 2):
        Path(file).write_text(f"models:\n  Ricker:\n    equations: x = {growth}*x\n")
    assert factor() == "1,2.0"
    monkeypatch.setenv("POPMAP_MODELS", "env.yaml")
    assert factor() == "1,3.0"
    assert factor("--models flag.yaml") == "1,4.0"


@pytest.mark.parametrize(
    "text", ["version: 2\nmodels:\n  - name: orders\n", "models:\n  gpt: {size: 7}\n", "{{ x", ""]
)
def test_another_tools_file_gives_a_note(cli, text):
    Path("models.yaml").write_text(text)
    result = cli("iterate logistic -n 1")
    assert result.status == 0
    assert "not a popmap model file" in result.err


def test_a_damaged_file_gives_a_model_or_our_own_error():
    rng, loaded = random.Random(0), 0
    for _ in range(400):
        content = bytearray(FILE.encode())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(content))
            content[at : at + rng.randrange(3)] = rng.choice(
                [b"", b" ", b"\n", b"\0", b"\xff", *(bytes([c]) for c in b"*&[{:-!|?")]
            )
        Path("m.yaml").write_bytes(content)
        try:
            loaded += bool(popmap.models(models="m.yaml").models)
        except InputError as error:
            assert "m.yaml" in str(error)
    assert 20 < loaded < 380


def test_a_file_in_a_markdown_fence_keeps_its_line_numbers():
    assert load(f"Try this:\n```yaml\n{FILE}```\nThen run:\n```\npopmap models\n```", "salmon").reference
    with pytest.raises(InputError, match="line 4: a is not declared"):
        load("```\nmodels:\n  m:\n    equations: x = a*x\n```\n")


def test_models_are_told_from_data(tmp_path):
    for name in ("counts", "ricker"):
        (tmp_path / name).write_text("1\n")
    for data in ("counts", "missing.csv", "-", tmp_path / "counts", [3, 4, 5], {"x": [1, 2]}):
        assert model_and_data(data, None) == (None, data)
    for model in ("ricker", "x = x/2", "a*x", popmap.load_model("tent"), ["tent", "ricker"]):
        assert model_and_data(model, None) == (model, None)
    with pytest.raises(popmap.InputError, match="'tent' is a model"):
        model_and_data("logistic", "tent")


@pytest.mark.parametrize("text", ["   ```yaml\n   models:\n   ```", "```\nm:\n  equations: x\n```"])
def test_a_fence_that_cannot_be_passed_over_is_named(text):
    Path("notes.md").write_text(text)
    with pytest.raises(popmap.InputError, match=r"line 1: .*Markdown's fence"):
        popmap.load_model("m", models="notes.md")
