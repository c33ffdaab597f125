import json
from typing import NamedTuple

import pytest

from blockpar_lab.cli import main

# min ½(x² + y²) − 2x − 2y with x + y ≤ 2. The answer is x = y = 1, with multiplier 1.
SMALL_QP = """\
NAME SMALL
ROWS
 N COST
 L LIMIT
COLUMNS
 X COST -2 LIMIT 1
 Y COST -2 LIMIT 1
RHS
 RHS LIMIT 2
QUADOBJ
 X X 1
 Y Y 1
ENDATA
"""


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))


@pytest.fixture
def blockpar(capsys):
    """Run the command in this process, which is quicker than a real one."""

    def run(*words):
        return Outcome(main([str(word) for word in words]), *capsys.readouterr())

    return run


@pytest.fixture
def model(tmp_path):
    """Write the small QP, with any (old, new) replacements in its text."""

    def write(*changes):
        text = SMALL_QP
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        path = tmp_path / "small.qps"
        path.write_text(text, encoding="utf-8")
        return path

    return write
