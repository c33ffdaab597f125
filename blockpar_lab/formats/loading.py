"""From a path to a problem: text, then sections, then a model in whichever layout fits."""

import os
import warnings
from pathlib import Path

from blockpar_lab.formats.errors import FormatError, LayoutError
from blockpar_lab.formats.fields import FixedLayout, FreeLayout, Layout
from blockpar_lab.formats.model import Model
from blockpar_lab.formats.mps import Reader
from blockpar_lab.formats.sections import Outline, split_sections
from blockpar_lab.formats.text import read_text
from blockpar_lab.problems import LinearProgram, SeparableQP


def load(path: str | os.PathLike[str]) -> LinearProgram | SeparableQP:
    """Read an MPS or QPS file, in fixed or free format, plain or gzipped, of up to 50 MB.

    The result is a `SeparableQP` if the file has a quadratic section, which must be diagonal,
    and a `LinearProgram` otherwise. Rows keep their order, as row_lower ≤ Ax ≤ b.

    Integer variables are relaxed, with a `UserWarning`. A file that cannot be read faithfully
    raises `FormatError`, a `ValueError` that names the line, the cause and the remedy.
    """
    if not isinstance(path, str | os.PathLike):
        raise FormatError(
            f"load needs the path of a file, not {type(path).__name__}. "
            'Call it as load("model.mps").'
        )
    file = Path(os.path.expanduser(os.fsdecode(path)))
    try:
        text, notices = read_text(file)
        model = _read_either_layout(split_sections(text))
        problem = model.to_problem(default_name=_stem(file))
    except FormatError as error:
        place = f"{file}, line {error.line}" if error.line else file
        raise type(error)(f"{place}: {error}", error.line) from None
    for notice in notices + model.notices():
        warnings.warn(f"{file.name}: {notice}", UserWarning, stacklevel=2)
    return problem


def _stem(file: Path) -> str:
    return Path(file.stem).stem if file.suffix.lower() == ".gz" else file.stem


def _read_either_layout(outline: Outline) -> Model:
    """Nothing in a file states its layout, so see which of the two makes sense of all of it."""
    fixed_layout = FixedLayout()
    fixed = _attempt(outline, fixed_layout)
    if isinstance(fixed, Model) and not fixed_layout.spaced_name:
        return fixed  # cutting at spaces would give the same fields
    free = _attempt(outline, FreeLayout())
    if isinstance(fixed, FormatError):
        if isinstance(free, FormatError):
            raise max(free, fixed, key=_progress)
        return free
    if isinstance(free, Model):
        raise FormatError(
            f"The file is ambiguous: {fixed_layout.spaced_name!r} is one name in fixed format "
            "but several fields in free format, and both readings are valid. "
            "Take the spaces out of the name, or put tabs between the fields."
        )
    return fixed


def _attempt(outline: Outline, layout: Layout) -> Model | FormatError:
    try:
        return Reader(layout).read(outline)
    except FormatError as error:
        return error


def _progress(error: FormatError) -> tuple[int, bool]:
    """The layout that read further is the one the author meant, so report its complaint."""
    return error.line, not isinstance(error, LayoutError)
