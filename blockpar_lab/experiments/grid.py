"""The grid of a sweep: which keywords vary, over what, and every combination of them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from numbers import Integral, Number
from typing import Any, NamedTuple

import numpy as np

from blockpar_lab._validate import one_of, whole_number
from blockpar_lab._words import short
from blockpar_lab.experiments.records import Plain, option_column, plain
from blockpar_lab.experiments.watching import Methods, distinct, given_methods
from blockpar_lab.methods.api import Method
from blockpar_lab.methods.solving import choose_method
from blockpar_lab.problems import Problem, require_problem
from blockpar_lab.runtime import Simulator
from blockpar_lab.runtime.programs import backend_for

Axis = dict[Plain, Any]  # the values of one keyword, by their labels
Problems = Problem | Callable[[int], Problem] | Iterable[Any]

DEFAULT = "default"  # the label of None
VECTORS = ("start", "partition")  # options whose one value is a sequence of numbers
OF_SOLVE = ("as_published", "time_limit")  # that can be swept like a method's own


class Case(NamedTuple):
    """One run of a sweep."""

    labels: dict[str, Plain]  # where it lies in the grid, by column
    problem: Problem
    method: Method
    options: dict[str, Any]  # for `solve`


@dataclass
class Grid:
    """The values of each keyword. An axis with one value is not swept."""

    problems: Axis  # for each label, the problem of each seed
    methods: Axis
    places: Axis  # where to run
    options: dict[str, Axis]
    seeds: tuple[int | None, ...]

    @classmethod
    def of(
        cls,
        problem: Problems,
        method: Methods | None,
        machine: Any,
        seeds: int | Iterable[int] | None,
        options: dict[str, Any],
    ) -> "Grid":
        """Read the arguments of `sweep`. Raises a ValueError for one that no run could take."""
        options = dict(options)
        if seeds is not None and "seed" in options:
            raise ValueError("Give seeds or seed, not both: seeds sets the option seed.")
        numbers = _seeds(seeds)
        problems = _problems(problem, numbers)
        places = _places(machine, options.pop("on", None))
        first = next(iter(problems.values()))[numbers[0]]
        usual = partial(choose_method, first, None, options.keys() - OF_SOLVE)
        found = given_methods(usual() if method is None else method)
        methods: Axis = dict(zip(distinct(each.name for each in found), found, strict=True))
        known = dict.fromkeys(option.name for each in found for option in each.options)
        for name in options:
            one_of("option", name, [*known, *OF_SOLVE, "machine", "seeds"])
        axes = {
            name: _axis(name, given, _takes_vector(name, found)) for name, given in options.items()
        }
        return cls(problems, methods, places, axes, numbers)

    @property
    def swept(self) -> dict[str, tuple[Plain, ...]]:
        """The labels along each axis that has several, by its column."""
        axes = {"problem": self.problems, "method": self.methods, "machine": self.places}
        axes |= {option_column(name): axis for name, axis in self.options.items()}
        axes.setdefault("seed", {seed: seed for seed in self.seeds if seed is not None})
        return {name: tuple(axis) for name, axis in axes.items() if len(axis) > 1}

    def cases(self) -> Iterator[Case]:
        """Yield every combination. A method is not run twice for an option that it lacks."""
        for problem, name, place in product(self.problems, self.methods, self.places):
            method = self.methods[name]
            axes = {key: axis for key, axis in self.options.items() if _takes(method, key)}
            for chosen, seed in product(product(*axes.values()), self.seeds):
                picks = dict(zip(axes, chosen, strict=True))
                labels = {"problem": problem, "method": name, "machine": place}
                labels |= {option_column(key): label for key, label in picks.items()}
                options = {key: axes[key][label] for key, label in picks.items()}
                options["on"] = on = self.places[place]
                if seed is not None:
                    labels["seed"] = seed
                    options |= {"seed": seed} if method.has("seed") else {}
                    if isinstance(on, Simulator):
                        options["on"] = Simulator(replace(on.machine, seed=seed))
                yield Case(labels, self.problems[problem][seed], method, options)


def _takes(method: Method, name: str) -> bool:
    return (
        method.has_published_form
        if name == "as_published"
        else name in OF_SOLVE or method.has(name)
    )


def _takes_vector(name: str, methods: list[Method]) -> bool:
    defaults = (option.default for method in methods if (option := method.option(name)))
    return name in VECTORS or any(map(_is_sequence, defaults))


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _axis(name: str, given: Any, vector: bool = False) -> Axis:
    """Label the values of a keyword. With `vector`, a sequence of numbers is one value."""
    if isinstance(given, Mapping):
        axis = {str(key) if (label := plain(key)) is None else label: given[key] for key in given}
    else:
        several = _is_sequence(given) or isinstance(given, Iterator | set)
        values = (sorted(given) if isinstance(given, set) else list(given)) if several else [given]
        if vector and _is_sequence(given) and all(isinstance(each, Number) for each in values):
            values = [given]
        axis = _labelled(values)
    if not axis:
        raise ValueError(f"{name} is empty: give at least one value.")
    return axis


def _labelled(values: list[Any]) -> Axis:
    """A number or a word is its own label, and counts once. Other values get names."""
    others = [value for value in values if plain(value) is None]
    names = iter(distinct(map(_name_of, others)))
    return {
        next(names) if (label := plain(value)) is None else label: value if label is None else label
        for value in values
    }


def _name_of(value: Any) -> str:
    if value is None:
        return DEFAULT
    if _is_sequence(value) and all(isinstance(each, Number) for each in value):
        return short(f"({', '.join(f'{each:g}' for each in value[:10])})", 24)
    return str(getattr(value, "__name__", type(value).__name__.lower()))


def _seeds(seeds: int | Iterable[int] | None) -> tuple[int | None, ...]:
    if seeds is None:
        return (None,)
    if isinstance(seeds, Integral) or not isinstance(seeds, Iterable):
        return tuple(range(whole_number("seeds", seeds)))
    if not (found := tuple(dict.fromkeys(whole_number("A seed", seed, least=0) for seed in seeds))):
        raise ValueError("seeds is empty: give at least one value.")
    return found


def _problems(given: Problems, seeds: tuple[int | None, ...]) -> Axis:
    def by_seed(source: Any) -> dict[int | None, Problem]:
        if isinstance(source, Problem) or not callable(source):
            return dict.fromkeys(seeds, require_problem(source))
        if seeds == (None,):
            raise ValueError("A problem that is a function of the seed needs seeds=, such as 5.")
        return {seed: require_problem(source(seed)) for seed in seeds}

    made = {label: by_seed(source) for label, source in _axis("problem", given).items()}
    if isinstance(given, Mapping):
        return made
    firsts = (problems[seeds[0]] for problems in made.values())
    names = distinct(problem.name or problem.kind for problem in firsts)
    return dict(zip(names, made.values(), strict=True))


def _places(machine: Any, on: Any) -> Axis:
    if machine is None:
        if _is_sequence(on):
            raise ValueError("on is one place to run. To sweep over machines, give machine=[...].")
        return {"": backend_for("simulator" if on is None else on)}
    if on not in (None, "simulator"):
        raise ValueError("Give machine or on, not both: a machine is a model for the simulator.")
    places = {
        label: value if isinstance(value, Simulator) else Simulator(value)
        for label, value in _axis("machine", machine).items()
    }
    if isinstance(machine, Mapping):
        return places
    names = distinct(place.machine.label for place in places.values())
    return dict(zip(names, places.values(), strict=True))
