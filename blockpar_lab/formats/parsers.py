"""The script that child.py runs. It imports nothing of ours, so that it starts quickly."""

import io
import os
import pickle
import sys
import warnings
from typing import Any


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
    parser = {"mat": mat}[sys.argv[1]]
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
