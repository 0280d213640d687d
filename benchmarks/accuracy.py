"""The true and the estimated errors of the rates, on the tests' models. Prints the tables of docs/recurrence.md."""

import sys
import warnings
from pathlib import Path

import numpy as np

import numeric
from combinat import Table
from qumulant import Model

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from oracles import rational_rates
from systems import HARD, build, case, hard_model

MODELS = {
    "The paper's example": case("paper"),
    "A quality factor of 1e7": HARD["quality factor 1e7"],
    "SI units, decay rates 1e6 apart": HARD["SI units"],
    "A cascade with a defective A": HARD["defective"],
    "An amplifier at 0.9999 of threshold": HARD["near threshold"],
    "An amplifier whose rates are 1e-12": HARD["weak pump"],
}


def errors(matrices):
    model = Model(**matrices)
    rates, exact = model.rates(8), np.array(model.exact_rates(8).values, dtype=float)
    return [f"{abs(error / exact).max():.0e}" for error in (rates.values - exact, rates.errors)]


def coverage(count=1200):
    """Gap over estimate, on seeded hard models, with each route forced and no hand-over."""
    ratios, numeric.forms.spectrum._HAND_OVER = {"residues": [], "schur": []}, 1e100
    for matrices in map(hard_model, range(count)):
        exact = rational_rates(matrices, 4)
        for numeric.system.dynamics.MODES_PAY_FROM in (0, 100):
            with warnings.catch_warnings(action="ignore"):
                rates = numeric.cumulant_rates(*build(matrices), 4)
            ratios[rates.route].append((abs(rates.values - exact) / rates.errors).max())
    return [(route, len(x), f"{max(x):.2f}", f"{1 / np.median(x):.0f}×") for route, x in ratios.items()]


if __name__ == "__main__":
    rows = [(name, *errors(matrices)) for name, matrices in MODELS.items()]
    print(Table.of(["Model", "True error", "Estimate"], rows).markdown())
    print(Table.of(["Route", "Runs", "Worst gap over estimate", "Median looseness"], coverage()).markdown())
