"""The legend of the speedups that newton's paper estimates."""

from collections.abc import Sequence

from blockpar_lab._words import number
from blockpar_lab.experiments import SpeedupStudy


def estimate_label(studies: Sequence[SpeedupStudy]) -> str:
    """Name the formulas that the studies use, with α and γ if there is only one estimate."""
    found = [study.estimate for study in studies if study.estimate]
    if not found:
        return ""
    label = f"the paper's estimate {', '.join(sorted({estimate.formula for estimate in found}))}"
    if not all(estimate.stored for estimate in found):
        return f"{label}, for a stored H"
    if len(found) > 1:
        return label
    formula, ratios, _ = found[0]
    alpha, gamma = f"α = {number(ratios.alpha)}", f"γ = {number(ratios.gamma)}"
    return f"{label}: " + {"(31)": gamma, "(35)": alpha}.get(formula, f"{alpha}, {gamma}")
