"""Notebooks from a lesson's source: the learner's, the solved one, and nbgrader's."""

from pathlib import Path
from typing import Any, Literal

import nbformat
from nbformat import NotebookNode, v4

from blockpar_lab.course.sources import SOLUTION, LessonCell, read_cells, solved

Edition = Literal["learner", "solved", "nbgrader"]
BLANK = "*Double-click here, and write your answer in place of this line.*"
METADATA = {
    "kernelspec": {"name": "python3", "display_name": "Python 3 (ipykernel)", "language": "python"},
    "language_info": {"name": "python"},
}


def build_notebook(source: Path, edition: Edition) -> NotebookNode:
    cells: list[NotebookNode] = []
    for place, cell in enumerate(read_cells(source)):
        make = v4.new_code_cell if cell.kind == "code" else v4.new_markdown_cell
        # Fixed ids keep a notebook that is built again the same.
        name = f"{cell.role}-{cell.exercise.replace('.', '-')}" if cell.role else f"cell-{place}"
        if any(other.id == name for other in cells):
            raise ValueError(f"{source.name} has two {cell.role} cells for {cell.exercise}.")
        metadata = {"nbgrader": _grading(cell, name)} if edition == "nbgrader" and cell.role else {}
        cells.append(make(_text(cell, edition), id=name, metadata=metadata))
    return v4.new_notebook(cells=cells, metadata=METADATA)


def notebook_text(source: Path, edition: Edition) -> str:
    return str(nbformat.writes(build_notebook(source, edition))) + "\n"


def _text(cell: LessonCell, edition: Edition) -> str:
    if cell.role != "answer" or edition == "nbgrader":
        return cell.text
    if edition == "solved":
        return solved(cell)
    return SOLUTION.sub("", cell.text).strip("\n") if cell.kind == "code" else BLANK


def _grading(cell: LessonCell, name: str) -> dict[str, Any]:
    """Return nbgrader's metadata. A check is marked by running it, a written answer by hand."""
    graded = cell.role == "check" or cell.points > 0
    return {
        "schema_version": 3,
        "grade_id": name,
        "grade": graded,
        "solution": cell.role == "answer",
        "locked": cell.role == "check",
        "task": False,
    } | ({"points": cell.points} if graded else {})
