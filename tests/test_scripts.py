"""No test runs the benchmarks, so at least what they import from the package must exist."""

import ast

import pytest
from commands import ROOT

SCRIPTS = sorted([*ROOT.glob("benchmarks/*.py"), *ROOT.glob("docs/*.py")])


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.name)
def test_what_a_script_imports_exists(path):
    for statement in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(statement, ast.ImportFrom) and statement.module.startswith("blockpar_lab"):
            exec(ast.unparse(statement), {})
