"""Run a library's parser in a process of its own, where a damaged file can crash only that."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

from blockpar_lab.formats.errors import FormatError

SECONDS = 120
PARSERS = Path(__file__).with_name("parsers.py")


def parse_in_child(parser: str, data: bytes) -> Any:
    """Run the function `parser` of parsers.py on `data` in a new process, and return its result."""
    # The child finds the same libraries as we do, but nothing in the working folder.
    folders = [folder for folder in sys.path if folder and folder != os.getcwd()]
    settings = {"PYTHONPATH": os.pathsep.join(folders), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", str(PARSERS), parser]
    try:
        child = subprocess.run(
            command, input=data, capture_output=True, timeout=SECONDS, env=os.environ | settings
        )
    except subprocess.TimeoutExpired:
        raise FormatError(
            f"Reading took more than {SECONDS} s, so the file is probably damaged. Save it again."
        ) from None
    except OSError as error:
        raise FormatError(
            f"No process could be started to read the file ({error.strerror}). "
            "Close other notebooks, and try again."
        ) from None
    if child.returncode:
        raise FormatError(
            "The reader crashed: the file is damaged, or too large for the memory. "
            "Save or download it again."
        )
    # This pickle is written by our own child. No part of the file is ever unpickled.
    result, complaint = pickle.loads(child.stdout)
    if complaint:
        raise FormatError(complaint)
    return result
