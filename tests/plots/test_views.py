"""What all views share: redrawing, files, users' names and checks on arguments."""

import subprocess
import sys
from base64 import b64decode
from dataclasses import replace
from io import BytesIO
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from oracle import small_staircase
from plots.drawn import curve, exchange, pixels, study, sweep, texts, timing

import blockpar_lab as bl
from blockpar_lab.experiments import block_structure
from blockpar_lab.plots import (
    plot_convergence,
    plot_omega,
    plot_speedup,
    plot_structure,
    plot_timeline,
)
from blockpar_lab.plots.canvas.png import encode_png
from blockpar_lab.plots.problems.structure import StructureView
from blockpar_lab.plots.runs.convergence import ConvergenceView
from blockpar_lab.plots.runs.timeline import TimelineView
from blockpar_lab.plots.studies.omega import OmegaView
from blockpar_lab.plots.studies.speedup import SpeedupView

pytestmark = pytest.mark.slow

VIEWS = [StructureView, ConvergenceView, TimelineView, OmegaView, SpeedupView]


@pytest.fixture(scope="module")
def run():
    return bl.solve(small_staircase(), blocks=4)


@pytest.mark.parametrize("kind", VIEWS)
def test_a_reused_view_gives_the_pixels_of_a_fresh_one(kind, run):
    first, second = {
        StructureView: [block_structure(small_staircase(), blocks) for blocks in (16, 2)],
        ConvergenceView: [bl.solve(small_staircase(), blocks=2, max_iterations=2), run],
        TimelineView: [run.trace, exchange()],
        OmegaView: [sweep(), sweep(curve(4, {0.5: 9, 1.0: 7}))],
        SpeedupView: [study(timing(64, 1.0, 2.0, oversubscribed=True)), study()],
    }[kind]
    reused, fresh = kind(620, 310), kind(620, 310)
    reused.update(first)
    before = reused.png()
    reused.update(second)
    fresh.update(second)
    assert before != fresh.png()
    np.testing.assert_array_equal(pixels(reused.png()), pixels(fresh.png()))
    assert reused.alt_text == fresh.alt_text
    reused.update(first)
    np.testing.assert_array_equal(pixels(reused.png()), pixels(before))


@pytest.mark.parametrize("shape", [(1, 1), (7, 13), (300, 2)])
def test_png_round_trip(shape):
    image = np.random.default_rng(0).integers(0, 256, (*shape, 4), dtype=np.uint8)
    np.testing.assert_array_equal(pixels(encode_png(image)), image)
    np.testing.assert_array_equal(pixels(encode_png(image[::-1])), image[::-1])


def test_a_figure_shows_itself_in_a_notebook_with_alt_text():
    data, metadata = plot_speedup(study())._repr_mimebundle_()
    about = metadata["image/png"]
    assert pixels(b64decode(data["image/png"])).shape[:2] == (
        2 * about["height"],
        2 * about["width"],
    )
    assert "peaks at 4 on 5 nodes" in about["alt"]


@pytest.mark.filterwarnings("error")  # such as a missing glyph
@pytest.mark.parametrize("kind", VIEWS)
def test_users_names_stay_text(kind, run):
    name, shown = "$\\x{$ <b>&--\n🙂\0", "$\\x{$ <b>&-- □□"
    view = kind(780, 380)
    if kind is ConvergenceView:
        view.update(run, labels=[name])
    else:
        data = {
            StructureView: replace(block_structure(small_staircase()), name=name),
            TimelineView: exchange(name, name, machine=name),
            OmegaView: sweep(name=name),
            SpeedupView: study(name=name, machine=name),
        }
        view.update(data[kind])
    assert any(shown in text for text in texts(view.figure))
    assert pixels(view.png()).shape == (570, 1170, 4)
    view.figure.savefig(BytesIO(), format="png")
    assert not ElementTree.fromstring(view.svg()).findall(".//{*}b")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert shown in "".join(ElementTree.fromstring(view.svg()).itertext())


def test_pyplot_and_global_settings_are_left_alone():
    script = """
import sys, matplotlib
before = matplotlib.rcParams.copy()
import blockpar_lab as bl
from blockpar_lab.experiments import block_structure
from blockpar_lab.plots import plot_structure, plot_timeline
plot_structure(block_structure(bl.SeparableQP([1], [1], [[1]], [1])))._repr_mimebundle_()
plot_timeline(bl.Trace())._repr_mimebundle_()
after = matplotlib.rcParams
# Reading "backend" would choose one, and import pyplot.
print([key for key in before if key != "backend" and before[key] != after[key]])
print("matplotlib.pyplot" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["[]", "False"], done.stderr


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda run: plot_structure(run), "got Run.*block_structure"),
        (lambda run: plot_timeline(run), r"Pass run\.trace"),
        (lambda run: plot_timeline(run.trace, first=0), "first"),
        (lambda run: plot_timeline(run.trace, iterations=1.5), "iterations"),
        (lambda run: plot_convergence(), "at least one Run"),
        (lambda run: plot_convergence([run, run]), "Unpack it"),
        (lambda run: plot_convergence(run, run, labels="ab"), "one label for each run, 2 in all"),
        (lambda run: plot_omega(None), "got NoneType.*omega_sweep"),
        (lambda run: plot_omega(sweep(), "speed"), "measure.*speed"),
        (lambda run: plot_omega(sweep(), current=1.0), "current must be a pair"),
        (lambda run: plot_omega(sweep(), current=(8, -1)), "omega in current"),
        (lambda run: plot_speedup(sweep()), "got OmegaSweep.*speedup_study"),
        (lambda run: plot_speedup(study(), current=0), "current"),
        (lambda run: OmegaView(100, 300), "width"),
    ],
)
def test_bad_arguments_name_the_cause(call, cause, run):
    with pytest.raises(ValueError, match=cause):
        call(run)
