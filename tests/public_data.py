"""Public test problems. They are not part of the project, so tests skip without them."""

import csv
import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("BLOCKPAR_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def reference_rows():
    """The rows of reference.csv by file name; empty where the data is absent."""
    if not (DATA / "reference.csv").exists():
        return {}
    with open(DATA / "reference.csv", newline="", encoding="utf-8") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def public_problem(name):
    """The path and the reference row of the problem called `name`, such as HS21."""
    for file, row in reference_rows().items():
        if Path(file).name.split(".")[0] == name:
            return DATA / file, row
    pytest.skip(f"{name} not found: set BLOCKPAR_TEST_DATA to the folder of public problems")
