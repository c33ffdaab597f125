"""Every lesson in a fresh kernel."""

import re

import nbformat
import pytest
from commands import ROOT
from nbclient import NotebookClient
from windows_clocks import coarsen

from blockpar_lab.course.notebooks import build_notebook, notebook_text
from blockpar_lab.course.sources import lesson_sources, read_cells

pytestmark = pytest.mark.slow

LESSONS = [source for source in lesson_sources() if source.stem[0].isdigit()]
QUICK = ("01", "02", "03", "05", "07", "08")
each_lesson = pytest.mark.parametrize("source", LESSONS, ids=lambda source: source.stem)


def outputs_of(notebook, folder):
    """By cell id. An error in any cell raises."""
    NotebookClient(notebook, resources={"metadata": {"path": str(folder)}}).execute()
    outputs = {cell.id: cell.outputs for cell in notebook.cells if cell.cell_type == "code"}
    assert [o.text for cell in outputs.values() for o in cell if o.get("name") == "stderr"] == []
    printed = "".join(o.get("text", "") for cell in outputs.values() for o in cell)
    assert "\x1b[A" not in printed  # a progress bar that a notebook would repeat on every update
    return outputs


def states(outputs):
    texts = (
        cell[0].data["text/plain"] for name, cell in outputs.items() if name.startswith("check")
    )
    return {re.match(r"Exercise \S+: ([a-z ]+)\.", text)[1] for text in texts}


@pytest.mark.quick
def test_the_notebooks_are_what_their_sources_give():
    """To renew them: blockpar course notebooks --edition learner --replace"""
    found = {p.stem: p.read_text(encoding="utf-8") for p in (ROOT / "notebooks").glob("*.ipynb")}
    assert found == {source.stem: notebook_text(source, "learner") for source in lesson_sources()}
    assert not any("SOLUTION" in text or '"output_type"' in text for text in found.values())


@each_lesson
def test_run_all_works_untouched(source, tmp_path):
    notebook = nbformat.read(ROOT / "notebooks" / f"{source.stem}.ipynb", 4)
    assert states(outputs_of(notebook, tmp_path)) == {"not attempted"}


@pytest.mark.parametrize("name", ["00-start-here", "06-speedup", "11-liu-storey"])
def test_lessons_that_measure_time_run_with_the_clocks_of_windows(name, tmp_path, monkeypatch):
    coarsen(tmp_path, monkeypatch)
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4)
    notebook.cells.append(
        nbformat.v4.new_code_cell("import time; assert time.time() * 64 % 1 == 0")
    )
    assert states(outputs_of(notebook, tmp_path)) == {"not attempted"}


@pytest.mark.parametrize(
    "source",
    [  # to save time, the lessons that take long run only once by default
        pytest.param(
            source, id=source.stem, marks=[] if source.stem[:2] in QUICK else [pytest.mark.full]
        )
        for source in LESSONS
    ],
)
def test_every_check_passes_with_the_solutions(source, tmp_path):
    notebook = build_notebook(source, "solved")
    guesses = [cell for cell in notebook.cells if "guess = ..." in cell.source]
    for cell in guesses:
        cell.source = cell.source.replace("guess = ...", "guess = 2")
    outputs = outputs_of(notebook, tmp_path)
    assert states(outputs) == {"correct"}
    assert all("image/png" in outputs[cell.id][-1].data for cell in guesses)
    assert guesses or source.stem.startswith("00")


@each_lesson
def test_a_lesson_has_each_kind_of_exercise_and_no_dead_link(source):
    cells = read_cells(source)
    answers = [cell for cell in cells if cell.role == "answer"]
    assert any(cell.kind == "markdown" and cell.points for cell in answers)
    for kind in ("def ", "choice = "):
        assert any(cell.text.startswith(kind) for cell in answers)
    checks = [cell.exercise for cell in cells if cell.role == "check" and cell.points]
    assert checks == [cell.exercise for cell in answers if cell.kind == "code"]
    assert len(answers) >= 4
    for link in re.findall(r"\]\(([^)]*\.ipynb)\)", source.read_text(encoding="utf-8")):
        assert (ROOT / "notebooks" / link).exists()
