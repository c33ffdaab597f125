"""The pictures of the plan and of the flows draw the solution, and only claim what they have."""

from io import BytesIO

import numpy as np
import pytest
from plots.drawn import artists, points

import blockpar_lab as bl
from blockpar_lab.plots import plot_flows, plot_plan

pytestmark = pytest.mark.slow

STORIES = [(bl.production_planning, plot_plan), (bl.commodity_flow, plot_flows)]


def heights(figure, gid):
    return np.array([bar.get_height() for bar in artists(figure, gid)])


def widths(figure, gid):
    return np.array([np.linalg.norm(s.xy[0] - s.xy[3]) for s in artists(figure, gid)])


def test_the_plan_is_the_solution():
    problem = bl.production_planning()
    run = bl.solve(problem)
    figure, prices = plot_plan(problem, run), problem.prices(run.multipliers)
    made = problem.production(run.x)
    assert heights(figure, "production") == pytest.approx(made.T.ravel())
    assert heights(figure, "stock") == pytest.approx(problem.stock(run.x).T.ravel())
    assert heights(figure, "price") == pytest.approx(prices)
    tops = [bar.get_y() + bar.get_height() for bar in artists(figure, "production")[-12:]]
    assert tops == pytest.approx(made.sum(axis=1))
    assert points(figure, "demand")[:, 1] == pytest.approx(problem.demand.sum(axis=1))
    assert points(figure, "capacity")[:-1, 1] == pytest.approx(problem.capacity)
    assert f"periods 5 to 11, highest in period 11 at €{prices[10]:.2f}" in figure.alt_text


def test_the_roads_carry_the_solution():
    problem = bl.commodity_flow()
    run = bl.solve(problem)
    figure, tolls = plot_flows(problem, run), problem.tolls(run.multipliers)
    scale = widths(figure, "road")[0] / problem.capacity[0]
    assert widths(figure, "road") / scale == pytest.approx(problem.capacity)
    tonnes = abs(problem.flows(run.x)).T.ravel()
    assert widths(figure, "lane") / scale == pytest.approx(tonnes, abs=1e-9)
    full, tags = problem.capacity - problem.loads(run.x) < 1e-4, artists(figure, "toll")
    assert [tag.get_text() for tag in tags] == [f"€{toll:.2f}" for toll in tolls[full]]
    middles = problem.positions[problem.roads[full]].mean(axis=1)
    assert np.array([tag.get_position() for tag in tags]) == pytest.approx(middles)
    dearest = problem.road_names[tolls.argmax()]
    assert figure.alt_text.startswith(f"{full.sum()} of 21 roads are full; {dearest} has")


def test_arrows_point_the_way_that_a_good_goes():
    problem = bl.commodity_flow()
    run = bl.solve(problem)
    for axes, flow in zip(plot_flows(problem, run).axes[1:], problem.flows(run.x), strict=True):
        used = abs(flow) >= 0.05
        heads = np.where(flow > 0, problem.roads[:, 1], problem.roads[:, 0])[used]
        tips = np.array([arrow.xy[0] for arrow in artists(axes, "flow")])
        nearest = np.linalg.norm(tips[:, None] - problem.positions, axis=2).argmin(axis=1)
        assert np.array_equal(nearest, heads)


@pytest.mark.parametrize(
    ("problem", "plot"),
    [
        (bl.production_planning(2, 1), plot_plan),
        (bl.production_planning(4, 14), plot_plan),
        (bl.commodity_flow(1), plot_flows),
        (bl.commodity_flow(11), plot_flows),
    ],
)
def test_other_sizes_stay_on_the_page(problem, plot):
    figure = plot(problem, bl.solve(problem))
    figure.savefig(BytesIO(), format="png")
    drawn, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert 0 <= drawn.x0 < drawn.x1 <= width
    assert 0 <= drawn.y0 < drawn.y1 <= height
    assert not any(text.get_text().endswith("…") for text in figure.texts)


@pytest.mark.parametrize("options", [{"max_iterations": 2}, {"as_published": True, "omega": 1.9}])
@pytest.mark.parametrize(("make", "plot"), STORIES)
def test_a_failed_run_says_so(make, plot, options):
    run = bl.solve(make(), **options)
    figure = plot(make(), run)
    figure.savefig(BytesIO(), format="png")
    assert figure.texts[0].get_text().startswith(f"Not converged ({run.status}")
    assert figure.alt_text.startswith("Not converged")


@pytest.mark.parametrize(("make", "plot"), STORIES)
def test_what_does_not_belong_is_refused(make, plot):
    run = bl.solve(make())
    for other in (make(seed=1), make(4)):
        with pytest.raises(ValueError, match="another problem"):
            plot(other, run)
    with pytest.raises(ValueError, match=make.__name__):
        plot(bl.staircase(2, 2, 4), run)
    with pytest.raises(ValueError, match="type Run"):
        plot(make(), run.x)
