"""Which tests each command runs. The quick and the slow set together must leave none out."""

import re
import shutil
import subprocess
import sys

import pytest
from commands import ROOT

pytestmark = pytest.mark.slow

SAMPLE = """
import pytest
pytestmark = pytest.mark.slow
def test_slow(): pass
@pytest.mark.quick
def test_quick(): pass
@pytest.mark.full
def test_full(): pass
"""


@pytest.mark.parametrize(
    ("words", "wanted"),
    [
        ([], {"plain", "quick"}),
        (["--slow"], {"slow"}),
        (["--all"], {"plain", "quick", "slow"}),
        (["--full"], {"plain", "quick", "slow", "full"}),
        (["test_marked.py"], {"quick", "slow"}),
        (["-k", "test_slow"], {"slow"}),
    ],
)
def test_a_command_runs_its_set(tmp_path, words, wanted):
    shutil.copy(ROOT / "tests" / "conftest.py", tmp_path)
    (tmp_path / "test_marked.py").write_text(SAMPLE)
    (tmp_path / "test_unmarked.py").write_text("def test_plain(): pass")
    command = [sys.executable, "-m", "pytest", "--collect-only", "-q", *words]
    listed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert set(re.findall(r"::test_(\w+)", listed.stdout)) == wanted
