"""Advice for slips that Python itself would word obscurely, or not notice at all."""

import ast
import inspect
import textwrap
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from blockpar_lab.runtime import Work

# By words in the text of an error.
HINTS = {
    "read-only": (
        "The problem's arrays, and slices of them, are read-only, as your answer is judged by "
        "them. Take a .copy() first, and change that."
    ),
    "'slice'": (
        "node.share(n) is a slice, for indexing. To count or to loop over it, use range(n)[share]."
    ),
}


def add_hint(error: Exception) -> None:
    for words, hint in HINTS.items():
        if words in str(error):
            error.add_note(hint)


class CheckedPhase:
    """What `node.phase` returns. It notices a missing `with`, and a misspelt `flops`."""

    __slots__ = ("_phase", "_work")

    def __init__(self, phase: AbstractContextManager[Work]) -> None:
        self._phase = phase

    def __enter__(self) -> Work:
        self._work = self._phase.__enter__()
        return self._work

    def __exit__(self, *error: Any) -> None:
        self._phase.__exit__(*error)
        if error[0] is None and (misspelt := vars(self._work).keys() - {"name", "flops"}):
            raise ValueError(f"A phase has no {misspelt.pop()!r}. Add its work to `flops`.")

    @property
    def flops(self) -> float:
        raise ValueError('A phase is a block of code: with node.phase("name") as work: ...')

    @flops.setter
    def flops(self, value: float) -> None:
        _ = self.flops


def warn_of_bare_except(function: Callable[..., Any], name: str) -> None:
    """A handler that catches everything also catches `Cancelled`, by which a run is stopped."""
    try:
        lines, first = inspect.getsourcelines(function)
        tree = ast.parse(textwrap.dedent("".join(lines)))
    except (OSError, TypeError, SyntaxError):  # there is no source to look at
        return
    for handler in (part for part in ast.walk(tree) if isinstance(part, ast.ExceptHandler)):
        raises = any(isinstance(part, ast.Raise) for part in ast.walk(handler))
        if handler.type is None and not raises:
            warnings.warn(
                f"The bare `except:` on line {first + handler.lineno - 1} of {name} hides your "
                "errors, and the lab's signal to stop. Name an error, as in `except ValueError:`.",
                UserWarning,
                stacklevel=3,
            )
