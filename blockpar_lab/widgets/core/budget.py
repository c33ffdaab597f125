"""How many iterations a dashboard allows, so that no setting keeps it busy for long.

Work is counted, not timed, so the pictures are the same on every computer. Its unit is one
iteration of one simulated node, which takes about as long as a pass over NONZEROS entries.
"""

from typing import Any

from blockpar_lab.experiments.omega import OmegaCurve, recipe_for
from blockpar_lab.methods import METHODS, Status
from blockpar_lab.problems import LCP, Constrained, NonlinearSystem, Problem, Unconstrained
from blockpar_lab.widgets.core.liu_storey_controls import MOST_WORK, evaluation_work, is_compiled
from blockpar_lab.widgets.core.selection import Settings

NONZEROS = 12_000
RUN = 16_000  # the work of one run of a sweep
FEWEST = 100  # iterations, however large the problem
NEWTON_RUN = 2400  # Newton steps of one node, each of which has dozens of rounds of messages
FEWEST_STEPS, MOST_STEPS = 120, 300
FUNCTION_RUN = 800  # solves of a block that is given by functions, each with many evaluations
FEWEST_SOLVES = 50
CLASSIC_SOLVES = 25  # enough, unless a border parts coupled variables; then each solve is long
MOST_SEARCHES = 1000

ByFunctions = NonlinearSystem | Unconstrained | Constrained


def sweep_limit(settings: Settings, blocks: int) -> int:
    affordable = int(RUN / _iteration_work(settings.problem, blocks))
    return max(min(_usual_limit(settings), affordable), FEWEST)


def run_limit(settings: Settings, blocks: int) -> int:
    if settings.newton:
        return max(min(NEWTON_RUN // blocks, MOST_STEPS), FEWEST_STEPS)
    if settings.liu_storey:
        return _search_limit(settings, blocks)
    if is_compiled(settings.problem):
        return CLASSIC_SOLVES
    if isinstance(settings.problem, ByFunctions):
        return max(FUNCTION_RUN // blocks, FEWEST_SOLVES)
    return 2 * sweep_limit(settings, blocks)


def run_options(settings: Settings) -> dict[str, Any]:
    """All that a dashboard tells `solve`, but for the machine."""
    limit = run_limit(settings, settings.blocks)
    return settings.options | {"blocks": settings.blocks, "max_iterations": limit}


def race_options(settings: Settings, method: str) -> dict[str, Any]:
    """What keeps one runner of a race within the budget."""
    if METHODS[method].has("layout"):
        own = settings._replace(method=method, newton=(("layout", "column"),))
        spared = {"hessian": "implicit"} if own.spares_hessian else {}
        return {"max_iterations": run_limit(own, own.blocks)} | spared
    rule = (("rule", "lsa"), ("gradient", _gradient(settings.problem)))
    searches = rule if METHODS[method].has("gradient") else ()
    own = settings._replace(method=method, newton=(), liu_storey=searches)
    return {"max_iterations": run_limit(own, own.blocks)}


def ran_out(settings: Settings, curve: OmegaCurve) -> bool:
    """Whether the budget cut a run short. Further curves, only to compare with, would be slow."""
    reduced = sweep_limit(settings, min(curve.blocks, 2)) < _usual_limit(settings)
    return reduced and any(trial.status == Status.LIMIT for trial in curve.trials)


def _search_limit(settings: Settings, blocks: int) -> int:
    work = evaluation_work(settings.problem, settings.options)
    if work > MOST_WORK:
        raise ValueError(
            f"With {settings.problem.rows:,} variables, even one such iteration would take too "
            "long for this page. Choose LSA with an exact gradient, or a smaller problem."
        )
    return min(int(RUN / (blocks + work)), MOST_SEARCHES)


def _gradient(problem: Problem) -> str:
    return "given" if getattr(problem, "grad", None) else "differences"


def _usual_limit(settings: Settings) -> int:
    return recipe_for(METHODS[settings.method]).max_iterations


def _iteration_work(problem: Problem, blocks: int) -> float:
    assert not isinstance(problem, ByFunctions)
    matrix = problem.M if isinstance(problem, LCP) else problem.A
    return blocks + int(matrix.nnz) / NONZEROS
