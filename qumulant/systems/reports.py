"""Results that gather several others. A command's table, its JSON and its figure all read one of these."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import numeric
from _qumulant.tables import Table, Tabular
from numeric.functional import Functional
from numeric.kernels.arrays import Vector, deviations
from numeric.results import estimate_text, number_text

_SHOWN_VARIABLES = 12


@dataclass(frozen=True, eq=False)
class Description(Tabular):
    """A model at a glance.

    Attributes:
        name: The model's name.
        oscillator: Its matrices and poles.
        mean_rate, variance_rate: κ₁ and κ₂ of Theorem 2.
        theta0: θ₀ of (110).
        critical: θ*, with its error.
        notes: What is known of their accuracy.
        channels: The names of the Lindblad operators, for counts.
    """

    name: str
    oscillator: numeric.Oscillator
    mean_rate: float
    variance_rate: float
    theta0: float
    critical: numeric.CriticalTheta
    notes: tuple[str, ...]
    channels: tuple[str, ...] = ()

    def table(self) -> Table:
        """A row for each quantity."""
        oscillator = self.oscillator
        numbers = {"mean rate": self.mean_rate, "variance rate": self.variance_rate, "θ₀": self.theta0}
        rows = [("model", self.name), ("system variables", str(oscillator.n)), ("field quadratures", str(oscillator.m))]
        rows += [
            ("channels", ", ".join(self.channels[:_SHOWN_VARIABLES]) + ", …" * (len(self.channels) > _SHOWN_VARIABLES))
        ]
        rows += [(name, number_text(x, 10)) for name, x in (numbers | {"θ*": self.critical.value}).items()]
        rows += [(f"pole {k}", f"{pole:.6g}") for k, pole in enumerate(oscillator.poles[:_SHOWN_VARIABLES], start=1)]
        if oscillator.n > _SHOWN_VARIABLES:
            note = "These are the slowest poles. The model's oscillator has them all, the mean and P; so has --json."
            return Table.of(["quantity", "value"], rows, [note, *self.notes])
        spread = deviations(oscillator.P)
        P = np.where(abs(oscillator.P) > 1e-13 * np.outer(spread, spread), oscillator.P, 0)
        mean = np.where(abs(mean := oscillator.mean) > 1e-13 * abs(mean / spread).max() * spread, mean, 0)
        steady = {"steady mean": mean} | {f"steady P, row {k}": row for k, row in enumerate(P, start=1)}
        rows += [(name, "  ".join(f"{x:< 11.6g}" for x in row)) for name, row in steady.items()]
        return Table.of(["quantity", "value"], rows, self.notes)


@dataclass(frozen=True, eq=False)
class QefReport(Tabular):
    """Υ beside its approximations.

    Attributes:
        moments: Υ at each θ, or None if no θ was given.
        quartic: The quartic approximation (109) at each θ.
        series: The series (60) cut at `order` at each θ, if an order was given.
        order, horizon: As they were asked for.
        critical: θ* of the rate, whatever the horizon.
        theta0: θ₀ of (110).
        notes: Why a value is inf, and where the series diverges.
    """

    moments: numeric.ExponentialMoments | None
    quartic: Vector | None
    series: Vector | None
    order: int | None
    horizon: float | None
    critical: numeric.CriticalTheta
    theta0: float
    notes: tuple[str, ...]

    def table(self) -> Table:
        """A row for each θ, or θ* alone."""
        if (moments := self.moments) is None:
            table = self.critical.table()
            return Table(table.header, table.rows, self.notes)
        others = {"slope": moments.slopes, "quartic": self.quartic, f"series to order {self.order}": self.series}
        columns = {name: column for name, column in others.items() if column is not None}
        points = zip(moments.theta, moments.values, moments.errors, *columns.values(), strict=True)
        rows = [(number_text(x), *estimate_text(y, e), *(number_text(z, 10) for z in zs)) for x, y, e, *zs in points]
        return Table.of(["θ", "Υ" if self.horizon is None else "ln Ξ/t", "error", *columns], rows, self.notes)


def qef_report(
    functional: Functional,
    terms: numeric.QuarticTerms,
    theta: ArrayLike | None,
    order: int | None,
    horizon: float | None,
    rtol: float,
) -> QefReport:
    """See `Model.qef_report`."""
    moments, critical = functional.moments(0.0 if theta is None else theta, horizon, rtol), functional.critical()
    quartic, alarms = functional.series(moments.theta, 2, horizon)
    series = None if order is None else functional.series(moments.theta, order, horizon).values
    ends = f"The critical θ* is {number_text(critical.value, 10)}, and θ₀ of (110) is {number_text(terms.theta0, 7)}."
    notes = tuple(dict.fromkeys([*moments.notes, *alarms, ends, *critical.notes]))
    if theta is None:
        return QefReport(None, None, None, order, horizon, critical, terms.theta0, notes)
    return QefReport(moments, quartic, series, order, horizon, critical, terms.theta0, notes)
