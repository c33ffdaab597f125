"""The options of multisplit, and which of them suit which kind of problem."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from blockpar_lab._validate import (
    non_negative_number,
    one_of,
    positive_number,
    true_or_false,
    whole_number,
)
from blockpar_lab.methods.api import Option, choice
from blockpar_lab.methods.common.options import PARTITION
from blockpar_lab.problems import (
    ByVariables,
    Constrained,
    LeastSquares,
    LinearSystem,
    NonlinearSystem,
)

STEPS = ("full", "armijo", "shrinking", "average", "exact")
SOLVERS = ("lu", "gauss-seidel", "l-bfgs-b", "tnc")
FORMS = ("newton", "block", "additive")
WEIGHTS = ("owner", "equal")


def _open(name: str, help: str, kind: type, check: Any, choices: tuple[str, ...] = ()) -> Option:
    """One whose default depends on the kind of problem."""
    return Option(name, help, kind, None, None, check, choices)


def _later(name: str, value: Any) -> Any:
    return value  # checked with the problem


def _solver(name: str, value: Any) -> Any:
    return value if callable(value) else one_of(name, value, SOLVERS)


def _share(name: str, value: Any) -> float:
    if non_negative_number(name, value) >= 1:
        raise ValueError(f"{name} must be below 1; got {value!r}.")
    return float(value)


OPTIONS = (
    _open("blocks", "pieces that the variables are cut into", int, whole_number),
    _open("workers", "nodes that share the blocks", int, whole_number),
    PARTITION,
    _open("tol", "tolerance of the optimality check", float, positive_number),
    Option("max_iterations", "most outer iterations", int, 10_000, 10_000, whole_number),
    _open(
        "overlap", "layers of neighbours that a block takes in", int, partial(whole_number, least=0)
    ),
    _open("weights", "whose answer counts where blocks overlap", str, _later, WEIGHTS),
    _open("splittings", "your own matrices M_j, or functions F_j(x, y)", list, _later),
    choice(
        "order",
        "whether a worker uses each of its new blocks at once",
        ("jacobi", "gauss-seidel"),
        default="jacobi",
        published="jacobi",
    ),
    _open("solver", "for the blocks", str, _solver, SOLVERS),
    _open("sweeps", "of the gauss-seidel solver, in each block", int, whole_number),
    _open("block_tol", "share of its error that a nonlinear block may leave", float, _share),
    _open("step", "the rule for a step's length", str, partial(one_of, choices=STEPS), STEPS),
    Option(
        "accelerate",
        "combine the step with earlier ones (default: on where it can be)",
        bool,
        None,
        False,
        true_or_false,
    ),
    choice(
        "protocol",
        "minimisation: whether the master waits for all workers before it searches",
        ("synchronous", "asynchronous"),
        default="synchronous",
        published="synchronous",
    ),
    _open("form", "for nonlinear equations", str, partial(one_of, choices=FORMS), FORMS),
    _open("inner_tol", "newton form: share of the error left in each linear system", float, _share),
    _open("shift", "additive form: the ρ that steadies each term", float, non_negative_number),
    _open("gamma", "constraints: the penalty γ (default: estimated)", float, positive_number),
)

# For each form: its own options with their defaults, and the choices open to it, the default first.
_BLOCKS = {"overlap": 0, "weights": "owner"}
_LINEAR = _BLOCKS | {"solver": ("lu", "gauss-seidel"), "sweeps": 1, "tol": 1e-10}
_ROOTS = {"step": ("full", "armijo"), "block_tol": 0.0, "tol": 1e-10}
_MINIMUM = _BLOCKS | {
    "solver": ("l-bfgs-b", "tnc"),
    "step": ("armijo", "shrinking", "average", "full"),
    "block_tol": 0.0,
    "protocol": ("synchronous", "asynchronous"),
    "tol": 1e-9,
}
_FORMS: dict[str, dict[str, Any]] = {
    "linear": _LINEAR | {"step": ("full",), "splittings": None},
    "least squares": {"overlap": 0, "step": ("exact", "average", "full"), "tol": 1e-10},
    "newton": _LINEAR | {"step": ("armijo", "full"), "inner_tol": 1e-3},
    "block": _BLOCKS | _ROOTS,
    "additive": _ROOTS | {"weights": "equal", "shift": 0.0},
    "general": _ROOTS | {"weights": "equal", "splittings": None},
    "minimisation": _MINIMUM,
    "penalty": _MINIMUM | {"gamma": None, "block_tol": 0.05},
}
_FOR_ALL = ("blocks", "workers", "partition", "max_iterations", "order", "accelerate", "form")
DIFFERENCES_TOL = 1e-8  # finite differences cannot be trusted much further


@dataclass(frozen=True)
class Settings:
    """The options as the nodes get them."""

    blocks: int
    tol: float
    max_iterations: int
    step: str
    accelerate: bool
    protocol: str
    inner_tol: float
    gamma: float | None

    @classmethod
    def of(cls, options: dict[str, Any]) -> "Settings":
        return cls(**{own.name: options[own.name] for own in fields(cls)})


def form_of(problem: ByVariables, options: dict[str, Any]) -> str:
    if isinstance(problem, NonlinearSystem):
        own = options["splittings"] is not None
        return options["form"] or ("general" if own else "newton")
    if options["form"] is not None:
        raise ValueError(f"form applies to a nonlinear system, but this is a {problem.kind}.")
    if isinstance(problem, LinearSystem):
        return "linear"
    if isinstance(problem, LeastSquares):
        return "least squares"
    return "penalty" if isinstance(problem, Constrained) else "minimisation"


def own_options(form: str) -> dict[str, Any]:
    """The options that only some forms have: a default, or a tuple of choices."""
    return {"protocol": ("synchronous",)} | _FORMS[form]


def settled(problem: ByVariables, form: str, given: dict[str, Any]) -> dict[str, Any]:
    """Fill in the form's defaults, and refuse an option that it would have to ignore."""
    own, options = own_options(form), dict(given)
    where = f"a {problem.kind}" + (f" in the {form} form" if form in (*FORMS, "general") else "")
    for name, value in given.items():
        if name in own:
            options[name] = _value(name, value, own[name], where, "block_tol" in own)
        elif name not in _FOR_ALL and value is not None:
            raise ValueError(f"{name} does not apply to {where}. Leave it out.")
    if given["sweeps"] is not None and options["solver"] != "gauss-seidel":
        raise ValueError('sweeps applies to solver="gauss-seidel"; an exact solve needs only one.')
    if given["tol"] is None and _by_differences(problem):
        options["tol"] = DIFFERENCES_TOL
    options["accelerate"] = _accelerate(form, options)
    options["form"] = form if form in FORMS else None
    return options


def _value(name: str, value: Any, default: Any, where: str, own_solver: bool) -> Any:
    if not isinstance(default, tuple):
        return default if value is None else value
    if value is None or value in default or (callable(value) and own_solver):
        return value or default[0]
    shown = "Your own solver" if callable(value) else f"{name}={value!r}"
    raise ValueError(f"{shown} does not apply to {where}. Choose from: {', '.join(default)}.")


def _by_differences(problem: ByVariables) -> bool:
    if isinstance(problem, Constrained) and problem.jac is None:
        return True
    return getattr(problem, "grad", True) is None


def _accelerate(form: str, options: dict[str, Any]) -> bool:
    """A fixed step asks to see the plain iteration, where the usual one is searched for."""
    searched = form in ("least squares", "minimisation", "penalty")
    obstacle = ""
    if options["protocol"] == "asynchronous":
        obstacle = 'protocol="asynchronous"'
    elif searched and options["step"] in ("full", "average"):
        obstacle = f'step="{options["step"]}"'
    if obstacle and options["accelerate"]:
        raise ValueError(f"accelerate cannot be combined with {obstacle}. Leave one out.")
    return not obstacle and options["accelerate"] is not False
