"""Reading a figure back, and small studies whose numbers are known."""

from dataclasses import replace
from io import BytesIO

import numpy as np
from matplotlib.text import Text
from PIL import Image

from blockpar_lab import Status, Trace
from blockpar_lab.experiments import (
    OmegaCurve,
    OmegaSweep,
    OmegaTheory,
    SpeedupStudy,
    Timing,
    Trial,
)
from blockpar_lab.runtime.trace import Span

OK = Status.CONVERGED


def artists(parent, gid):
    return parent.findobj(lambda artist: artist.get_gid() == gid)


def points(parent, gid):
    (line,) = artists(parent, gid)
    return line.get_xydata()


def texts(figure):
    """What is written on the page, from the title on. Tick labels are left out."""
    written = [artist.get_text() for artist in figure.artists if isinstance(artist, Text)]
    return written + [label for a in figure.axes for label in (a.get_xlabel(), a.get_ylabel())]


def pixels(png):
    return np.asarray(Image.open(BytesIO(png)))


def curve(blocks, outcomes, theory=None):
    """`outcomes` maps ω to iterations, each of which takes 2 ms, or to a way of failing."""
    trials = [
        Trial(omega, outcome, 500, 0, 1.0)
        if isinstance(outcome, Status)
        else Trial(omega, OK, outcome, 0, 0.002 * outcome)
        for omega, outcome in outcomes.items()
    ]
    return OmegaCurve(blocks, tuple(trials), theory)


def sweep(*curves, **changes):
    theory = OmegaTheory(safe=1.1, singular=False, edge=1.25, spectrum=(0.4, 1.6))
    curves = curves or (
        curve(2, {0.1: 300, 0.5: 25, 1.0: 30, 1.5: 90}),
        curve(8, {0.1: Status.LIMIT, 0.5: 80, 1.0: 40, 1.5: Status.DIVERGED}, theory),
    )
    omegas = tuple(trial.omega for trial in curves[0].trials)
    return replace(OmegaSweep("toy", True, omegas, "modelled on CM-5", 1e-7, curves), **changes)


def timing(workers, *times, status=OK, oversubscribed=False):
    return Timing(workers, workers + 1, status, 10, times, oversubscribed)


def study(*timings, **changes):
    """The baseline takes 12 s, so the speedups are 2, 4 and 3 unless `timings` are given."""
    timings = timings or (timing(2, 6.0), timing(4, 3.0), timing(8, 4.0))
    baseline, workers = Timing(1, 1, OK, 10, (12.0,)), tuple(t.workers for t in timings)
    made = SpeedupStudy("toy", "modelled", "CM-5", "serial PCG", baseline, workers, timings)
    return replace(made, **changes)


def exchange(phase="solve block", worker="worker 1", **changes):
    """In 10 s a master sends a task, and a worker spends 6 s on it and replies."""
    spans = [
        Span(0, "send", "send", 0, 1, peer=1, serial=0),
        Span(1, "receive", "receive", 1, 2, peer=0, serial=0),
        Span(1, "work", phase, 2, 8),
        Span(1, "send", "send", 8, 9, peer=0, serial=0),
        Span(0, "receive", "receive", 9, 10, peer=1, serial=0),
    ]
    return replace(Trace("modelled", "CM-5", ("master", worker), spans=spans), **changes)
