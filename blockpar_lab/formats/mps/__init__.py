"""MPS and QPS files: sections first, then a model in whichever layout fits."""

from blockpar_lab.formats.errors import FormatError, LayoutError
from blockpar_lab.formats.loaded import Loaded
from blockpar_lab.formats.mps.fields import FixedLayout, FreeLayout, Layout
from blockpar_lab.formats.mps.model import MpsModel
from blockpar_lab.formats.mps.reader import Reader
from blockpar_lab.formats.mps.sections import Outline, split_sections


def read_mps(text: str, name: str) -> Loaded:
    model = _read_either_layout(split_sections(text))
    return Loaded(model.to_problem(default_name=name), model.notices())


def _read_either_layout(outline: Outline) -> MpsModel:
    """Read the model in both fixed and free format, since no file says which it is in."""
    fixed_layout = FixedLayout()
    fixed = _attempt(outline, fixed_layout)
    if isinstance(fixed, MpsModel) and not fixed_layout.spaced_name:
        return fixed  # cutting at spaces would give the same fields
    free = _attempt(outline, FreeLayout())
    if isinstance(fixed, FormatError):
        if isinstance(free, FormatError):
            raise max(free, fixed, key=_progress)
        return free
    if isinstance(free, MpsModel):
        raise FormatError(
            f"The file is ambiguous: {fixed_layout.spaced_name!r} is one name in fixed format "
            "but several fields in free format, and both readings are valid. "
            "Take the spaces out of the name, or put tabs between the fields."
        )
    return fixed


def _attempt(outline: Outline, layout: Layout) -> MpsModel | FormatError:
    try:
        return Reader(layout).read(outline)
    except FormatError as error:
        return error


def _progress(error: FormatError) -> tuple[int, bool]:
    """Rank an error by how far its reading got. The further one is the layout that was meant."""
    return error.line, not isinstance(error, LayoutError)
