"""The script that child.py runs. It imports nothing of ours, so that it starts quickly."""

import io
import math
import os
import pickle
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

SMALLEST_COEFFICIENT = 1e-12  # HiGHS cannot be told to keep smaller ones
# HiGHS has to drop a coefficient of this model. Its log shows whether we still understand it.
KNOWN_FAULT = b"Minimize\n x\nSubject To\n c: x + 1e-15 y >= 1\nEnd\n"


def lp(data: bytes) -> dict[str, Any]:
    """The messages of HiGHS about an LP file, and the model if it could read one."""
    return _read_lp(data) | {"log_of_known_fault": _read_lp(KNOWN_FAULT)["log"]}


def _read_lp(data: bytes) -> dict[str, Any]:
    import highspy

    highs, log = highspy.Highs(), []
    highs.setOptionValue("log_to_console", False)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)
    highs.setOptionValue("large_matrix_value", math.inf)
    highs.setOptionValue("infinite_cost", math.inf)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "model.lp")  # it reads only files, and goes by their extension
        file.write_bytes(data)
        status = highs.readModel(str(file))
    log = [message.replace(str(file), "model.lp") for message in log]
    if status == highspy.HighsStatus.kError:
        return {"log": [*log, "ERROR: the model is not valid"]}
    model = highs.getModel()
    linear, matrix, hessian = model.lp_, model.lp_.a_matrix_, model.hessian_
    return {
        "log": log,
        "sense": "max" if linear.sense_ == highspy.ObjSense.kMaximize else "min",
        "c": list(linear.col_cost_),
        "constant": linear.offset_,
        "A": (matrix.value_, matrix.index_, matrix.start_),
        "Q": (hessian.value_, hessian.index_, hessian.start_),
        "row_lower": linear.row_lower_,
        "b": linear.row_upper_,
        "lower": linear.col_lower_,
        "upper": linear.col_upper_,
        "types": [kind.name for kind in linear.integrality_],
        "row_names": linear.row_names_,
        "column_names": linear.col_names_,
    }


def mat(data: bytes) -> dict[str, Any]:
    """The variables of a MATLAB file."""
    from scipy.io import loadmat, matlab

    # SciPy only warns of a variable that it cannot read, or that replaces another.
    warnings.simplefilter("error", matlab.MatReadWarning)
    warnings.filterwarnings("error", "Unreadable variable")
    return loadmat(io.BytesIO(data), spmatrix=False)


def main() -> None:
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get into the answer
    parser = {"lp": lp, "mat": mat}[sys.argv[1]]
    result, complaint = None, ""
    try:
        result = parser(sys.stdin.buffer.read())
    except ImportError as error:
        complaint = f"This format needs {error.name}. Install it with pip install {error.name}."
    except Exception as error:  # damaged data raises errors of every kind
        cause = str(error).partition("\n")[0][:150] or type(error).__name__
        complaint = f"The file is damaged or cut short ({cause}). Save or download it again."
    with answer:
        pickle.dump((result, complaint), answer)


if __name__ == "__main__":
    main()
