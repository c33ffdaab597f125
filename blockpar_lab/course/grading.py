"""The files of an nbgrader course. nbgrader itself does all the grading."""

from collections.abc import Sequence
from pathlib import Path

from blockpar_lab.course.notebooks import BLANK, notebook_text
from blockpar_lab.course.sources import read_cells

CONFIG = f'''\
"""Run nbgrader in this folder, or name this file with --config."""

from pathlib import Path

c = get_config()  # noqa: F821
c.CourseDirectory.course_id = "blockpar"
c.CourseDirectory.root = str(Path(__file__).resolve().parent)
# Each answer has its own dots to replace. The usual stub raises, which would stop Run All.
c.ClearSolutions.code_stub = {{"python": ""}}
c.ClearSolutions.text_stub = "{BLANK}"
c.Execute.timeout = 300  # seconds for a cell; some start engines
'''


def course_files(sources: Sequence[Path]) -> dict[Path, str]:
    """One assignment for each lesson that has exercises."""
    files = {Path("nbgrader_config.py"): CONFIG}
    for source in sources:
        if not any(cell.role for cell in read_cells(source)):  # such as the glossary
            files[Path(f"{source.stem}.ipynb")] = notebook_text(source, "learner")
            continue
        files[Path("source", source.stem, f"{source.stem}.ipynb")] = notebook_text(
            source, "nbgrader"
        )
    return files
