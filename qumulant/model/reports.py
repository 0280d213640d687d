"""Results that gather several others. A command's table, its JSON and its figure all read one of these."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

import numeric
from _qumulant.errors import require_type
from _qumulant.notes import muted
from _qumulant.tables import Table, Tabular
from numeric.support import DEFAULT_RTOL, Matrix, Vector, deviations, estimate_text, number_text, slope_texts

from .conventions import ccr_text, hbar_of

_SHOWN_VARIABLES = 12
_SHOWN_ROUNDING = 1e-13
NO_CRITICAL_THETA = numeric.CriticalTheta(
    math.nan, notes=("The oscillator has no steady state, and so no rates over long times, no θ* and no θ₀.",)
)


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
        rows: For a network, the rows of X that belong to each part, counted from 0.
        parameters: The value of each.
        Pi, linear: The cost. They are zero if none is given.
    """

    name: str
    oscillator: numeric.Oscillator
    mean_rate: float
    variance_rate: float
    theta0: float
    critical: numeric.CriticalTheta
    notes: tuple[str, ...]
    channels: tuple[str, ...] = ()
    rows: Mapping[str, range] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    Pi: Matrix | None = None
    linear: Vector | None = None

    @property
    def vacuum_variance(self) -> float | None:
        """The variance ħ/2 of each quadrature in the vacuum, or None if Θ is not canonical."""
        hbar = hbar_of(self.oscillator.Theta)
        return None if hbar is None else hbar / 2

    def table(self) -> Table:
        """A row for each quantity."""
        oscillator = self.oscillator
        channels = _listed(self.channels) or "none: only the diffusion is known"
        parameters = _listed([f"{name}={value:g}" for name, value in self.parameters.items()]) or "none"
        vacuum = self.vacuum_variance
        rows = [
            ("model", self.name),
            ("parameters", parameters),
            ("system variables", str(oscillator.n)),
            *((f"part {name}", f"rows {own.start + 1} to {own.stop} of X") for name, own in self.rows.items()),
            ("field quadratures", str(oscillator.m)),
            ("channels", channels),
            ("Θ", "not canonical in either order" if vacuum is None else ccr_text(oscillator.Theta)),
            ("vacuum's variance", "depends on the variable" if vacuum is None else number_text(vacuum, 10)),
        ]
        has_cost = any(x is None or x.any() for x in (self.Pi, self.linear))
        if oscillator.dynamics.is_stable and has_cost:
            rates = {"mean rate": self.mean_rate, "variance rate": self.variance_rate, "θ₀": self.theta0}
            rows += [*((name, number_text(value, 10)) for name, value in rates.items()), ("θ*", self.critical.text)]
        rows += [(f"pole {k}", f"{pole:.6g}") for k, pole in enumerate(oscillator.poles[:_SHOWN_VARIABLES], start=1)]
        if oscillator.n > _SHOWN_VARIABLES:
            note = "These are the slowest poles. The model's oscillator has them all, Θ, the mean and P; so has --json."
            return Table.of(["quantity", "value"], rows, [note, *self.notes])
        rows += [(name, "  ".join(f"{x:< 11.6g}" for x in row)) for name, row in _matrix_rows(oscillator).items()]
        return Table.of(["quantity", "value"], rows, self.notes)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_SHOWN_VARIABLES]) + (", …" if len(names) > _SHOWN_VARIABLES else "")


def _matrix_rows(oscillator: numeric.Oscillator) -> dict[str, Vector]:
    """The rows of Θ, of the steady state and of any initial state, with 0 for what is rounding."""
    Theta = np.where(abs(oscillator.Theta) > _SHOWN_ROUNDING * abs(oscillator.Theta).max(axis=0), oscillator.Theta, 0)
    rows = {f"Θ, row {k}": row for k, row in enumerate(Theta, start=1)}
    if oscillator.dynamics.is_stable:
        rows |= _state_rows("steady", oscillator.mean, oscillator.P)
    if oscillator.initial is not None:
        rows |= _state_rows("initial", *oscillator.initial)
    return rows


def _state_rows(name: str, mean: Vector, P: Matrix) -> dict[str, Vector]:
    spread = deviations(P)
    P = np.where(abs(P) > _SHOWN_ROUNDING * np.outer(spread, spread), P, 0)
    displacements = abs(mean) / spread
    mean = np.where(displacements > _SHOWN_ROUNDING * displacements.max(), mean, 0)
    return {f"{name} mean": mean, **{f"{name} P, row {k}": row for k, row in enumerate(P, start=1)}}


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

    @classmethod
    def of(
        cls,
        statistic: numeric.Statistic,
        theta: ArrayLike | None = None,
        *,
        order: int | None = None,
        horizon: float | None = None,
        rtol: float = DEFAULT_RTOL,
    ) -> QefReport:
        """The report for any statistic.

        Args:
            statistic: From `Model.cost` or `Model.detector`.
            theta: One θ or a list. None gives θ* and θ₀ alone.
            order: Also give the series (60) cut at this order.
            horizon, rtol: As for `generating_function`. The approximations are then for that horizon too.

        Returns:
            The report.

        >>> from qumulant import load_model
        >>> QefReport.of(load_model("cavity").cost("classical"), 0.1).quartic.round(9).tolist()
        [0.1625]
        """
        require_type("statistic", statistic, numeric.Statistic, "a Statistic, as from Model.cost")
        moments = statistic.generating_function(0.0 if theta is None else theta, horizon=horizon, rtol=rtol)
        is_steady = statistic.oscillator.dynamics.is_stable
        critical = statistic.critical_theta() if is_steady else NO_CRITICAL_THETA
        with muted():  # the report says that the series diverges, and that is no fault of the result
            quartic, alarms = statistic.series(moments.theta, 2, horizon=horizon)
            series = None if order is None else statistic.series(moments.theta, order, horizon=horizon)
        if series is not None:
            alarms += series.notes
        theta0 = statistic.theta0 if is_steady else math.nan
        whose = "The" if statistic.oscillator.initial is None else "Over long times, the"
        ends = [f"{whose} critical θ* is {critical.text}, and θ₀ of (110) is {number_text(theta0, 7)}."]
        if theta is not None:
            ends.append("The quartic value, so named by the paper's (109), has only the mean and the variance in it.")
        own = [*moments.notes, *alarms, *(ends if is_steady else ()), *critical.notes]
        notes = (*dict.fromkeys(note for note in own if note not in statistic.notes), *statistic.notes)
        if theta is None:
            return cls(None, None, None, order, horizon, critical, theta0, notes)
        return cls(moments, quartic, None if series is None else series.values, order, horizon, critical, theta0, notes)

    def table(self) -> Table:
        """A row for each θ, or θ* alone."""
        moments = self.moments
        if moments is None:
            table = self.critical.table()
            return Table(table.header, table.rows, self.notes)
        columns = {"slope": slope_texts(moments, 10)}
        for name, values in {"quartic": self.quartic, f"series to order {self.order}": self.series}.items():
            if values is not None:
                columns[name] = [number_text(value, 10) for value in values]
        points = zip(moments.theta, moments.values, moments.errors, *columns.values(), strict=True)
        rows = [(number_text(theta), *estimate_text(value, error), *cells) for theta, value, error, *cells in points]
        return Table.of(["θ", "Υ" if self.horizon is None else "ln Ξ/t", "error", *columns], rows, self.notes)
