"""The title, note and alt text of a plot of ω. `focus` is the curve that they describe."""

from itertools import takewhile

from blockpar_lab._summary import count
from blockpar_lab._words import duration, number, short
from blockpar_lab.experiments import OmegaCurve, OmegaSweep, Trial
from blockpar_lab.methods import Status
from blockpar_lab.plots.theory import omega as theory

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
    text = ", ".join(filter(None, [*parts, _form(sweep, focus)]))
    if focus and not _converged(focus) and (fewest := theory.fewest_predicted(sweep, focus)):
        text += f"; predicted iterations at the best ω: {number(fewest)}"
    if focus and focus.bounds and sweep.as_published:
        text += f". {theory.beyond_proof(focus, focus.bounds.safe)}"
    return text


def _form(sweep: OmegaSweep, focus: OmegaCurve | None) -> str:
    if not sweep.has_published_form:
        return ""
    if not sweep.as_published:
        return "not as published, so the theory of ω does not apply"
    if focus and focus.theory and len(sweep.curves) > 1:
        return f"as published; theory for {count(focus.blocks, 'block')}"
    return "as published"


def essential(sweep: OmegaSweep, focus: OmegaCurve | None, measure: str) -> str:
    """What the picture must say even without a title: the clock, and whose theory is drawn."""
    said = [f"Time {sweep.clock_label}."] if measure == "time" and sweep.clock_label else []
    if sweep.as_published and focus and (focus.theory or focus.bounds) and len(sweep.curves) > 1:
        said.append(f"Theory for {count(focus.blocks, 'block')}.")
    return " ".join(said)


def failures(statuses: set[Status]) -> str:
    return " or ".join(sorted("hit limit" if s == Status.LIMIT else s for s in statuses))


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
    if focus and sweep.as_published:
        text += theory.alt_text(focus)
    return text
