"""Studies made of many runs. They return data and draw nothing."""

from blockpar_lab.experiments.advice import advise
from blockpar_lab.experiments.advice_report import Advice
from blockpar_lab.experiments.by_block import block_residuals
from blockpar_lab.experiments.node_program import program_speedup
from blockpar_lab.experiments.omega import OmegaCurve, OmegaSweep, Trial, omega_sweep
from blockpar_lab.experiments.race import Race, method_race
from blockpar_lab.experiments.scaling import weak_scaling
from blockpar_lab.experiments.speedup import SpeedupStudy, speedup_study
from blockpar_lab.experiments.structure import Pattern, Structure, block_structure
from blockpar_lab.experiments.sweeps import Sweep, sweep
from blockpar_lab.experiments.theory.eigenvalues import OmegaTheory, omega_theory
from blockpar_lab.experiments.theory.estimates import NewtonEstimates, newton_estimates
from blockpar_lab.experiments.theory.layout import DataLayout, data_layout
from blockpar_lab.experiments.theory.modes import Spectrum
from blockpar_lab.experiments.theory.radius import multisplit_radius
from blockpar_lab.experiments.theory.shares import WorkShares, work_shares
from blockpar_lab.experiments.theory.sor_bounds import SorBounds, sor_bounds
from blockpar_lab.experiments.theory.threshold import Threshold, newton_threshold
from blockpar_lab.experiments.timer import Rival, Timing

__all__ = [
    "Advice",
    "DataLayout",
    "NewtonEstimates",
    "OmegaCurve",
    "OmegaSweep",
    "OmegaTheory",
    "Pattern",
    "Race",
    "Rival",
    "SorBounds",
    "Spectrum",
    "SpeedupStudy",
    "Structure",
    "Sweep",
    "Threshold",
    "Timing",
    "Trial",
    "WorkShares",
    "advise",
    "block_residuals",
    "block_structure",
    "data_layout",
    "method_race",
    "multisplit_radius",
    "newton_estimates",
    "newton_threshold",
    "omega_sweep",
    "omega_theory",
    "program_speedup",
    "sor_bounds",
    "speedup_study",
    "sweep",
    "weak_scaling",
    "work_shares",
]
