"""`blockpar solve` on the examples of liu-storey."""

import pytest

import blockpar_lab as bl
from blockpar_lab.cli import problem_flags


def test_the_size_and_the_options_reach_the_run(blockpar):
    flags = "--size", 8, "--rule", "lsh", "--rows", "consecutive", "--gradient", "differences"
    options = {"blocks": 2, "rule": "lsh", "rows": "consecutive", "gradient": "differences"}
    run = bl.solve(bl.example("beale", size=8), **options)
    first, second = run.details["evaluations"]
    code, out, err = blockpar("solve", "beale", "--blocks", 2, *flags)
    assert (code, err) == (0, "")
    assert f"{first + second:,} (per node: {first:,}; {second:,})" in out
    found = blockpar("solve", "beale", "--blocks", 2, "--json", *flags).json
    assert (found["method"], found["evaluations"]) == ("liu-storey", [first, second])
    assert found["restarts"] == run.details["restarts"]
    assert tuple(found["gradient_evaluations"]) == run.details["gradient_evaluations"]


def test_many_nodes_are_summed_up(blockpar):
    calls = bl.solve(bl.example("beale"), blocks=9, as_published=True).details["evaluations"]
    _, out, _ = blockpar("solve", "beale", "--blocks", 9, "--as-published")
    assert f"(per node: {min(calls):,} to {max(calls):,})" in out


def test_nodes_with_nothing_to_share_get_a_notice(blockpar):
    assert "--gradient differences" in blockpar("solve", "beale", "--blocks", 2).err
    assert blockpar("solve", "beale").err == ""


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["wood", "--size", 6], "multiple of 4"),
        (["wood", "--size", 0], "size"),
        (["wood", "--size", 4 * 10**30], "does not fit in memory"),
        (["QP11", "--size", 8], "size"),
        (["wood", "--rows", "paired"], "rows"),
        (["wood", "--method", "liu-storey", "--omega", 1], "omega"),
    ],
)
def test_bad_input(blockpar, words, cause):
    code, out, err = blockpar("solve", *words)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_a_file_has_no_size(blockpar, tmp_path):
    (file := tmp_path / "model.mps").touch()
    assert "--size applies to the named examples" in blockpar("solve", file, "--size", 8).err


def test_a_function_that_raises_is_reported_in_one_line(blockpar, monkeypatch):
    problem = bl.Unconstrained(lambda x: x[5], [1.0])
    monkeypatch.setattr(problem_flags, "example", lambda name: problem)
    code, out, err = blockpar("solve", "wood")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert "IndexError" in err
