from pathlib import Path

import numpy as np
import pytest

import popmap
from popmap import InputError, Model, load_model


@pytest.mark.parametrize(
    "typed",
    [
        "[0 f; 1 - d 0.5]",
        "[0, f; 1-d, 0.5]",
        "[0 f\n 1-d 0.5]",
        "A = np.array([[0, f], [1 - d, 0.5]])",
        "{{0, f}, {1 - d, 0.5}}",
        r"\begin{pmatrix} 0 & f \\ 1-d & 0.5 \end{pmatrix}",
        "[0 f; s 0.5] where s = 1 - d",
    ],
)
def test_one_matrix_as_people_type_it(typed):
    model = load_model(typed)
    assert [[*map(str, row)] for row in model.matrix] == [["0", "f"], ["1 - d", "0.5"]]
    run = popmap.iterate(model, f=3, d=0.75, start=[4, 2], n=1).runs[0]
    assert (run.states["n1"][1], run.states["n2"][1]) == (6, 2)


def test_the_largest_matrix_is_typed_saved_and_run():
    entries = np.random.default_rng(0).integers(0, 100, (100, 100)) / 100
    model = load_model("[" + "; ".join(" ".join(map(str, row)) for row in entries) + "]")
    popmap.save_model(model, "large.yaml")
    saved = load_model("large", models="large.yaml")
    assert saved.matrix == model.matrix
    run = popmap.iterate(saved, start=range(100), n=1).runs[0]
    assert [series[1] for series in run.states.values()] == pytest.approx(entries @ np.arange(100))


def test_labels_become_names_that_survive_saving():
    model = Model.from_matrix(
        [["0", "2", "f"], ["0.5", "0", "0"], ["0", "1", "0"]], ["small fry", "2-3", "max"]
    )
    popmap.save_model(model, "m.yaml")
    saved = load_model("m", models="m.yaml")
    assert (saved.variables, saved.parameter_names) == (("small_fry", "n2_3", "max_"), ("f",))
    assert saved.matrix == model.matrix


@pytest.mark.parametrize(
    "written", ["[0 1; 0.3 0]", "[0, 1; 0.3, 0]", "[[0, 1], [0.3, 0]]", "'[0 1; 0.3 0]'"]
)
def test_a_matrix_in_a_file_needs_no_quotes(written):
    Path("m.yaml").write_text(f"models:\n  m:\n    equations: {written}\n")
    assert load_model("m", models="m.yaml").matrix == load_model("[0 1; 0.3 0]").matrix


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("[0 1; 0.3]", "row 2 has 1 entry"),
        ("[0 1 5]", "square"),
        ("[0 1; 0.3 0", "never closed"),
        ("[0, 1; , 0]", "Row 2, column 1"),
        ("[0 1; 2 3]*x", "whole model"),
        ("[0 1; 2 3]; y = 2*y", "whole model"),
        ("[J, A] = [1]", "names for 2 stages"),
        ("[" + "1;" * 101 + "]", "1 to 100"),
    ],
    ids=range(8),
)
def test_refusals(typed, message):
    with pytest.raises(InputError, match=message):
        load_model(typed)


def test_other_brackets_are_a_formula():
    assert load_model("[1 + x]{x}").matrix is None
