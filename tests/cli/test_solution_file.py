"""`blockpar solve` with --output, --save and --trace."""

import csv
import json
import tempfile

import numpy as np
import pytest

import blockpar_lab as bl
from blockpar_lab.cli import solve
from blockpar_lab.results import decoding, load_run

each_flag = pytest.mark.parametrize("flag", ["--output", "--save", "--trace"])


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


def test_an_unfinished_run_is_saved_with_a_notice(blockpar, tmp_path):
    outcome = blockpar("solve", "QP11", "--max-iterations", 1, "--output", tmp_path / "x.csv")
    assert outcome.code == 1
    assert "not a solution" in outcome.err
    assert len(read(tmp_path / "x.csv")) == 2048 + 512


@each_flag
def test_the_input_is_never_overwritten(blockpar, model, tmp_path, flag):
    source = model()
    text = source.read_bytes()
    (tmp_path / "alias.csv").hardlink_to(source)
    for target in (source, tmp_path / "alias.csv"):
        outcome = blockpar("solve", source, flag, target)
        assert outcome.code == 2
        assert "would overwrite the problem" in outcome.err
    assert source.read_bytes() == text


@pytest.mark.parametrize("target", ["absent/x.csv", ".", "small.qps/x.csv", "-", "x" * 300])
@each_flag
def test_an_unwritable_path_is_refused_before_the_run(blockpar, model, monkeypatch, target, flag):
    monkeypatch.chdir(model().parent)
    monkeypatch.setattr(solve, "solve", lambda *_, **__: pytest.fail("The run was started."))
    outcome = blockpar("solve", "small.qps", flag, target)
    assert outcome.code == 2
    assert flag in outcome.err


@each_flag
def test_bad_input_leaves_the_output_as_it_was(blockpar, tmp_path, flag):
    (tmp_path / "old.csv").write_text("earlier work")
    for name in ("old.csv", "new.csv"):
        assert blockpar("solve", "QP11", "--omega", 0, flag, tmp_path / name).code == 2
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
    flags = "--output", folder / "x.csv", "--save", folder / "run", "--trace", folder / "trace"
    outcome = blockpar("solve", model(), "--json", *flags)
    [rescued] = tmp_path.glob("*.csv")
    assert (outcome.code, outcome.json["status"]) == (1, "converged")
    assert str(rescued) in outcome.err
    assert read(rescued)["variable", "X"] == pytest.approx([1, 0])
    [run], [trace] = tmp_path.glob("*.run.zip"), tmp_path.glob("*.json")
    assert f"The run is in {run}" in outcome.err and f"The trace is in {trace}" in outcome.err
    assert load_run(run).x == pytest.approx([1, 1])
    assert json.loads(trace.read_text())["traceEvents"]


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


def test_the_run_and_the_trace_are_saved_whatever_the_status(blockpar, tmp_path):
    flags = "--save", tmp_path / "a.run.zip", "--trace", tmp_path / "a.json"
    outcome = blockpar("solve", "QP11", "--max-iterations", 1, "--machine", "cm5", "--json", *flags)
    run = load_run(tmp_path / "a.run.zip")
    assert (outcome.code, outcome.err) == (1, "")
    assert (run.status, run.objective) == ("limit", outcome.json["objective"])
    assert json.loads((tmp_path / "a.json").read_text())["otherData"]["label"] == "modelled on CM-5"


@pytest.mark.parametrize("flags", [("--output", "--save"), ("--save", "--trace")])
@pytest.mark.parametrize("names", [("new", "./new"), ("new", "NEW"), ("old", "alias")])
def test_the_files_never_overwrite_each_other(blockpar, monkeypatch, tmp_path, flags, names):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(solve, "solve", lambda *_, **__: pytest.fail("The run was started."))
    (tmp_path / "old").touch()
    (tmp_path / "alias").hardlink_to(tmp_path / "old")
    outcome = blockpar("solve", "edge", flags[0], names[0], flags[1], names[1])
    assert outcome.code == 2
    assert f"{flags[1]} {names[1]} would overwrite {flags[0]} {names[0]}" in outcome.err


def test_a_run_too_large_to_save_does_not_stop_the_other_files(blockpar, monkeypatch, tmp_path):
    monkeypatch.setattr(decoding, "MOST_ROWS", 1)
    outcome = blockpar("solve", "edge", "--save", tmp_path / "run", "--trace", tmp_path / "trace")
    assert outcome.code == 1
    assert "too large" in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["trace"]
