"""Rebuild a problem with some of its constructor's arguments changed."""

from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches
from functools import wraps
from inspect import BoundArguments, Parameter, signature
from typing import Any

import numpy as np

from blockpar_lab._types import Vector

Arguments = dict[str, Any]

LABELS = frozenset({"name", "row_names", "column_names", "row_blocks", "cost"})  # change no answer
STARRED = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


class _Call:
    """The arguments that built a problem. They are not pickled, as they may be large."""

    def __init__(self, constructor: Any = None, args: Any = (), keywords: Any = None) -> None:
        self.constructor, self.args, self.keywords = constructor, args, keywords

    def __reduce__(self) -> tuple[Any, ...]:
        return _Call, ()

    def __deepcopy__(self, memo: Any) -> "_Call":
        return self


def remembering(constructor: Callable[..., None]) -> Callable[..., None]:
    """Wrap the `__init__` of a user's class, so that `replace` can call it again."""

    @wraps(constructor)
    def remember(self: Any, /, *args: Any, **keywords: Any) -> None:
        vars(self).setdefault("_call", _Call(remember, args, keywords))
        constructor(self, *args, **keywords)

    return remember


def is_ours(function: Any) -> bool:
    return str(function.__module__).startswith(f"{__package__}.")


def replaced(problem: Any, changes: Arguments) -> Any:
    """Call a user's own constructor if it takes the changes, and else that of the kind."""
    cls: Any = type(problem)
    users_keywords = []
    kind = next(base for base in cls.__mro__ if "kind" in vars(base) and is_ours(base))
    if not is_ours(cls.__init__):
        users_keywords = _constructor_keywords(problem)
        if changes.keys() <= set(users_keywords):
            return _called_again(problem, changes)
        if getattr(kind, "__abstractmethods__", None):
            _require_known(cls, changes, users_keywords)
    inherited = [*problem._arguments(), *problem._shorthands]
    _require_known(cls, changes, [*users_keywords, *inherited])
    if mixed := [name for name in changes if name not in inherited]:
        other = next(name for name in changes if name not in users_keywords)
        raise ValueError(
            f"{mixed[0]} belongs to {cls.__name__}, and {other} to {kind.__name__}. "
            f"Replace {mixed[0]} first, and then {other}."
        )
    return problem._rebuilt(cls if cls.__init__ is kind.__init__ else kind, changes)


def recast(problem: Any, cls: type, **more: Any) -> Any:
    """Return a problem that was just built as one of the class `cls`, with `more` attributes."""
    new: Any = object.__new__(cls)
    vars(new).update(vars(problem), **more)
    return new


def attributes(problem: Any, names: str) -> Arguments:
    return {name: getattr(problem, name) for name in names.split()}


def bounds_argument(lower: Vector, upper: Vector) -> Any:
    """Return one pair if it serves all variables, so that their number may change."""
    pairs = np.column_stack([lower, upper])
    return pairs[0] if np.all(pairs == pairs[0]) else pairs


def refuse_both(changes: Arguments, these: Collection[str], those: Collection[str]) -> None:
    """Refuse two ways of saying the same thing."""
    found = [[name for name in names if name in changes] for names in (these, those)]
    if all(found):
        raise ValueError(f"Replace {found[0][0]} or {found[1][0]}, but not both at once.")


def _parameters(problem: Any) -> Mapping[str, Parameter]:
    return signature(problem.__init__).parameters


def _recorded(problem: Any) -> _Call | None:
    call = vars(problem).get("_call")
    return call if call and call.constructor is type(problem).__init__ else None


def _constructor_keywords(problem: Any) -> list[str]:
    named = [name for name, each in _parameters(problem).items() if each.kind not in STARRED]
    return [*named, *(call.keywords if (call := _recorded(problem)) else ())]


def _called_again(problem: Any, changes: Arguments) -> Any:
    parameters = _parameters(problem)
    if call := _recorded(problem):
        bound = signature(problem.__init__).bind(*call.args, **call.keywords)
        bound.apply_defaults()
    else:
        bound = _from_attributes(problem, changes)
    bound.arguments.update({name: changes[name] for name in changes.keys() & parameters})
    others = {name: changes[name] for name in changes.keys() - parameters}
    return type(problem)(*bound.args, **bound.kwargs | others)


def _from_attributes(problem: Any, changes: Arguments) -> BoundArguments:
    """A dataclass, or a problem that was unpickled, has no record of its constructor's call."""
    bound = signature(problem.__init__).bind_partial()
    for name in _parameters(problem):
        if name not in changes and not hasattr(problem, name):
            raise ValueError(
                f"This {type(problem).__name__} does not know the {name} that it was built with. "
                f"Pass {name}= too, or keep it as self.{name}."
            )
        bound.arguments[name] = getattr(problem, name, None)
    return bound


def _require_known(cls: type, changes: Arguments, known: list[str]) -> None:
    for name in changes:
        if name not in known:
            near = get_close_matches(name, known, 1)
            hint = f" Did you mean {near[0]}?" if near else ""
            raise ValueError(
                f"{cls.__name__} has no {name} to replace.{hint} "
                f"It takes {', '.join(dict.fromkeys(known)) or 'no arguments'}."
            )
