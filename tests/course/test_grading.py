"""From `blockpar course` through real nbgrader to a file of grades."""

import csv
import os
import sys
import sysconfig

import nbformat
import pytest
from commands import BLOCKPAR, Command, private_jupyter

from blockpar_lab.course.notebooks import build_notebook
from blockpar_lab.course.sources import FOLDER

pytestmark = pytest.mark.slow

NAME = "02-pcg"  # its checks are worth 1, 1, 2 and 3 points, and its investigation 3


def run(*words, cwd):
    # nbgrader calls other commands of its environment.
    path = {"PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])}
    with Command(*words, cwd=cwd, env=private_jupyter(cwd.parent) | path) as command:
        assert command.finish() == 0, command.err


def submit(course, student, answers):
    notebook = nbformat.read(course / "release" / NAME / f"{NAME}.ipynb", 4)
    for cell in notebook.cells:
        cell.source = answers.get(cell.metadata.get("nbgrader", {}).get("grade_id"), cell.source)
    (folder := course / "submitted" / student / NAME).mkdir(parents=True)
    nbformat.write(notebook, folder / f"{NAME}.ipynb")


def test_marks_for_solved_untouched_and_half_solved_notebooks(tmp_path):
    (course := tmp_path / "my course").mkdir()
    nbgrader = [sys.executable, "-m", "nbgrader"]
    run(*BLOCKPAR, "course", course, cwd=course)
    run(*nbgrader, "generate_assignment", "*", cwd=course)
    for source in sorted(FOLDER.glob("0*.md")):
        released = nbformat.read(course / "release" / source.stem / f"{source.stem}.ipynb", 4)
        learner = build_notebook(source, "learner")
        assert [c.source.split() for c in released.cells] == [
            c.source.split() for c in learner.cells
        ]

    cells = build_notebook(FOLDER / f"{NAME}.md", "solved").cells
    solved = {cell.id: cell.source for cell in cells if cell.id.startswith("answer")}
    half = {name: solved[name] for name in ("answer-2-1", "answer-2-3")}
    half["answer-2-2"] = 'choice = "a"'
    half["answer-2-4"] = "def conjugate_gradients(G, r, steps):\n    while True:\n        pass"
    half["check-2-4"] = "pass"  # nbgrader puts the check back
    for student, answers in {"solved": solved, "untouched": {}, "half": half}.items():
        submit(course, student, answers)
    run(*nbgrader, "autograde", NAME, cwd=course)
    run(*nbgrader, "export", "--to", "grades.csv", cwd=course)

    with open(course / "grades.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["assignment"] == NAME]
    assert {row["student_id"]: float(row["score"]) for row in rows} == {
        "solved": 7,
        "untouched": 0,
        "half": 3,
    }
    assert {float(row["max_score"]) for row in rows} == {10}
