"""Convergence against the relaxation parameter ω."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any, NamedTuple

from blockpar_lab._progress import progress_bar
from blockpar_lab._validate import positive_number, whole_number
from blockpar_lab.experiments.theory.eigenvalues import OmegaTheory, omega_theory
from blockpar_lab.experiments.theory.sor_bounds import SorBounds, sor_bounds
from blockpar_lab.experiments.watching import (
    Checkpoint,
    as_tuple,
    carry_on,
    chosen_method,
    only,
    refuse_options,
    require_rows,
    watched_solve,
)
from blockpar_lab.methods import Status
from blockpar_lab.methods.api import Method
from blockpar_lab.partition import natural_block_count
from blockpar_lab.problems import Problem

OMEGAS = (0.2, 0.4, 0.6, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4, 1.6, 1.9)
MAX_ITERATIONS = 500  # a sweep is about the shape of the curve, and must end
SOR_OMEGAS = (0.3, 0.7, 1.0, 1.2, 1.4, 1.5, 1.6, 1.7, 1.75, 1.8, 1.85, 1.9, 1.95)  # finer near 2
SOR_MAX_ITERATIONS = 2500  # its iterations are cheap, and many


class Trial(NamedTuple):
    """One run of a sweep."""

    omega: float
    status: Status
    iterations: int
    inner_iterations: int
    time: float


@dataclass(frozen=True)
class OmegaCurve:
    blocks: int
    trials: tuple[Trial, ...] = ()  # by increasing ω
    theory: OmegaTheory | None = None  # block-cg's
    bounds: SorBounds | None = None  # sor's

    @property
    def best(self) -> Trial | None:
        """The converged run with the fewest major iterations."""
        converged = [trial for trial in self.trials if trial.status == Status.CONVERGED]
        return min(converged, key=lambda trial: trial.iterations, default=None)

    @property
    def works_up_to(self) -> float | None:
        """The largest ω that converged, below the first that diverged."""
        stable = takewhile(lambda trial: trial.status != Status.DIVERGED, self.trials)
        return max((t.omega for t in stable if t.status == Status.CONVERGED), default=None)


@dataclass(frozen=True)
class OmegaSweep:
    name: str
    as_published: bool
    omegas: tuple[float, ...]  # all that each curve has once it is complete
    clock_label: str = ""
    tol: float = 1e-7
    curves: tuple[OmegaCurve, ...] = ()
    method: str = ""


def _with_eigenvalues(
    curve: OmegaCurve, problem: Problem, options: dict[str, Any], checkpoint: Checkpoint
) -> OmegaCurve:
    own = only(options, "partition", "splitting")
    return replace(curve, theory=omega_theory(problem, curve.blocks, checkpoint=checkpoint, **own))


def _with_bounds(
    curve: OmegaCurve, problem: Problem, options: dict[str, Any], checkpoint: Checkpoint
) -> OmegaCurve:
    own = only(options, "partition", "order")
    return replace(curve, bounds=sor_bounds(problem, curve.blocks, **own))


class Recipe(NamedTuple):
    """How a method is swept, and what theory is added to a finished curve."""

    omegas: tuple[float, ...] = OMEGAS
    max_iterations: int = MAX_ITERATIONS
    explain: Callable[..., OmegaCurve] = lambda curve, *_: curve


# By the option that a theory is about. A method with neither is swept all the same.
RECIPES = {
    "splitting": Recipe(explain=_with_eigenvalues),
    "omega_rule": Recipe(SOR_OMEGAS, SOR_MAX_ITERATIONS, _with_bounds),
}


def recipe_for(method: Method) -> Recipe:
    return next((recipe for option, recipe in RECIPES.items() if method.has(option)), Recipe())


def omega_sweep(
    problem: Problem,
    blocks: int | Iterable[int] | None = None,
    omegas: Iterable[float] | None = None,
    method: str | None = None,
    *,
    as_published: bool = True,
    progress: Callable[[OmegaSweep], object] | None = None,
    checkpoint: Checkpoint = carry_on,
    **options: Any,
) -> OmegaSweep:
    """Run a method at each ω, for each block count, and add what its theory says.

    By default the method is the first that has ω and suits, with values of ω that suit it.
    The sweep starts from the published form, as a line search all but cancels ω. `options` go to
    `solve`. `progress` is given the sweep so far after each run.

    >>> from blockpar_lab import example
    >>> curve = omega_sweep(example("QP11"), 4, [0.5, 1.0, 1.9]).curves[0]
    >>> curve.best.omega, str(curve.trials[-1].status)
    (1.0, 'diverged')
    >>> curve = omega_sweep(example("QP11"), 4, [0.5, 1.0], "sor").curves[0]
    >>> curve.bounds.safe < 0.5, curve.best.omega
    (True, 1.0)
    """
    refuse_options("omega_sweep", options, "omega", "callback")
    chosen = chosen_method(require_rows(problem, "omega_sweep"), method, ["omega", *options])
    if not chosen.has("omega"):
        raise ValueError(f"{chosen.name} has no ω to sweep. Choose another method.")
    recipe = recipe_for(chosen)
    blocks = natural_block_count(problem) if blocks is None else blocks
    counts = [whole_number("blocks", count) for count in as_tuple("blocks", blocks)]
    wanted = recipe.omegas if omegas is None else as_tuple("omegas", omegas)
    grid = tuple(positive_number("omega (ω)", omega) for omega in wanted)
    options = {"max_iterations": recipe.max_iterations, "as_published": as_published} | options
    sweep = OmegaSweep(problem.name, as_published, grid, method=chosen.name)

    with progress_bar("Sweeping ω", len(counts) * len(grid), shown=progress is None) as bar:
        for count in counts:
            done, curve = sweep.curves, OmegaCurve(count)
            for omega in grid:
                run = watched_solve(
                    problem, chosen.name, checkpoint, blocks=count, omega=omega, **options
                )
                trial = Trial(omega, run.status, run.iterations, run.inner_iterations, run.time)
                curve = replace(curve, trials=(*curve.trials, trial))
                if omega == grid[-1]:
                    curve = recipe.explain(curve, problem, dict(run.options), checkpoint)
                sweep = replace(sweep, clock_label=run.trace.clock_label, tol=run.options["tol"])
                sweep = replace(sweep, curves=(*done, curve))
                bar.update()
                if progress:
                    progress(sweep)
    return sweep
