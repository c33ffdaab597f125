"""`blockpar solve` on the examples of multisplit."""

import codecs
import csv

import pytest

import blockpar_lab as bl
from blockpar_lab.cli import problem_flags, terminal

pytestmark = pytest.mark.slow


def test_overlap_reaches_the_method(blockpar):
    run = bl.solve(bl.example("poisson"), overlap=2)
    code, out, _ = blockpar("solve", "poisson", "--overlap", 2)
    lines = dict(line.split(maxsplit=1) for line in out.splitlines())
    assert (code, lines["problem"]) == (0, "poisson (variables: 2,304)")
    assert lines["iterations"].startswith(f"{run.iterations} major")
    assert float(lines["rate"].split()[0]) == pytest.approx(run.details["rate"], rel=1e-3)


@pytest.mark.parametrize("name", ["bratu", "tomography", "pentadiagonal", "constrained"])
def test_json_and_the_solution_file(blockpar, tmp_path, name):
    problem, file = bl.example(name), tmp_path / "x.csv"
    outcome = blockpar("solve", name, "--tol", 0.01, "--json", "--output", file)
    assert (outcome.code, outcome.json["method"]) == (0, "multisplit")
    assert ("gamma" in outcome.json) == (name == "constrained")
    rows = list(csv.DictReader(file.read_text(encoding="utf-8-sig").splitlines()))
    x, rest = [float(row["value"]) for row in rows[: problem.rows]], rows[problem.rows :]
    assert problem.objective(x) == outcome.json["objective"]
    if name == "constrained":
        assert [float(row["value"]) for row in rest] == pytest.approx(problem.G @ x - problem.h)
        u = [float(row["multiplier"]) for row in rest]
        assert problem.optimality(x, u).residual == outcome.json["residual"]
    else:
        assert rest == []


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--splittings", "abc"], "unrecognized arguments"),
        (["--gamma", 2], "gamma does not apply to a linear system"),
        (["--omega", 1], "omega"),
    ],
)
def test_flags_that_do_not_apply(blockpar, flags, words):
    code, out, err = blockpar("solve", "poisson", *flags)
    assert (code, out) == (2, "")
    assert words in err


def test_a_block_that_cannot_be_solved_is_bad_input(blockpar, monkeypatch):
    problem = bl.LinearSystem([[0, 1], [1, 0]], [1, 1])
    monkeypatch.setattr(problem_flags, "example", lambda name: problem)
    code, out, err = blockpar("solve", "poisson", "--blocks", 2)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert "singular" in err


def test_greek_is_spelt_out():
    with terminal.forgiving_streams():
        spelt = codecs.encode("Δ1 α β γ δ ε λ ρ", "ascii", "spell-out")
    assert spelt == b"Delta1 alpha beta gamma delta epsilon lambda rho"
