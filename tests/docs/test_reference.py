"""The reference is complete: every public name has its parameters, and every option its line."""

import ast
import inspect
import re
from importlib import import_module

import pytest
from commands import ROOT

import blockpar_lab as bl
from blockpar_lab import experiments, plots, widgets
from blockpar_lab._moved import MOVED
from blockpar_lab.methods import METHODS
from blockpar_lab.methods.reference import option_table

PUBLIC = {
    f"{package.__name__}.{name}": found
    for package in (bl, experiments, plots, widgets)
    for name in package.__all__
    if callable(found := getattr(package, name)) and found is not bl.Status
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_documents_its_parameters(name):
    doc = (PUBLIC[name].__doc__ or "").partition(">>>")[0]
    assert doc and not doc.startswith(f"{PUBLIC[name].__name__}(")  # which a dataclass makes up
    is_error = inspect.isclass(PUBLIC[name]) and issubclass(PUBLIC[name], BaseException)
    parameters = [] if is_error else inspect.signature(PUBLIC[name]).parameters
    assert [p for p in parameters if p[0] != "_" and not re.search(rf"\b{p}\b", doc)] == []


@pytest.mark.parametrize("name", METHODS)
def test_help_and_the_manual_list_the_declared_options(name):
    """To renew the manual's tables: python docs/option_tables.py"""
    assert option_table(METHODS[name]) in (ROOT / "docs" / f"{name}.md").read_text("utf-8")
    listing = bl.solve.__doc__.partition(f'Options of "{name}"')[2].partition("Options of")[0]
    assert re.findall(r"^\w+", listing, re.MULTILINE) == [o.name for o in METHODS[name].options]


def test_an_option_is_worded_from_its_declaration():
    table = option_table(METHODS["block-cg"])
    assert "| `tol` | Tolerance of the stopping rule. | 1e-8 | 1e-7 |" in table
    assert "slowest; only for the protocol 'asynchronous'. | 3 |  |" in table
    assert "the relaxation parameter ω (default: 1)" in bl.solve.__doc__


@pytest.mark.parametrize("old", MOVED)
def test_an_old_module_path_gives_todays_module(old):
    package, _, name = old.rpartition(".")
    assert name not in import_module(package).__all__  # the alias would replace that export
    assert import_module(old) is import_module(MOVED[old])


def test_no_variable_is_called_own():
    """The word says nothing of what a variable holds."""
    named = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "blockpar_lab").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if "own" in (getattr(node, "id", ""), getattr(node, "arg", ""))
    ]
    assert named == []
