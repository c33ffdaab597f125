"""The theory that generic studies add, chosen by the keys in a method's `views`."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from blockpar_lab.experiments.theory.eigenvalues import omega_theory
from blockpar_lab.experiments.theory.estimates import Estimate, estimate_from
from blockpar_lab.experiments.theory.sor_bounds import SorBounds, sor_bounds
from blockpar_lab.experiments.watching import Checkpoint, only
from blockpar_lab.methods import METHODS, Run
from blockpar_lab.problems import Problem

ProvenBounds: TypeAlias = SorBounds


def about_omega(problem: Problem, run: Run, checkpoint: Checkpoint) -> Mapping[str, Any]:
    """Return the fields of an `OmegaCurve` that theory fills in, for runs like this one."""
    views, blocks = METHODS[run.method].describe.views, run.options["blocks"]
    if "eigenvalues" in views:
        options = only(run.options, "partition", "splitting")
        return {"theory": omega_theory(problem, blocks, checkpoint=checkpoint, **options)}
    if "bounds" in views:
        return {"bounds": sor_bounds(problem, blocks, **only(run.options, "partition", "order"))}
    return {}


def about_speedup(serial_run: Run) -> Estimate | None:
    views = METHODS[serial_run.method].describe.views
    return estimate_from(serial_run) if "estimate" in views else None
