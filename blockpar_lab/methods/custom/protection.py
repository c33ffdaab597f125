"""A node's view of the problem, through which the problem cannot be changed."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from blockpar_lab.problems import Problem


class ProtectedProblem:
    """Holds a shallow copy of a problem, whose arrays are read-only views of the original's."""

    def __init__(self, original: Problem) -> None:
        self.problem = copy.copy(original)
        for name, value in list(_public(self.problem)):
            vars(self.problem)[name] = _read_only(value)
        self._parts = [
            (f"{prefix}.{name}", owner, name, value)
            for prefix, owner in self._owners()
            for name, value in _public(owner)
            if isinstance(value, np.ndarray) or sparse.issparse(value)
        ]

    def require_unchanged(self) -> None:
        """Raise a ValueError if an array was replaced as a whole, which no flag can prevent."""
        for title, owner, name, value in self._parts:
            if vars(owner).get(name) is not value:
                raise ValueError(
                    f"Before this line, {title} was given a new value. The problem must stay as it "
                    "is, as your answer is judged by it. Keep the new value in a variable instead."
                )

    def _owners(self) -> Iterator[tuple[str, Any]]:
        yield "problem", self.problem
        for name, value in _public(self.problem):
            if sparse.issparse(value):
                yield f"problem.{name}", value


def _public(owner: Any) -> Iterator[tuple[str, Any]]:
    return ((name, value) for name, value in vars(owner).items() if not name.startswith("_"))


def _read_only(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    elif sparse.issparse(value):
        value = copy.copy(value)
        vars(value).update({name: _read_only(part) for name, part in _public(value)})
    return value
