"""Convergence against the relaxation parameter ω."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from blockpar_lab._progress import progress_bar
from blockpar_lab._validate import positive_number, whole_number
from blockpar_lab.experiments.theory import OmegaTheory, omega_theory
from blockpar_lab.experiments.watching import (
    Checkpoint,
    as_tuple,
    carry_on,
    refuse_options,
    watched_solve,
)
from blockpar_lab.methods import Status
from blockpar_lab.partition import natural_block_count
from blockpar_lab.problems import Program, require_problem

OMEGAS = (0.2, 0.4, 0.6, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4, 1.6, 1.9)
MAX_ITERATIONS = 500  # a sweep is about the shape of the curve, and must end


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
    theory: OmegaTheory | None = None

    @property
    def best(self) -> Trial | None:
        """The converged run with the fewest major iterations."""
        converged = [trial for trial in self.trials if trial.status == Status.CONVERGED]
        return min(converged, key=lambda trial: trial.iterations, default=None)


@dataclass(frozen=True)
class OmegaSweep:
    name: str
    as_published: bool
    omegas: tuple[float, ...]  # all that each curve has once it is complete
    clock_label: str = ""
    tol: float = 1e-7
    curves: tuple[OmegaCurve, ...] = ()


def omega_sweep(
    problem: Program,
    blocks: int | Iterable[int] | None = None,
    omegas: Iterable[float] = OMEGAS,
    *,
    as_published: bool = True,
    progress: Callable[[OmegaSweep], object] | None = None,
    checkpoint: Checkpoint = carry_on,
    **options: Any,
) -> OmegaSweep:
    """Run block-cg at each ω, for each block count, and add what the theory predicts.

    The sweep starts from the published form, as a line search all but cancels ω. `options` go to
    `solve`. `progress` is given the sweep so far after each run.

    >>> from blockpar_lab import example
    >>> curve = omega_sweep(example("QP11"), 4, [0.5, 1.0, 1.9]).curves[0]
    >>> curve.best.omega, str(curve.trials[-1].status)
    (1.0, 'diverged')
    """
    refuse_options("omega_sweep", options, "omega", "callback")
    if blocks is None:
        blocks = natural_block_count(require_problem(problem))
    counts = [whole_number("blocks", count) for count in as_tuple("blocks", blocks)]
    grid = tuple(positive_number("omega (ω)", omega) for omega in as_tuple("omegas", omegas))
    options = {"max_iterations": MAX_ITERATIONS, "as_published": as_published} | options
    theory_options = {name: options[name] for name in ("partition", "splitting") if name in options}
    sweep = OmegaSweep(require_problem(problem).name, as_published, grid)

    with progress_bar("Sweeping ω", len(counts) * len(grid), shown=progress is None) as bar:
        for count in counts:
            done, curve = sweep.curves, OmegaCurve(count)
            for omega in grid:
                run = watched_solve(
                    problem, "block-cg", checkpoint, blocks=count, omega=omega, **options
                )
                trial = Trial(omega, run.status, run.iterations, run.inner_iterations, run.time)
                curve = replace(curve, trials=(*curve.trials, trial))
                if omega == grid[-1]:
                    theory = omega_theory(problem, count, checkpoint=checkpoint, **theory_options)
                    curve = replace(curve, theory=theory)
                sweep = replace(sweep, clock_label=run.trace.clock_label, tol=run.options["tol"])
                sweep = replace(sweep, curves=(*done, curve))
                bar.update()
                if progress:
                    progress(sweep)
    return sweep
