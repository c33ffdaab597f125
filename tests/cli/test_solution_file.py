"""`blockpar solve --output`."""

import csv
import tempfile

import numpy as np
import pytest

import blockpar_lab as bl
from blockpar_lab.cli import solve
from blockpar_lab.results import as_spreadsheet_text


def read(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        header, *lines = csv.reader(file)
    assert header == ["kind", "name", "value", "multiplier"]
    return {(kind, name): [float(value), float(price)] for kind, name, value, price in lines}


def test_values_multipliers_and_names(blockpar, model, tmp_path):
    source = model((" X", " =SUM(A1,B1)"), (" Y", " größe"))
    assert blockpar("solve", source, "--output", tmp_path / "x.csv").code == 0
    assert read(tmp_path / "x.csv") == {
        ("variable", "'=SUM(A1,B1)"): pytest.approx([1, 0]),
        ("variable", "größe"): pytest.approx([1, 0]),
        ("row", "LIMIT"): pytest.approx([2, 1]),
    }


@pytest.mark.parametrize(
    "name", ["=A1", "+X", "-X", "@X", "007", "1E5", "1-2", ".5", "MAR1", "Sept-2", "TRUE", "'X"]
)
def test_names_that_a_spreadsheet_would_change_are_marked(name):
    assert as_spreadsheet_text(name) == f"'{name}"


@pytest.mark.parametrize("name", ["X1", "E5", "MARKET", "flow[1,2]", "größe"])
def test_other_names_are_left_alone(name):
    assert as_spreadsheet_text(name) == name


def test_an_unfinished_run_is_saved_with_a_notice(blockpar, tmp_path):
    outcome = blockpar("solve", "QP11", "--max-iterations", 1, "--output", tmp_path / "x.csv")
    assert outcome.code == 1
    assert "not a solution" in outcome.err
    assert len(read(tmp_path / "x.csv")) == 2048 + 512


def test_the_input_is_never_overwritten(blockpar, model, tmp_path):
    source = model()
    text = source.read_bytes()
    (tmp_path / "alias.csv").hardlink_to(source)
    for target in (source, tmp_path / "alias.csv"):
        outcome = blockpar("solve", source, "--output", target)
        assert outcome.code == 2
        assert "would overwrite the problem" in outcome.err
    assert source.read_bytes() == text


@pytest.mark.parametrize("target", ["absent/x.csv", ".", "small.qps/x.csv", "-", "x" * 300])
def test_an_unwritable_path_is_refused_before_the_run(blockpar, model, monkeypatch, target):
    monkeypatch.chdir(model().parent)
    monkeypatch.setattr(solve, "solve", lambda *_, **__: pytest.fail("The run was started."))
    outcome = blockpar("solve", "small.qps", "--output", target)
    assert outcome.code == 2
    assert "--output" in outcome.err


def test_bad_input_leaves_the_output_as_it_was(blockpar, tmp_path):
    (tmp_path / "old.csv").write_text("earlier work")
    for name in ("old.csv", "new.csv"):
        assert blockpar("solve", "QP11", "--omega", 0, "--output", tmp_path / name).code == 2
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "old.csv": "earlier work"
    }


def test_a_folder_that_vanishes_does_not_lose_the_run(blockpar, model, monkeypatch, tmp_path):
    folder, real_solve = tmp_path / "results", solve.solve
    folder.mkdir()

    def solve_and_remove(*arguments, **options):
        folder.rmdir()
        return real_solve(*arguments, **options)

    monkeypatch.setattr(solve, "solve", solve_and_remove)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    outcome = blockpar("solve", model(), "--json", "--output", folder / "x.csv")
    [rescued] = tmp_path.glob("*.csv")
    assert (outcome.code, outcome.json["status"]) == (1, "converged")
    assert str(rescued) in outcome.err
    assert read(rescued)["variable", "X"] == pytest.approx([1, 0])


def test_an_lcp_is_saved_as_z_and_minus_w(blockpar, tmp_path):
    assert blockpar("solve", "coupled", "--output", tmp_path / "z.csv").code == 0
    problem, lines = bl.example("coupled"), read(tmp_path / "z.csv")
    assert list(lines) == [("variable", f"variable{index}") for index in range(problem.rows)]
    z, multipliers = np.transpose(list(lines.values()))
    assert problem.optimality(z).residual <= 1e-8
    assert multipliers == pytest.approx(-(problem.M @ z + problem.q), abs=1e-6)


def test_an_lp_is_saved_with_its_own_multipliers(blockpar, tmp_path):
    assert blockpar("solve", "edge", "--method", "sor", "--output", tmp_path / "x.csv").code == 0
    expected = [[2, 0], [4, 0], [10, 1], [2, 0], [4, 0]]
    np.testing.assert_allclose(list(read(tmp_path / "x.csv").values()), expected, atol=1e-6)
