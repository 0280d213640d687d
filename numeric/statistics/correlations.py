"""What a coincidence counter records: g¹(τ), g²(τ), and the time between clicks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.columns import Column, records_of
from _qumulant.errors import InputError
from _qumulant.notes import emit
from _qumulant.results import Result

from ..forms.horizon import MAX_VARIABLES
from ..forms.light import Light, lights, waiting_density
from ..forms.tilted import Tilt, count_tilts
from ..kernels.arrays import INPUT_NOISE, Matrix, Vector
from ..kernels.digits import (
    error_column,
    estimate_cell,
    estimate_column,
    list_text,
    number_column,
)
from ..kernels.estimates import ErrorParts, require_numbers
from ..kernels.ranges import lag_grid, lag_scan, mirrored, visible_span
from ..system.oscillator import Oscillator, of_oscillator, require_channels
from ..system.probes import propagation_error
from ..system.validation import as_numbers, as_positive, as_vector
from .channels import DIGITS, as_channel, curve_columns, steady_notes
from .counts import as_efficiencies
from .results import DEFAULT_RTOL, accuracy_alarm

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DARK = (
    "{} is dark: the flux that is seen in it is zero within rounding, so it has no correlations. Drive, pump or heat "
    "the system, or choose another channel."
)
_COARSE = "These lags are too far apart to follow the fastest oscillation. Give your own, or move to a rotating frame."


@dataclass(frozen=True, eq=False)
class Correlations(Result):
    """The correlations of a channel c₁ at the time 0 with a channel c₂, which may be the same, at the time τ.

    Attributes:
        lags: The τ, as a vector.
        g1, g1_errors: E c₁†(0)c₂(τ) over the root of the two fluxes, which is complex, and its absolute error.
        g2, g2_errors: The rate of coincidences, over that of independent clicks.
        waiting, waiting_errors: The density of the time from a click in c₁ to the next in c₂, per unit time. It is 0
            at a negative lag. None if it was left out.
        fluxes, flux_errors: The rate of the clicks that are seen, for the one channel or for each of the two.
        is_resolved: False if lags that were chosen for the user cannot follow the fastest oscillation.
        notes: Warnings and reasons, in words.
    """

    lags: Vector
    g1: Vector
    g1_errors: Vector
    g2: Vector
    g2_errors: Vector
    waiting: Vector | None
    waiting_errors: Vector | None
    fluxes: Vector
    flux_errors: Vector
    is_resolved: bool
    notes: tuple[str, ...] = ()

    def _columns(self) -> list[Column]:
        columns = [
            number_column("lag", "", self.lags),
            Column("g1", values=self.g1, in_table=False),
            estimate_column("g1_real", "Re g¹", self.g1.real, self.g1_errors, DIGITS)._replace(in_json=False),
            estimate_column("g1_imag", "Im g¹", self.g1.imag, self.g1_errors, DIGITS)._replace(in_json=False),
            error_column(self.g1_errors, "g1_error", "g¹ error"),
            *curve_columns("g2", "g²", self.g2, self.g2_errors),
        ]
        if self.waiting is not None and self.waiting_errors is not None:
            columns += curve_columns("waiting", "waiting", self.waiting, self.waiting_errors)
        return columns

    def _json_fields(self) -> dict[str, Any]:
        return {"fluxes": self.fluxes, "flux_errors": self.flux_errors, "points": records_of(self._columns())}

    def plot(self) -> Figure:
        """Draw g¹, g² and any waiting density against the lag."""
        from _qumulant.plots import plain_figure

        panels = {"g¹": ["g1_real", "g1_imag"], "g²": ["g2"], "waiting density": ["waiting"]}
        return plain_figure(self._columns(), "lag", panels)


@of_oscillator
def output_correlations(
    oscillator: Oscillator,
    channel: int | Sequence[int],
    lag: ArrayLike | None = None,
    *,
    efficiency: ArrayLike = 1,
    offset: ArrayLike | None = None,
    waiting: bool = True,
    rtol: float = DEFAULT_RTOL,
    notes: Iterable[str] = (),
) -> Correlations:
    """g¹(τ), g²(τ) and the density of the time between clicks, within a channel or between two, in the steady state.

    Args:
        oscillator: The system, with m field quadratures.
        channel: The k of a Lindblad operator, from 0 to m/2 − 1, or two such. The second is taken at the time τ.
        lag: One τ or a list, of either sign, in the unit of time. None chooses a range that shows the features.
        efficiency, offset: As for `Detector`. An efficiency changes only the fluxes and the waiting density.
        waiting: Give the waiting density, which is most of the work. Past 64 modes it is left out, with a note.
        rtol: A relative error above this raises an `AccuracyWarning`. That of g¹ is relative to 1.
        notes: Remarks that go with the result.

    Returns:
        `g1`, `g2` and `waiting` for each of `lags`, with their errors.

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> output_correlations(amplifier, 0, lag=0).g2.round(9).tolist()
    [6.0]
    """
    require_channels(oscillator)
    notes = (*steady_notes(oscillator), *notes)
    count = oscillator.m // 2
    channels = _as_channels(channel, count)
    seen = as_efficiencies(efficiency, count)[channels]
    offset = as_vector("offset", offset, oscillator.m, "field quadrature")
    rtol = as_positive("rtol", rtol)
    rows = np.concatenate([channels, channels + count])
    probes = lights(oscillator, oscillator.M[rows], offset[rows])
    rounding = propagation_error(oscillator)
    fluxes, flux_errors = _seen_fluxes(probes, seen)
    rates = (estimate_cell(flux, error, DIGITS) for flux, error in zip(fluxes, flux_errors, strict=True))
    remarks = [f"Clicks are seen at the rate {' and '.join(rates)}."]

    if waiting and oscillator.n > MAX_VARIABLES:
        remarks.append(f"The waiting density is limited to {MAX_VARIABLES // 2} modes, and is left out.")
        waiting = False
    clicks = _Clicks(count_tilts(oscillator, channels, offset), seen[-1]) if waiting else None
    lags, is_fine = _chosen_lags(probes[0], clicks) if lag is None else (as_numbers("lag", lag), True)
    if not is_fine:
        remarks.append(_COARSE)

    def alarms(name: str, sizes: Vector, errors: ErrorParts) -> list[str]:
        require_numbers(sizes, errors.total)
        return accuracy_alarm(sizes, errors, rtol, lambda which: f"τ = {list_text(lags[which])} in {name}")

    g1, g2, g2_sizes = map(np.array, zip(*(_coherences(light, lags) for light in probes), strict=True))
    g1_errors = ErrorParts.of_probes(g1, rounding * abs(g1[0]))
    g2_errors = ErrorParts.of_probes(g2, rounding * g2_sizes[0])
    remarks += alarms("g¹", np.ones_like(lags), g1_errors) + alarms("g²", g2[0], g2_errors)
    real, imaginary = (np.where(abs(part) > g1_errors.total, part, 0.0) for part in (g1[0].real, g1[0].imag))

    density = density_errors = None
    if clicks is not None:
        density, parts = clicks.density(lags, rounding)
        density_errors = parts.total
        remarks += alarms("the waiting density", density, parts)
    emit(remarks)
    coherences = (real + 1j * imaginary, g1_errors.total, g2[0], g2_errors.total)
    return Correlations(lags, *coherences, density, density_errors, fluxes, flux_errors, is_fine, (*remarks, *notes))


def _as_channels(channel: int | Sequence[int], count: int) -> Vector:
    """One channel, or two that differ."""
    given = list(channel) if isinstance(channel, Iterable) else [channel]
    if len(given) not in (1, 2):
        raise InputError(f"correlations are within one channel or between two, got {len(given)} channels")
    return np.array(list(dict.fromkeys(as_channel(k, count) for k in given)))


def _seen_fluxes(probes: list[Light], seen: Vector) -> tuple[Vector, Vector]:
    """The rate of clicks in each channel, none of which may be dark, and its error."""
    fluxes = seen * np.array([light.fluxes for light in probes])
    errors = ErrorParts.of_probes(fluxes, INPUT_NOISE * fluxes[0]).total
    names = ["the channel"] if len(seen) == 1 else ["the first channel", "the second channel"]
    for name, flux, error in zip(names, fluxes[0], errors, strict=True):
        if flux <= error:
            raise InputError(_DARK.format(name))
    return fluxes[0], errors


def _coherences(light: Light, lags: Vector) -> tuple[Vector, Vector, Vector]:
    """g¹, g² by Wick's theorem, and the size of the latter's terms. A negative lag exchanges the channels."""
    is_back = lags < 0
    normal, anomalous = np.zeros((2, len(lags)), dtype=complex)
    normal[~is_back], anomalous[~is_back] = light.covariances(0, -1, lags[~is_back])
    if is_back.any():
        exchanged, anomalous[is_back] = light.covariances(-1, 0, -lags[is_back])
        normal[is_back] = exchanged.conj()

    # Each factor is normalised before any product, as the square of a faint flux could underflow.
    roots = np.sqrt(light.fluxes[[0, -1]])
    first, second = light.means[[0, -1]] / roots
    normal /= roots.prod()
    anomalous /= roots.prod()
    noise = abs(normal) ** 2 + abs(anomalous) ** 2
    beats = 2 * np.array([first * second.conj() * normal, first.conj() * second.conj() * anomalous])
    return first.conj() * second + normal, 1 + noise + beats.real.sum(axis=0), 1 + noise + abs(beats).sum(axis=0)


class _Clicks(NamedTuple):
    """The tilts of the channels, plain and then probed, and the efficiency in the channel that ends a wait."""

    tilts: list[Tilt]
    efficiency: float

    def density(self, lags: Vector, rounding: float) -> tuple[Vector, ErrorParts]:
        """The waiting density and its errors. No wait is negative."""
        is_ahead = lags >= 0
        found = np.zeros((len(self.tilts), 2, len(lags)))  # probe; the density and the size of its terms; lag
        if is_ahead.any():
            found[..., is_ahead] = [waiting_density(tilt, self.efficiency, lags[is_ahead]) for tilt in self.tilts]
        return found[0, 0], ErrorParts.of_probes(found[:, 0], rounding * found[0, 1])


def _chosen_lags(light: Light, clicks: _Clicks | None) -> tuple[Vector, bool]:
    """Lags until the correlations have faded and nearly every wait has ended, and whether they follow each pole."""
    poles = light.system.schur.poles
    scan = lag_scan(poles)
    ends = [(0, -1), (-1, 0)] if len(light.rows) == 2 else [(0, 0)]
    sizes: Matrix = abs(np.vstack([light.covariances(*pair, scan) for pair in ends]))
    # The covariances of coherent light are zero or rounding, and show no time scale.
    has_noise = sizes.max() > INPUT_NOISE * np.sqrt(light.fluxes[[0, -1]]).prod()
    memory = visible_span(scan, sizes.max(axis=0))[1] if has_noise else 1 / -poles.real.max()
    reach = memory
    if clicks is not None:
        poles = np.append(poles, -clicks.efficiency * light.fluxes[-1])
        scan = lag_scan(poles)
        density, _ = waiting_density(clicks.tilts[0], clicks.efficiency, scan)
        reach = max(memory, visible_span(scan, scan * density)[1])  # by the share of the waits in each step
    lags, is_fine = lag_grid(poles, reach)
    if len(ends) == 2:
        lags = mirrored(lags)
    return lags[lags >= -memory], is_fine
