"""Renew the picture beside the README's first example: `python docs/jacobi_picture.py`."""

import re
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

import blockpar_lab as bl
from blockpar_lab import plots

DOCS = Path(__file__).parent
code = re.findall(r"```python\n(.*?)```", (DOCS.parent / "README.md").read_text("utf-8"), re.S)[0]
exec(code, example := {"__name__": "__main__"})
solve = partial(bl.solve, example["plate"], example["jacobi"], blocks=4, on=example["on"])

figure = Figure(figsize=(4.6, 5.3), layout="constrained")
above, below = figure.subplots(2, gridspec_kw={"hspace": 0.08})
plots.plot_timeline(example["run"].trace, iterations=2, title="Who works, and who waits", ax=above)
plots.plot_convergence(
    *(solve(omega=omega) for omega in (0.5, 1.0, 1.1)), title="How ω decides convergence", ax=below
)
figure.savefig(DOCS / "jacobi.png", dpi=190)
