"""The baseline of a speedup study, and how several studies come to share one."""

from dataclasses import replace
from typing import Any

import numpy as np

from blockpar_lab.experiments.records import Record
from blockpar_lab.experiments.speedup_report import Origin, SpeedupStudy
from blockpar_lab.experiments.theory.by_key import about_speedup
from blockpar_lab.experiments.timer import Timer
from blockpar_lab.experiments.watching import only
from blockpar_lab.methods import Status
from blockpar_lab.methods.api import Method
from blockpar_lab.methods.recording import score_of
from blockpar_lab.problems import Problem
from blockpar_lab.runtime import Simulator, Trace


def machine_of(trace: Trace) -> str:
    """Name the computer of a study, whatever the number of its engines."""
    return "real engines" if trace.clock == "measured" else trace.machine


def fastest(
    timers: list[Timer], serial: Method | None, with_rival: bool
) -> tuple[Timer, SpeedupStudy]:
    """Return a study that has only its baseline and its rival, and the timer that ran them.

    The baseline is `serial`, or else the fastest serial form of the timers' methods.
    """
    if serial:
        timers = [next((timer for timer in timers if timer.method is serial), timers[0])]
    timer, study = min(
        ((timer, _baseline(timer, serial or timer.method)) for timer in timers),
        key=lambda pair: (pair[1].baseline.status != Status.CONVERGED, pair[1].baseline.time),
    )
    rival = timer.rival(serial or timer.method, study.baseline) if with_rival else None
    return timer, replace(study, rival=rival, _records=dict(timer.records))


def _baseline(timer: Timer, serial: Method) -> SpeedupStudy:
    run, timing = timer.serial(serial)
    on, point = (
        timer.options.get("on", "simulator"),
        (run.x, run.multipliers, run.bound_multipliers),
    )
    return SpeedupStudy(
        timer.problem.name,
        run.trace.clock,
        machine_of(run.trace),
        timer.serial_name(serial),
        timing,
        (),
        method=timer.method.name,
        estimate=about_speedup(serial, run) if serial is timer.method else None,
        tol=timer.accuracy(),
        _origin=Origin(
            on if isinstance(on, str | Simulator) else None,
            point,
            score_of(timer.problem, *point),
            timer.scored,
        ),
    )


def matching_options(
    earlier: SpeedupStudy, problem: Problem, method: Method, options: dict[str, Any]
) -> dict[str, Any]:
    """Return the options with which `method` meets an earlier study on equal terms.

    Raises a ValueError if it cannot.
    """
    if (origin := earlier._origin) is None:
        raise ValueError(
            "Only a study straight from speedup_study can lend its baseline, and not one of weak "
            "scaling, of a program, or from .projected()."
        )
    if not _is_of(problem, origin):
        raise ValueError(
            f"The study given as baseline is of another problem ({earlier.name or 'unnamed'}). "
            "A speedup compares times for the same problem."
        )
    if options.get("tol") not in (None, earlier.tol):
        raise ValueError(
            f"tol={options['tol']!r}, but the baseline was timed to {earlier.tol:g}. Leave tol out."
        )
    rule = method.describe.any_solution
    if method.name == earlier.method:  # both then look for the same special solution, if any
        rule = only(rule, *rule.keys() - method.describe.target)
    if origin.on is None and "on" not in options:
        raise ValueError("The baseline ran on a Cluster of your own. Give it here too, as on=.")
    return {"on": origin.on, **rule, **options, "tol": earlier.tol}


def _is_of(problem: Problem, origin: Origin) -> bool:
    x, multipliers, _ = origin.point
    if x.size != problem.variables or multipliers.size not in (0, problem.constraints):
        return False
    score = score_of(problem, *origin.point)
    return bool(np.isclose(score, origin.score, rtol=1e-3, atol=1e-14, equal_nan=True))


def require_same_clock(study: SpeedupStudy, run: Record) -> None:
    """Raise a ValueError unless the run can be compared with the study's baseline."""
    if run["clock"] == study.clock and (
        study.clock == "measured" or run["machine"] == study.machine
    ):
        return
    if (run["clock"], study.clock) == ("projected", "modelled"):
        raise ValueError(
            f"{run['method']} declares no flops, so it takes the projected clock, and the baseline "
            f"is {study.clock_label}. Time both in one study: speedup_study(problem, workers, "
            "[one method, the other])."
        )
    raise ValueError(
        f"The baseline is {study.clock_label}, and this run is {run['clock']} on {run['machine']}. "
        "Leave out on=, or give the same."
    )
