"""Results that gather several others. A command's table, its JSON and its figure all read one of these."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

import numeric
from _qumulant.columns import Column, from_rows, records_of
from _qumulant.errors import InputError, UndecidedError, UnstableError, require_type
from _qumulant.latex import Number
from _qumulant.notes import muted
from _qumulant.remedies import remedy
from _qumulant.results import Result, annotated, context_of
from numeric.support import (
    DEFAULT_RTOL,
    Matrix,
    Vector,
    critical_columns,
    deviations,
    moment_columns,
    number_cell,
    number_column,
    number_text,
    row_cell,
)

from .conventions import ccr_text, hbar_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_VARIABLES = 12
_SHOWN_ROUNDING = 1e-13
_NO_RATES = "and so no rates over long times, no θ* and no θ₀."


def no_critical_theta(oscillator: numeric.Oscillator) -> numeric.CriticalTheta:
    """What stands for θ* where no steady state is found, with the reason."""
    note = f"The oscillator has no steady state, {_NO_RATES}"
    try:
        oscillator.dynamics.require_stable()
    except UndecidedError:
        note = f"A mode's decay is zero to rounding. In doubles there is no steady state, {_NO_RATES}"
    except UnstableError:
        pass
    return numeric.CriticalTheta(math.nan, notes=(note,))


@dataclass(frozen=True, eq=False)
class Description(Result):
    """A model at a glance.

    Attributes:
        name: The model's name.
        oscillator: Its matrices and poles.
        mean_rate, variance_rate: κ₁ and κ₂ of Theorem 2.
        theta0: θ₀ of (110).
        critical: θ*, with its error.
        notes: What is known of their accuracy, and the model's own notes.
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

    def _columns(self) -> list[Column]:
        oscillator = self.oscillator
        channels = _listed(self.channels) or "none: only the diffusion is known"
        parameters = _listed([f"{name}={value:g}" for name, value in self.parameters.items()]) or "none"
        vacuum = self.vacuum_variance
        rows: list[tuple[str, object]] = [
            ("model", self.name),
            ("parameters", parameters),
            ("system variables", oscillator.n),
            *((f"part {name}", f"rows {own.start + 1} to {own.stop} of X") for name, own in self.rows.items()),
            ("field quadratures", oscillator.m),
            ("channels", channels),
            ("Θ", "not canonical in either order" if vacuum is None else ccr_text(oscillator.Theta)),
            ("vacuum's variance", "depends on the variable" if vacuum is None else number_cell(vacuum, 10)),
        ]
        has_cost = any(x is None or x.any() for x in (self.Pi, self.linear))
        if oscillator.dynamics.is_stable and has_cost:
            rates = {"mean rate": self.mean_rate, "variance rate": self.variance_rate, "θ₀": self.theta0}
            rows += [(name, number_cell(value, 10)) for name, value in rates.items()]
            rows.append(("θ*", Number(self.critical.text, self.critical.value)))
        for k, pole in enumerate(oscillator.poles[:_SHOWN_VARIABLES], start=1):
            rows.append((f"pole {k}", Number(f"{pole:.6g}", pole)))
        if oscillator.n <= _SHOWN_VARIABLES:
            rows += [(name, row_cell(row)) for name, row in _matrix_rows(oscillator).items()]
        return from_rows(["quantity", "value"], rows)

    def _captions(self) -> list[str]:
        if self.oscillator.n <= _SHOWN_VARIABLES:
            return []
        return [f"These are the slowest poles. {remedy('to_dict()', '--json')} has them all, and Θ, the mean and P."]

    def _json_fields(self) -> dict[str, Any]:
        oscillator = self.oscillator
        is_steady = oscillator.dynamics.is_stable
        initial_mean, initial_P = oscillator.initial or (None, None)
        return {
            "model": self.name,
            **{key: getattr(oscillator, key) for key in ("n", "m", "R", "M", "Theta", "A", "B", "drive")},
            **{key: getattr(self, key) for key in ("mean_rate", "variance_rate", "theta0", "vacuum_variance")},
            "critical_theta": self.critical.value,
            "poles": oscillator.poles.astype(complex),
            "P": oscillator.P if is_steady else None,
            "mean": oscillator.mean if is_steady else None,
            "initial_mean": initial_mean,
            "initial_P": initial_P,
            "Pi": self.Pi,
            "linear": self.linear,
            "channels": self.channels,
            "parts": {name: [row + 1 for row in rows] for name, rows in self.rows.items()},
        }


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
class QefReport(Result):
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
        critical = statistic.critical_theta() if is_steady else no_critical_theta(statistic.oscillator)
        with muted():  # the report says that the series diverges, and that is no fault of the result
            quartic, warnings = statistic.series(moments.theta, 2, horizon=horizon)
            series = None if order is None else statistic.series(moments.theta, order, horizon=horizon)
        if series is not None:
            warnings += series.notes
        theta0 = statistic.theta0 if is_steady else math.nan
        whose = "The" if statistic.oscillator.initial is None else "Over long times, the"
        ends = [f"{whose} critical θ* is {critical.text}, and θ₀ of (110) is {number_text(theta0, 7)}."]
        if theta is not None:
            ends.append("The quartic value, so named by the paper's (109), has only the mean and the variance in it.")
        own = [*moments.notes, *warnings, *(ends if is_steady else ()), *critical.notes]
        notes = (*dict.fromkeys(note for note in own if note not in statistic.notes), *statistic.notes)
        if theta is None:
            report = cls(None, None, None, order, horizon, critical, theta0, notes)
        else:
            sums = None if series is None else series.values
            report = cls(moments, quartic, sums, order, horizon, critical, theta0, notes)
        return annotated(report, **context_of(moments))

    def _columns(self) -> list[Column]:
        """A row for each θ, or θ* alone."""
        if self.moments is None:
            return critical_columns(self.critical)
        columns = moment_columns(self.moments, self._title, slope_digits=10)
        if self.quartic is not None:
            columns.append(number_column("quartic", "", self.quartic, 10))
        if self.series is not None:
            columns.append(number_column("series", f"series to order {self.order}", self.series, 10))
        return columns

    @property
    def _title(self) -> str:
        return "Υ" if self.horizon is None else "ln Ξ/t"

    def _json_fields(self) -> dict[str, Any]:
        return {
            "horizon": self.horizon,
            "critical_theta": self.critical.value,
            "critical_theta_error": self.critical.error,
            "route": (self.moments or self.critical).route,
            "theta0": self.theta0,
            "points": records_of(self._columns()) if self.moments else [],
        }

    def plot(self) -> Figure:
        """Draw Υ and its approximations at the θ that were given."""
        from _qumulant.plots import plain_figure

        if self.moments is None:
            raise InputError("this report holds θ* alone, which is no curve. Give theta, or use the model's plot_qef.")
        return plain_figure(self._columns(), "theta", {self._title: ["value", "quartic", "series"]})
