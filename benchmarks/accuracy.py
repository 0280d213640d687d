"""The true and the estimated errors of the rates, on the tests' models. Prints the table of docs/recurrence.md."""

import sys
from pathlib import Path

import numpy as np

from combinat import Table
from qumulant import Model

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from systems import HARD, case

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


if __name__ == "__main__":
    rows = [(name, *errors(matrices)) for name, matrices in MODELS.items()]
    print(Table.of(["Model", "True error", "Estimate"], rows).markdown())
