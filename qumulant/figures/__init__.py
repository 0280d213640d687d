"""Figures fit for a paper. Each function returns a Matplotlib figure, needs no display, and shows in a notebook."""

from _qumulant.canvas import render, save

from .curves import qef_curve, spectral_density, tail_curves, theorem6_curve
from .diagrams import cycle_diagrams
from .fractal import delta_fractal, delta_grid
from .probabilities import distribution_bars, probability_curves
from .statistics import count_curves, ordering_curves
from .sweeps import sweep_curves
from .wiring import wiring_diagram

__all__ = [
    "count_curves",
    "cycle_diagrams",
    "delta_fractal",
    "delta_grid",
    "distribution_bars",
    "ordering_curves",
    "probability_curves",
    "qef_curve",
    "render",
    "save",
    "spectral_density",
    "sweep_curves",
    "tail_curves",
    "theorem6_curve",
    "wiring_diagram",
]
