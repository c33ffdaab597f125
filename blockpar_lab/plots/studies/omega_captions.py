"""What a plot of ω says about its sweep. `focus` is the curve that the words are about."""

import math
from itertools import takewhile

from blockpar_lab._summary import count
from blockpar_lab._words import duration, number, percent, short
from blockpar_lab.experiments import OmegaCurve, OmegaSweep, OmegaTheory, SorBounds, Trial
from blockpar_lab.methods import Status

FLAT = 1.15  # a curve is flat if its slowest run is within this factor of its fastest


def _converged(curve: OmegaCurve) -> list[Trial]:
    return [trial for trial in curve.trials if trial.status == Status.CONVERGED]


def _fastest(curve: OmegaCurve, measure: str) -> list[Trial]:
    least = min(getattr(trial, measure) for trial in _converged(curve))
    return [trial for trial in _converged(curve) if getattr(trial, measure) == least]


def _where_fastest(curve: OmegaCurve, measure: str) -> str:
    tied = _fastest(curve, measure)
    low, high = tied[0].omega, tied[-1].omega
    if len(tied) == 1:
        return f"ω = {low:g}"
    unbroken = all(trial in tied for trial in curve.trials if low < trial.omega < high)
    return f"ω = {low:g} {'to' if unbroken else 'and'} {high:g}"


def limit(curve: OmegaCurve | None) -> int | None:
    """The number of iterations at which runs were cut off, if any was."""
    trials = curve.trials if curve else ()
    return max((trial.iterations for trial in trials if trial.status == Status.LIMIT), default=None)


def fewest_predicted(sweep: OmegaSweep, curve: OmegaCurve | None) -> float | None:
    """The iterations that the theory expects at its best ω."""
    theory = curve.theory if curve and sweep.as_published else None
    if theory is None or theory.best is None:
        return None
    fewest = theory.iterations(theory.best, min(sweep.tol, 0.5))
    return None if fewest == math.inf else fewest


def title(sweep: OmegaSweep, focus: OmegaCurve | None, measure: str) -> str:
    if focus is None or not focus.trials:
        return "No runs yet"
    finding = _finding(sweep, focus, measure)
    if len(sweep.curves) > 1:
        return f"{count(focus.blocks, 'block')}: {finding}"
    return finding if finding.startswith("ω") else finding.capitalize()


def _finding(sweep: OmegaSweep, focus: OmegaCurve, measure: str) -> str:
    so_far = " so far" if len(focus.trials) < len(sweep.omegas) else ""
    values = [getattr(trial, measure) for trial in _converged(focus)]
    if not values:
        within = f" within {count(most, 'iteration')}" if (most := limit(focus)) else ""
        return f"no ω converged{so_far or within}"
    if len(focus.trials) == 1:
        return f"converged at ω = {focus.trials[0].omega:g}"
    if len(values) == len(focus.trials) and max(values) <= FLAT * min(values):
        return f"ω makes little difference{so_far}"
    failed = list(takewhile(lambda t: t.status != Status.CONVERGED, reversed(focus.trials)))
    fails = f"; fails from {failed[-1].omega:g}" if failed else ""
    return f"fastest{so_far} at {_where_fastest(focus, measure)}{fails}"


def note(sweep: OmegaSweep, focus: OmegaCurve | None, measure: str) -> str:
    parts = [short(sweep.name, 20), sweep.method]
    if len(sweep.curves) == 1:
        parts.append(count(sweep.curves[0].blocks, "block"))
    if measure == "time" and sweep.clock_label:
        parts.append(f"time {sweep.clock_label}")
    if not sweep.as_published:
        parts.append("not as published, so the theory of ω does not apply")
    elif focus and focus.theory and len(sweep.curves) > 1:
        parts.append(f"as published; theory for {count(focus.blocks, 'block')}")
    else:
        parts.append("as published")
    text = ", ".join(filter(None, parts))
    if focus and not _converged(focus) and (fewest := fewest_predicted(sweep, focus)):
        text += f"; predicted iterations at the best ω: {number(fewest)}"
    if focus and focus.bounds and sweep.as_published:
        text += f". {_gap(focus, focus.bounds.safe)}"
    return text


def _gap(curve: OmegaCurve, safe: float) -> str:
    """How far apart proof and practice are."""
    works = curve.works_up_to
    if all(trial.omega <= safe for trial in curve.trials):
        return "Every ω tried is within the proven bound"
    if works is None or works <= safe:
        return "No run beyond the proven bound converged"
    ratio = works / safe
    far = f"{ratio:,.1f} times" if ratio >= 2 else f"{percent(ratio - 1)} beyond"
    return f"Runs converge up to ω = {works:g}, {far} the proven bound"


def proven_by_bound(bounds: SorBounds) -> str:
    return f"proven by (15): ω < {number(bounds.safe)}"


def per_block(bounds: SorBounds) -> str:
    ends = dict.fromkeys(number(end(bounds.per_block)) for end in (min, max))
    return f"per block (17): {' to '.join(ends)}"


def failures(statuses: set[Status]) -> str:
    return " or ".join(sorted("hit limit" if s == Status.LIMIT else s for s in statuses))


def safe_range(theory: OmegaTheory) -> str:
    extent = f"ω < {number(theory.safe)}" if math.isfinite(theory.safe) else "every ω"
    return f"{extent}, unproven (B singular)" if theory.singular else f"proven: {extent}"


def _summary(curve: OmegaCurve, measure: str) -> str:
    name, failed = count(curve.blocks, "block"), len(curve.trials) - len(_converged(curve))
    failures = f"{failed} of {count(len(curve.trials), 'run')} failed"
    if not _converged(curve):
        return f"{name}, {failures}"
    best = _fastest(curve, measure)[0]
    cost = duration(best.time) if measure == "time" else count(best.iterations, "iteration")
    return f"{name}, at best {cost} at ω = {best.omega:g}, and {failures}"


def alt_text(sweep: OmegaSweep, focus: OmegaCurve | None, measure: str) -> str:
    text = f"{title(sweep, focus, measure)} ({note(sweep, focus, measure)})."
    if sweep.curves:
        each = "; ".join(_summary(curve, measure) for curve in sweep.curves)
        text += f" {measure.capitalize()} against ω: {each}."
    if focus and focus.theory and sweep.as_published:
        text += f" The shaded range is {safe_range(focus.theory)}."
    if focus and focus.bounds and sweep.as_published:
        text += f" The shaded range is {proven_by_bound(focus.bounds)}; {per_block(focus.bounds)}."
    return text
