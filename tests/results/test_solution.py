"""The solution as CSV."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blockpar_lab as bl
from blockpar_lab.results import as_spreadsheet_text, run_bytes, save_solution, solution_bytes


def small(names=("x", "MAR1")):
    return bl.SeparableQP([1, 1], [-2, -2], [[1, 1]], [2], column_names=names, row_names=["größe"])


@pytest.fixture(scope="module")
def run():
    return replace(bl.solve(small()), x=np.array([0.1, 0.2]), multipliers=np.array([1.0]))


def test_the_whole_file(run, opened, tmp_path):
    save_solution(small(), opened(run_bytes(run)), tmp_path / "x.csv")
    assert (tmp_path / "x.csv").read_bytes().decode().split("\r\n") == [
        "\ufeffkind,name,value,multiplier",
        "variable,x,0.1,0.0",
        "variable,'MAR1,0.2,0.0",
        "row,größe,0.30000000000000004,1.0",
        "",
    ]


@pytest.mark.parametrize(
    "other, words",
    [
        (bl.LinearProgram([1, 1, 1], [[1, 1, 1]], [1]), "2 variables, and the problem has 3"),
        (bl.LinearProgram([1, 1], np.eye(2), [1, 1]), "1 row, and the problem has 2"),
        (bl.LCP([[1]], [1]), "2 variables, and the problem has 1"),
        (bl.Constrained(np.sum, lambda x: x, [0, 0]), "1 constraint, and the problem has 2"),
        (bl.LinearSystem(np.eye(2), [1, 1]), "1 row, and the problem has 0"),
    ],
)
def test_the_run_of_another_problem_is_refused(other, words, run):
    with pytest.raises(ValueError, match=f"does not belong to this problem: it has {words}"):
        solution_bytes(other, run)


def test_swapped_arguments_are_refused(run):
    with pytest.raises(ValueError, match="A problem is needed"):
        solution_bytes(run, small())


@pytest.mark.parametrize(
    "name", ["=A1", "+X", "-X", "@X", "007", "1E5", "1-2", ".5", "MAR1", "Sept-2", "TRUE", "'X"]
)
def test_names_that_a_spreadsheet_would_change_are_marked(name):
    assert as_spreadsheet_text(name) == f"'{name}"


@pytest.mark.parametrize("name", ["X1", "E5", "MARKET", "flow[1,2]", "größe", "x[1,-2]", "a;b"])
def test_other_names_are_left_alone(name):
    assert as_spreadsheet_text(name) == name


@settings(derandomize=True)
@given(st.text('a=+-@;,"\t\n\r ', min_size=1, max_size=6))
def test_no_separator_turns_a_name_into_a_formula(run, name):
    text = solution_bytes(small([name, "y"]), run).decode("utf-8-sig")
    lines = {cut: list(csv.reader(io.StringIO(text, newline=""), delimiter=cut)) for cut in ",;\t"}
    assert lines[","][1][1].replace("'", "") == name
    cells = [cell for table in lines.values() for line in table for cell in line]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]
