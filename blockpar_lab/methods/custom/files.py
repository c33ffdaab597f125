"""A Python file of methods, for the commands. Loading it runs its code."""

import json
import os
import runpy
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path

import cloudpickle

from blockpar_lab._folders import METHOD_FILES
from blockpar_lab.methods.api import Method
from blockpar_lab.methods.registry import METHODS


def load_methods(name: str) -> list[Method]:
    """Run the file, and return the methods that it defined. Raise a ValueError if that fails."""
    path = Path(os.path.expanduser(name)).absolute()
    if not path.is_file():
        raise ValueError(f"There is no file {name}. Name a Python file that uses @bl.method.")
    before, modules = dict(METHODS), set(sys.modules)
    sys.path.insert(0, folder := str(path.parent))  # as for a script, it may import its neighbours
    try:
        with redirect_stdout(sys.stderr):  # what it prints is no part of a command's result
            runpy.run_path(str(path), run_name="__methods__")
    except (Exception, SystemExit) as error:
        METHODS.clear()
        METHODS.update(before)
        raise ValueError(f"{name} cannot be loaded{_cause(error, path)}") from None
    finally:
        sys.path.remove(folder)
    for module in (sys.modules[new] for new in sys.modules.keys() - modules):
        if Path(getattr(module, "__file__", None) or "").parent == path.parent:
            cloudpickle.register_pickle_by_value(module)  # an engine would not find it
    if not (found := [made for key, made in METHODS.items() if made is not before.get(key)]):
        raise ValueError(f"{name} defines no method. Put @bl.method(kinds=...) above a function.")
    return found


def methods_of_the_server() -> list[Method]:
    """Load the files that were named to `blockpar app`, if any were."""
    files = json.loads(os.environ.get(METHOD_FILES) or "[]")
    return [method for file in files for method in load_methods(file)]


def _cause(error: BaseException, path: Path) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    line = next((frame.lineno for frame in reversed(frames) if frame.filename == str(path)), None)
    words = str(error)
    if isinstance(error, SyntaxError):
        line, words = line or error.lineno, error.msg
    hint = ""
    if line and isinstance(error, NameError) and error.name in ("null", "true", "false"):
        hint = " If it is a notebook, copy the method's cell into a .py file."
    return f"{f', at line {line}' if line else ''}: {type(error).__name__}: {words}.{hint}"
