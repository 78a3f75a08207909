from dataclasses import replace
from pathlib import Path

import pytest

import popmap
from popmap.model.catalogue import Catalogue
from popmap.output.model_file import save_model

OTHER = """# My models
models:
    voles:   # keep this remark
        equations: x = a*x
        description: |
            # not a comment
        parameters: {a: 010}

    # about the next
    mice:
        equations:
        - x = 2*x
version: 1"""


@pytest.mark.parametrize("name", Catalogue().names)
def test_every_built_in_reads_back(name):
    model = popmap.load_model(name)
    save_model(model, "copy.yaml")
    expected = replace(model, name="copy", source="copy.yaml", compare=False)
    assert popmap.load_model("copy", models="copy.yaml") == expected


@pytest.mark.parametrize(
    "old",
    [
        OTHER,
        OTHER.replace("\n", "\r\n"),
        "models: {}  # none yet\n",
        "models:\nversion: 1\n",
        "# only a comment",
        '{"models": {"voles": {"equations": "x = 2*x"}}}',
    ],
)
def test_saving_keeps_everything_else(old):
    path = Path("fish.yaml")
    path.write_bytes(old.encode())
    for name in ("ricker", "hassell"):
        save_model(popmap.load_model(name), path)
        assert popmap.load_model("fish", models=path).equations == popmap.load_model(name).equations
    new = path.read_text()
    assert new.count("fish") == 1 and ("voles" in new) == ("voles" in old)
    assert all(line[line.index("#") :] in new for line in old.splitlines() if "#" in line)


def test_only_the_model_of_the_same_name_is_replaced():
    Path("Voles.yaml").write_text(OTHER)
    assert "in place of" in save_model(popmap.load_model("ricker"), "Voles.yaml")
    assert Path("Voles.yaml").read_text().endswith(OTHER[OTHER.index("\n    # about") :] + "\n")


@pytest.mark.parametrize(
    "old",
    ["services: {web: 1}\n", "models: [\n", "models:\n  fish: &a {equations: x = 2*x}\n  twin: *a\n"],
)
def test_a_file_that_would_be_harmed_is_left_alone(old):
    Path("fish.yaml").write_text(old)
    with pytest.raises(popmap.InputError, match="left as it is"):
        save_model(popmap.load_model("ricker"), "fish.yaml")
    assert Path("fish.yaml").read_text() == old


@pytest.mark.parametrize("start", ["1e-400", "1e999", "0.12345678901234567890123", "0.1", "7", "1/3"])
def test_a_number_is_saved_exactly(start):
    model = popmap.load_model(f"x = 2*x; x[0] = {start}")
    popmap.save_model(model, "m.yaml")
    assert popmap.load_model("m", models="m.yaml").initial == model.initial
