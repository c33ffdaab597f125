"""A production plan: what is made, what is stored, and what capacity is worth."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from blockpar_lab._types import Vector
from blockpar_lab._words import number
from blockpar_lab.methods import Run
from blockpar_lab.plots.canvas.lettering import font, text_style
from blockpar_lab.plots.canvas.picture import DRAWING, LabFigure
from blockpar_lab.plots.canvas.style import ALERT, GRID, INK, MUTED, Style, block_colour
from blockpar_lab.plots.problems.story import box, money, page, priced, require_run_of
from blockpar_lab.problems import ProductionPlanning

HATCHES = ("", "//", "..", "\\\\", "xx", "--", "oo")
MOST_KEYS = 12  # products in the legend
MOST_LABELS = 18  # periods that have room for a number each
CAPTION = (
    "Stock made early covers the demand above capacity. "
    "The price is what one more unit of capacity would save."
)


def plot_plan(problem: ProductionPlanning, run: Run) -> LabFigure:
    """Draw production against demand and capacity, the stock, and the shadow price of capacity.

    problem  made by `production_planning`
    run      a run of that problem. The prices are the Lagrange multipliers of the capacities.

    Returns a matplotlib figure. Raises `ValueError` for another kind of problem, or for a run that
    solved another problem.
    """
    require_run_of(ProductionPlanning, "production_planning", problem, run, "plan")
    stock, prices = problem.stock(run.x), problem.prices(run.multipliers)
    with DRAWING:
        figure = page(run, _finding(prices), CAPTION, _details(problem, stock))
        made = _panel(figure, problem, 62, 172, "production\n(units)")
        _stack(made, problem.production(run.x), "production")
        _limits(made, problem)
        _stack(_panel(figure, problem, 248, 78, "stock left\n(units)"), stock, "stock")
        _prices(_panel(figure, problem, 340, 78, "price\n(€ per unit)"), prices)
        _legend(made, problem)
    return figure


def _finding(prices: Vector) -> str:
    full = np.flatnonzero(priced(prices)) + 1
    if full.size == 0:
        return "Capacity has no price: more of it would save nothing in any period"
    if full.size == 1:
        return f"Capacity has a price only in period {full[0]}: €{money(prices.max())} per unit"
    unbroken = full[-1] - full[0] + 1 == full.size
    when = f"periods {full[0]} to {full[-1]}" if unbroken else f"{full.size} periods"
    return (
        f"Capacity has a price in {when}, "
        f"highest in period {prices.argmax() + 1} at €{money(prices.max())} per unit"
    )


def _details(problem: ProductionPlanning, stock: Vector) -> str:
    demand, stored = problem.demand.sum(axis=1), stock.sum(axis=1)
    peak = demand.argmax()
    return (
        f"Demand peaks at {number(demand[peak])} units in period {peak + 1}, against a capacity of "
        f"{number(problem.capacity[peak])}. Stock peaks at {number(stored.max())} units "
        f"in period {stored.argmax() + 1}."
    )


def _panel(
    figure: LabFigure, problem: ProductionPlanning, top: float, height: float, label: str
) -> Axes:
    axes = figure.add_axes(box(84, top, 612, height))
    axes.set_xlim(0.4, problem.periods + 0.6)
    axes.xaxis.set_major_locator(MaxNLocator(MOST_LABELS, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(round(height / 28), steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(lambda value, _: number(value))
    axes.set_ylabel(label, **text_style(11, INK))
    axes.yaxis.set_label_coords(-0.075, 0.5)
    axes.tick_params(labelsize=11, labelbottom=False, length=0, colors=MUTED)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.grid(axis="y", color=GRID)
    axes.set_axisbelow(True)
    return axes


def _product_style(product: int) -> Style:
    hatch = HATCHES[product % len(HATCHES)]
    return {"facecolor": block_colour(product), "hatch": hatch, "edgecolor": "white", "lw": 0.5}


def _stack(axes: Axes, units: Vector, gid: str) -> None:
    """Draw stacked bars by period. Negative amounts, which an iterate may hold, go downwards."""
    above, below = np.maximum(units, 0).cumsum(axis=1), np.minimum(units, 0).cumsum(axis=1)
    bottoms = np.where(units >= 0, above, below) - units
    periods = np.arange(len(units)) + 1
    for product, (heights, bottom) in enumerate(zip(units.T, bottoms.T, strict=True)):
        axes.bar(periods, heights, 0.76, bottom, gid=gid, **_product_style(product))
    for bar in axes.patches:  # only zero should hold the axis back from its margin
        bar.sticky_edges.y[:] = [0]


def _limits(axes: Axes, problem: ProductionPlanning) -> None:
    periods, edges = np.arange(problem.periods) + 1, np.arange(problem.periods + 1) + 0.5
    size = 5 if problem.periods <= 30 else 3
    demand = problem.demand.sum(axis=1)
    axes.plot(periods, demand, "o-", color=INK, markersize=size, label="demand", gid="demand")
    capacity = np.append(problem.capacity, problem.capacity[-1])
    axes.step(edges, capacity, "--", where="post", color=ALERT, label="capacity", gid="capacity")


def _prices(axes: Axes, prices: Vector) -> None:
    bars = axes.bar(np.arange(prices.size) + 1, prices, 0.76, color=MUTED, gid="price")
    if prices.size <= MOST_LABELS and prices.max() < 1000:  # longer numbers would collide
        labels = [money(price) if price else "0" for price in prices * priced(prices)]
        axes.bar_label(bars, labels, padding=2, **text_style(10, INK))
    axes.set_ylim(0, 1.3 * max(prices.max(), 0.1))
    axes.tick_params(labelbottom=True)
    axes.set_xlabel("period", **text_style(11, INK))


def _legend(axes: Axes, problem: ProductionPlanning) -> None:
    keys, names = axes.get_legend_handles_labels()
    shown = problem.products[:MOST_KEYS]
    if hidden := len(problem.products) - len(shown):
        keys.append(Patch(visible=False))
        names.append(f"{hidden} more")
    for product in reversed(range(len(shown))):  # in the order of the stack
        keys.append(Patch(**_product_style(product)))
        names.append(shown[product])
    beside: Style = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    axes.legend(keys, names, frameon=False, prop=font(11), handleheight=1.2, **beside)
