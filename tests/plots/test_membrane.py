"""The picture of the membrane draws the run that it is given, and claims no more."""

from io import BytesIO

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from plots.drawn import artists, points

import blockpar_lab as bl
from blockpar_lab.plots import plot_membrane
from blockpar_lab.plots.canvas.style import INK

pytestmark = pytest.mark.slow

HILLS = bl.obstacle(12)


def drawn(problem, **options):
    run = bl.solve(problem, "sor", workers=1, **{"blocks": 2} | options)
    figure = plot_membrane(problem, run)
    figure.savefig(BytesIO(), format="png")
    return figure, run


def test_the_cut_and_the_map_show_the_solution():
    figure, run = drawn(HILLS, blocks=3)
    gaps, cut = run.x.reshape(12, 12), int(points(figure, "cut")[0, 1])
    heights = [HILLS.rim, *(HILLS.terrain + gaps)[:, cut], HILLS.rim]
    assert points(figure, "membrane")[:, 1] == pytest.approx(heights)
    touching = np.flatnonzero(gaps[:, cut] == 0)
    assert touching.size and np.array_equal(points(figure, "contact")[:, 0], touching)
    (image,) = artists(figure, "map")
    assert np.array_equal((image.get_array() == to_rgb(INK)).all(axis=2).T, gaps == 0)
    assert f"rests on {(gaps == 0).sum()} of 144 points" in figure.alt_text


@pytest.mark.parametrize(
    ("labels", "direction"),
    [(np.arange(144) // 12 >= 5, 0), (np.arange(144) % 12 >= 5, 1)],
)
def test_borders_follow_the_partition(labels, direction):
    figure, _ = drawn(HILLS, partition=labels.astype(int))
    (border,) = artists(figure, "border")
    pieces = np.array(border.get_segments())
    assert len(pieces) == 12
    assert np.all(pieces[:, :, direction] == 4.5)


@pytest.mark.parametrize(
    "terrain",
    [np.zeros((2, 2)), np.eye(3, 70), -1e6 * np.eye(9, 2)],
    ids=["flat", "wide", "deep"],
)
def test_other_terrains_stay_on_the_page(terrain):
    figure, _ = drawn(bl.obstacle(terrain=terrain))
    used, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert 0 <= used.x0 < used.x1 <= width
    assert 0 <= used.y0 < used.y1 <= height
    assert not any(text.get_text().endswith("…") for text in figure.texts)


@pytest.mark.parametrize(
    ("options", "status"), [({"max_iterations": 2}, "limit"), ({"omega": 1.99}, "diverged")]
)
def test_an_unfinished_run_says_so(options, status):
    figure, _ = drawn(HILLS, blocks=12, as_published=True, **options)
    assert figure.alt_text.startswith(f"Not converged ({status}")
    assert ("cut off" in figure.alt_text) == (status == "diverged")


def test_what_does_not_belong_is_refused():
    run = bl.solve(HILLS)
    for other in (bl.obstacle(12, seed=1), bl.obstacle(4)):
        with pytest.raises(ValueError, match="another problem"):
            plot_membrane(other, run)
    with pytest.raises(ValueError, match=r"obstacle\(\)"):
        plot_membrane(bl.example("coupled"), run)
    with pytest.raises(ValueError, match="type Run"):
        plot_membrane(HILLS, run.x)
