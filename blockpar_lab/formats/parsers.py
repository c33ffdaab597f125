"""The script that child.py runs. It imports nothing of ours, so that it starts quickly."""

import io
import os
import pickle
import sys
import warnings
from typing import Any

MAX_CELLS = 1_000_000
MAX_CHARACTERS = 50_000_000  # the cells of a workbook can all refer to one long text
LAST_ROW = 1_048_576  # of any spreadsheet


class LimitError(Exception):
    """The file holds more than may be read."""


def mat(data: bytes) -> dict[str, Any]:
    """The variables of a MATLAB file."""
    from scipy.io import loadmat, matlab

    # SciPy only warns of a variable that it cannot read, or that replaces another.
    warnings.simplefilter("error", matlab.MatReadWarning)
    warnings.filterwarnings("error", "Unreadable variable")
    return loadmat(io.BytesIO(data), spmatrix=False)


def xlsx(data: bytes) -> list[tuple[str, list[Any]]]:
    """The title and the numbered rows of each sheet. A cell is its value and its formula."""
    from openpyxl import load_workbook

    # openpyxl gives either the values or the formulas.
    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
        for only in (True, False)
    )
    sheets, cells, characters, active = [], 0, 0, values.active
    pairs = zip(values.worksheets, formulas.worksheets, strict=True)
    for sheet, twin in sorted(pairs, key=lambda pair: pair[0] is not active):
        sheet.reset_dimensions()  # some programs state a wrong size
        twin.reset_dimensions()
        rows = []
        for number, (row, twin_row) in enumerate(zip(sheet.rows, twin.rows, strict=True), start=1):
            contents = list(map(_content, row, twin_row))
            cells += len(row)
            characters += sum(len(text) for pair in contents for text in pair if type(text) is str)
            if cells > MAX_CELLS or characters > MAX_CHARACTERS or number > LAST_ROW:
                raise LimitError(
                    f"The workbook has more than the limit of {MAX_CELLS:,} cells or "
                    f"{MAX_CHARACTERS:,} characters. Delete other sheets and empty rows and "
                    "columns, or give a large model as an MPS or LP file."
                )
            if row:
                rows.append((number, contents))
        sheets.append((sheet.title, rows))
    return sheets


def _content(cell: Any, twin: Any) -> tuple[Any, str | None]:
    if twin.data_type != "f":
        return cell.value, None
    is_empty_text = cell.value is None and cell.data_type == "str"  # as from =IF(A1, 1, "")
    # An array formula is an object.
    return "" if is_empty_text else cell.value, twin.value if type(twin.value) is str else "={}"


def main() -> None:
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get into the answer
    parser = {"mat": mat, "xlsx": xlsx}[sys.argv[1]]
    result, complaint = None, ""
    try:
        result = parser(sys.stdin.buffer.read())
    except LimitError as error:
        complaint = str(error)
    except ImportError as error:
        complaint = f"This format needs {error.name}. Install it with pip install {error.name}."
    except Exception as error:  # damaged data raises errors of every kind
        cause = str(error).partition("\n")[0][:150] or type(error).__name__
        complaint = f"The file is damaged or cut short ({cause}). Save or download it again."
    with answer:
        pickle.dump((result, complaint), answer)


if __name__ == "__main__":
    main()
