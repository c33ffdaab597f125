"""The methods that one dashboard knows."""

from collections.abc import Iterator, Mapping

from blockpar_lab.methods import METHODS
from blockpar_lab.methods.api import Method
from blockpar_lab.problems import Problem


class Catalogue(Mapping[str, Method]):
    """The registered methods as they were when the dashboard was made, and those it was given.

    So if a function is defined again meanwhile, no page mixes runs of the two versions.
    """

    __eq__, __hash__ = object.__eq__, object.__hash__  # it is part of keys

    def __init__(self, *given: Method | str | None) -> None:
        self._registered = dict(METHODS)
        self._methods = self._registered | {m.name: m for m in given if isinstance(m, Method)}

    def __getitem__(self, name: str) -> Method:
        return self._methods[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._methods)

    def __len__(self) -> int:
        return len(self._methods)

    def suitable(self, problem: Problem) -> list[Method]:
        return [method for method in self.values() if method.objection(problem) is None]

    def argument(self, name: str) -> Method | str:
        """Return what to pass as `method=`: the name, as long as that means the same method."""
        return name if METHODS.get(name) is self[name] else self[name]

    def is_outdated(self, name: str) -> bool:
        """Whether the method has been defined again since the dashboard was made."""
        return METHODS.get(name) not in (None, self[name], self._registered.get(name))
