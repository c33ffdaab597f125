"""Iterations for each ω and each block count, as a map with the theory drawn on it."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, LogNorm

from blockpar_lab.experiments import OmegaSweep
from blockpar_lab.methods import Status
from blockpar_lab.plots.arguments import require
from blockpar_lab.plots.picture import Picture
from blockpar_lab.plots.sketch import LETTERS, sketch
from blockpar_lab.plots.style import ALERT, INK, PROOF

SHADES = ListedColormap(colormaps["YlGnBu"](np.linspace(0.02, 0.5, 64))).with_extremes(
    bad="#e4e4e4"
)
MARKS: dict[str, dict[str, Any]] = {
    "safe": {"label": "safe below", "marker": ">", "color": PROOF, "markersize": 7},
    "best": {"label": "predicted best", "marker": "*", "color": INK, "markersize": 11},
    "edge": {"label": "predicted edge", "marker": "D", "color": ALERT, "markersize": 6},
}


def plot_omega_map(sweep: OmegaSweep) -> Picture:
    """A row for each block count. A cell has the major iterations, or says why there are none."""
    require(OmegaSweep, sweep, "omega map")
    counts = np.full((len(sweep.curves), len(sweep.omegas)), np.nan)
    bests = [f"ω = {c.best.omega:g} for {c.blocks}" for c in sweep.curves if c.best]
    title = f"{sweep.name}: major iterations for each ω and block count"
    with sketch(title, f"Fastest, by blocks: {', '.join(bests) or 'none'}.") as (figure, (axes,)):
        for row, curve in enumerate(sweep.curves):
            for column, trial in enumerate(curve.trials):
                converged = trial.status == Status.CONVERGED
                counts[row, column] = max(trial.iterations, 1) if converged else np.nan
                text = {
                    Status.CONVERGED: f"{trial.iterations}",
                    Status.LIMIT: f">{trial.iterations}",
                    Status.DIVERGED: "diverged" if len(sweep.omegas) <= 12 else "div.",
                }.get(trial.status, trial.status)
                weight = "bold" if trial is curve.best else "normal"
                axes.text(
                    column, row + 0.14, text, ha="center", va="center", size=LETTERS, weight=weight
                )
        known = counts[~np.isnan(counts)]
        scale = LogNorm(known.min(), 1.01 * known.max()) if known.size else None
        axes.imshow(counts, SHADES, scale, aspect="auto", origin="lower")
        for name, style in MARKS.items() if sweep.as_published else ():
            omegas = [getattr(c.theory or c.bounds, name, None) or np.nan for c in sweep.curves]
            if name != "safe" and np.isnan(omegas).all():
                continue
            rows = np.arange(len(omegas)) - 0.26
            axes.plot(_columns(omegas, sweep.omegas), rows, linestyle="none", gid=name, **style)
        axes.set_xticks(range(len(sweep.omegas)), [f"{omega:g}" for omega in sweep.omegas])
        axes.set_yticks(range(len(sweep.curves)), [str(curve.blocks) for curve in sweep.curves])
        axes.set(xlabel="relaxation parameter ω", ylabel="blocks")
    return figure


def _columns(omegas: list[float], grid: tuple[float, ...]) -> Any:
    """Where each ω falls among the columns; nowhere if it is outside them."""
    return np.interp(omegas, grid, range(len(grid)), left=np.nan, right=np.nan)
