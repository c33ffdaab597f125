"""The iterates and modelled times of a spread of runs, on which the lessons' numbers rest.

The runs are short, so that another processor's rounding stays small. If a change is meant to
move them, record them again with `python tests/released/test_recorded_runs.py`, and say why.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import blockpar_lab as bl

RECORD = Path(__file__).with_name("recorded_runs.json")
ITERATIONS = 5
SPREAD = {
    "block-cg": {
        "QP11": [{}, {"protocol": "naive"}, {"protocol": "asynchronous"}, {"splitting": "jacobi"}],
        "QP21": [{}, {"protocol": "serial"}, {"workers": 2}],
        "coupled": [{}],
    },
    "sor": {
        "obstacle": [{}, {"order": "jacobi"}, {"protocol": "asynchronous"}, {"omega": 1.5}],
        "QP11": [{}, {"omega": 0.9}],
        "wide-lp": [{}, {"omega": 0.9}],
    },
    "newton": {
        "wide-lp": [{"layout": layout} for layout in ("column", "cellular", "row", "matrix-free")],
        "planning": [{"solver": "direct"}],
    },
    "multisplit": {
        "poisson": [{}, {"overlap": 2}, {"order": "gauss-seidel"}],
        "tomography": [{}],
        "bratu": [{}, {"form": "block"}],
        "pentadiagonal": [{}],
    },
    "liu-storey": {
        "wood": [{"gradient": "given", "rule": rule} for rule in ("lsa", "lsh", "polak-ribiere")],
        "tridiagonal": [{"gradient": "differences"}],
    },
}
CASES = {
    f"{method} on {name}, {form}, {options}": (name, method, options | {"as_published": published})
    for method, problems in SPREAD.items()
    for name, variants in problems.items()
    for options in variants
    for form, published in (("published", True), ("ours", False))
}
# These start at ω = 1, where rounding decides whether a row that has just been satisfied moves
# again, and so whether it costs flops: their modelled time depends on the processor.
del CASES["sor on QP11, ours, {}"], CASES["sor on wide-lp, ours, {}"]
# From the fourth iteration on, these solve their blocks so accurately that rounding decides the
# number of inner steps. Their iterates are compared in full, and their times up to the third.
TIMES_KEPT = {"multisplit on bratu, ours, {}": 4, "multisplit on pentadiagonal, ours, {}": 4}


def figures(name, method, options):
    shared = {"blocks": 4, "max_iterations": ITERATIONS, "on": bl.Simulator("cm5")}
    run = bl.solve(bl.example(name), method, **shared | options)
    mixes = np.random.default_rng(0).random((3, run.x.size))  # every entry of x counts in each
    found = {"x": mixes @ run.x, "objective": run.history.objective, "time": run.history.time}
    return {key: [float(f"{value:.12g}") for value in values] for key, values in found.items()}


@pytest.mark.parametrize("case", CASES)
def test_a_run_is_as_it_was_recorded(case):
    recorded = json.loads(RECORD.read_text(encoding="utf-8"))[case]
    for key, values in figures(*CASES[case]).items():
        kept = slice(TIMES_KEPT.get(case) if key == "time" else None)
        wanted = pytest.approx(recorded[key][kept], rel=1e-5, abs=1e-9, nan_ok=True)
        assert values[kept] == wanted, key


if __name__ == "__main__":
    lines = (f"{json.dumps(case)}: {json.dumps(figures(*given))}" for case, given in CASES.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
