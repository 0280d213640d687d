"""What a spectrometer and a homodyne detector record: the spectra of a channel's output."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from _qumulant.columns import Column, records_of
from _qumulant.errors import InputError
from _qumulant.notes import emit
from _qumulant.progress import tracked
from _qumulant.results import Result

from ..forms.light import lights
from ..forms.output import in_modes
from ..forms.routes import SchurRoute
from ..kernels.arrays import INPUT_NOISE, TINY, Array, Matrix, Vector, with_noise
from ..kernels.digits import (
    estimate_cell,
    list_text,
    number_column,
)
from ..kernels.estimates import ErrorParts, require_numbers
from ..kernels.ranges import frequency_grid
from ..system.oscillator import Oscillator, of_oscillator, require_channels
from ..system.symplectic import split_field, times_J
from ..system.validation import as_matrix, as_number, as_numbers, as_positive, as_vector
from .channels import DIGITS, as_channel, curve_columns, steady_notes
from .counts import as_efficiencies
from .results import DEFAULT_RTOL, accuracy_alarm

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHUNK_BYTES = 1 << 23
_MIXING_SEED = 4  # for the rounding of a broadband output's rows of S
_ANGLE_SEED = 5
_TRANSFER_SEED = 6
_FLUXES = ("coherent", "incoherent")
_CONVENTIONS = (
    "A mode with H = ω₀a†a emits at ω = +ω₀. The homodyne noise is that of b e^(−iφ) + b† e^(iφ), with shot noise 1."
)
_COARSE = "These frequencies are too far apart to show every line. Give your own."


@dataclass(frozen=True, eq=False)
class Spectra(Result):
    """The spectra of an output b. Its homodyne noise is that of b e^(−iφ) + b† e^(iφ), for which shot noise is 1.

    Attributes:
        frequencies: The angular frequencies ω, as a vector. A mode with H = ω₀a†a emits at ω = +ω₀.
        emission: ∫ cov(b†(0), b(τ)) e^(iωτ) dτ, in quanta per mode. It leaves out the coherent line.
        least, greatest: The extremes of the homodyne noise over φ. They are even in ω.
        least_angle: The φ of the least, from 0 to π. It is NaN where the noise is the same at every φ.
        angle, noise: The φ that was asked for and the noise at it, or None.
        coherent: The flux |E b|² of the line at ω = 0, per unit time.
        incoherent: The rest of the flux, ∫ emission dω/2π. It is inf for a broadband output.
        errors: An estimate of the absolute error of each of these results, by its name.
        is_resolved: False if frequencies that were chosen for the user cannot show every line.
        notes: Warnings and reasons, in words.
    """

    frequencies: Vector
    emission: Vector
    least: Vector
    greatest: Vector
    least_angle: Vector
    angle: float | None
    noise: Vector | None
    coherent: float
    incoherent: float
    errors: dict[str, Array]
    is_resolved: bool
    notes: tuple[str, ...] = ()

    def _columns(self) -> list[Column]:
        curves = {"emission": self.emission, "least": self.least, "greatest": self.greatest, "noise": self.noise}
        columns = [number_column("frequency", "", self.frequencies)]
        for name, values in curves.items():
            if values is not None:
                columns += curve_columns(name, name, values, self.errors[name])
        angles = curve_columns("least_angle", "least angle", self.least_angle, self.errors["least_angle"])
        return [*columns, *(column._replace(text=partial(_angle_text, column.text)) for column in angles)]

    def _json_fields(self) -> dict[str, Any]:
        return {
            "angle": self.angle,
            "coherent": self.coherent,
            "incoherent": self.incoherent,
            "coherent_error": self.errors["coherent"],
            "incoherent_error": self.errors["incoherent"],
            "points": records_of(self._columns()),
        }

    def plot(self) -> Figure:
        """Draw the emission, without its coherent line, and the homodyne noise against the frequency."""
        from _qumulant.plots import plain_figure

        panels = {"incoherent emission": ["emission"], "homodyne noise / shot noise": ["least", "greatest", "noise"]}
        return plain_figure(self._columns(), "frequency", panels, may_be_logarithmic=True)


def _angle_text(text: Callable[..., object], value: float, *error: float) -> object:
    """The angle is NaN where the noise is the same at every angle."""
    return "any" if math.isnan(value) else text(value, *error)


@of_oscillator
def output_spectra(
    oscillator: Oscillator,
    channel: int,
    frequency: ArrayLike | None = None,
    *,
    angle: float | None = None,
    efficiency: ArrayLike = 1,
    offset: ArrayLike | None = None,
    mixing: ArrayLike | None = None,
    rtol: float = DEFAULT_RTOL,
    notes: Iterable[str] = (),
) -> Spectra:
    """The emission spectrum and the homodyne noise of a channel's output b = b_in + c, in the steady state.

    Args:
        oscillator: The system, with m field quadratures.
        channel: The k of a Lindblad operator, from 0 to m/2 − 1.
        frequency: One angular frequency ω or a list. A mode with H = ω₀a†a emits at ω = +ω₀. None chooses a range
            that shows the features.
        angle: Also give the noise of b e^(−iφ) + b† e^(iφ) at this φ, in radians.
        efficiency, offset: As for `Detector`. A loss mixes in vacuum.
        mixing: For an output that has passed a broadband squeezer or amplifier: its q and p, as two rows that act on
            the m fields dY = 2JMX dt + dW. Only the efficiency and the offset are then the channel's.
        rtol: A relative error above this raises an `AccuracyWarning`.
        notes: Remarks that go with the result.

    Returns:
        `emission`, and the `least` and `greatest` noise, for each of `frequencies`, and the `coherent` line's flux.

    >>> amplifier = Oscillator(R=[[0, 0.5], [0.5, 0]], M=[[1, 0], [0, 1]])
    >>> output_spectra(amplifier, 0, frequency=0).greatest.round(9).tolist()
    [9.0]
    """
    require_channels(oscillator)
    notes = (*steady_notes(oscillator), *notes)
    count = oscillator.m // 2
    channel = as_channel(channel, count)
    rows = [channel, channel + count]
    seen = as_efficiencies(efficiency, count)[channel]
    offset = as_vector("offset", offset, oscillator.m, "field quadrature")
    angle = None if angle is None else as_number("angle", angle)
    if angle is not None and abs(angle) > 2 * np.pi:
        notes += (f"The angle {angle:g} is taken in radians, not in degrees.",)
    rtol = as_positive("rtol", rtol)
    is_broadband = mixing is not None
    direct = np.eye(oscillator.m)[rows] if mixing is None else as_matrix("mixing", mixing)
    if direct.shape != (2, oscillator.m):
        raise InputError(f"mixing must be 2 x {oscillator.m}, got {direct.shape[0]} x {direct.shape[1]}")
    omega, is_fine = (
        frequency_grid(oscillator.poles) if frequency is None else (as_numbers("frequency", frequency), True)
    )

    C = 2 * direct @ times_J(oscillator.M)
    K, emission = _transfer(SchurRoute(oscillator, C), direct, omega, is_broadband=is_broadband)
    K = _with_rounding(K, direct, C, 2 * abs(direct) @ abs(times_J(oscillator.M)))
    samples = {"emission": seen * emission}
    middle, w = _harmonics(K)
    least_angle, angle_errors = _least_angle(middle, w)
    greatest = middle + abs(w)  # also where w is too faint to give an angle
    noises = {"least": _least_noise(K, greatest), "greatest": greatest}
    if angle is not None:  # its rounding lets in some of the greatest noise
        noises["noise"] = _noise(K, with_noise(np.full((len(K), 1), angle), np.array(angle), _ANGLE_SEED))
    samples |= {name: seen * noise + (1 - seen) for name, noise in noises.items()}

    probes = lights(oscillator, -times_J(C) / 2, offset[rows])
    samples["coherent"] = seen * np.array([abs(light.means) ** 2 for light in probes])
    samples["incoherent"] = seen * np.array([light.incoherent for light in probes])
    values, errors, alarms = _estimates(samples, omega, rtol)
    if is_broadband and seen:
        values["incoherent"], errors["incoherent"] = np.array([math.inf]), np.zeros(1)
    remarks = [*alarms, _flux_note(values, errors), _CONVENTIONS, *([] if is_fine else [_COARSE])]
    is_lost = values["emission"] == 0
    if values["incoherent"].any() and is_lost.any():
        remarks.append(f"The emission is zero within its error at ω = {list_text(omega[is_lost])}.")
    emit(remarks)
    errors |= {"least_angle": angle_errors} | {name: errors[name][0] for name in _FLUXES}
    curves = (values["emission"], values["least"], values["greatest"], least_angle, angle, values.get("noise"))
    coherent, incoherent = (float(values[name][0]) for name in _FLUXES)
    return Spectra(omega, *curves, coherent, incoherent, errors, is_fine, (*remarks, *notes))


def _transfer(route: SchurRoute, direct: Matrix, omega: Vector, *, is_broadband: bool) -> tuple[Array, Matrix]:
    """K from the incoming a and a†, indexed by probe, frequency, quadrature and input, and the emission."""
    step = max(_CHUNK_BYTES // route.bytes_per_node, 1)
    chunks = np.split(-omega, range(step, len(omega), step))  # b(t) ~ e^(−iωt), and G is the response to e^(iλt)
    G = np.concatenate([route.probed(some, np.zeros_like(some)) for some in tracked(chunks, len(chunks))], axis=1)
    given = np.broadcast_to(direct, (len(G), 1, *direct.shape))
    passed = split_field(with_noise(given, abs(direct), _MIXING_SEED) if is_broadband else given)
    # In modes, a field that passes straight through has no a† in it, exactly, and adds no rounding to the emission.
    b = (in_modes(G) + in_modes(passed))[..., 0, :]
    _, from_creation = np.split(b, 2, axis=-1)
    sizes = abs(from_creation)
    # One probe has the route's own rounding. Its phase is chance, and might leave the size as it is.
    sizes[1] = sizes[0] + abs(from_creation[1] - from_creation[0])
    return G + passed, (sizes**2).sum(axis=-1)


def _with_rounding(K: Array, direct: Matrix, C: Matrix, C_terms: Matrix) -> Array:
    """K with its own rounding in the probes. That limits the least noise, which rounded input may hardly move.

    C cancels where one squeezer undoes another, and what K has from the modes is then that much rougher.
    """
    cancellation = C_terms.max() / (abs(C).max() or 1)
    sizes = abs(K) + cancellation * abs(K[0] - split_field(direct))
    return with_noise(K, (1 + 1j) * sizes, _TRANSFER_SEED)


def _noise(K: Array, angle: Array | float) -> Matrix:
    """The noise of one quadrature. As a sum of squares, it keeps its digits beside a far greater one."""
    phi = np.expand_dims(angle, -1)
    # The paper's fields are a quarter turn from b, which is i(q + ip)/2.
    row = np.sin(phi) * K[..., 0, :] - np.cos(phi) * K[..., 1, :]
    return np.asarray((abs(row) ** 2).sum(axis=-1) / 2)  # each input comes twice, as a and as a†


def _least_noise(K: Array, greatest: Matrix) -> Matrix:
    """From the product of the two, a determinant, by Gram–Schmidt. No angle in doubles is fine enough to find it."""
    q, p = np.moveaxis(K, -2, 0)
    q_squared = (abs(q) ** 2).sum(axis=-1, keepdims=True)
    overlap = (q.conj() * p).real.sum(axis=-1, keepdims=True)
    rest = p - overlap / q_squared.clip(min=TINY) * q
    return np.asarray((q_squared / greatest[..., None] * abs(rest) ** 2).sum(axis=-1) / 4)


def _harmonics(K: Array) -> tuple[Matrix, Matrix]:
    """The middle and the w for which the noise is middle − Re(w e^(−2iφ))."""
    along, diagonal, across, antidiagonal = (_noise(K, k * math.pi / 4) for k in range(4))
    return (along + across) / 2, (across - along + 1j * (antidiagonal - diagonal)) / 2


def _least_angle(middle: Matrix, w: Matrix) -> tuple[Vector, Vector]:
    """The φ of the least noise, which is ½ arg w, and its error."""
    doubt = ErrorParts.of_probes(w, 2 * INPUT_NOISE * middle[0]).total
    size = np.where(abs(w[0]) > doubt, abs(w[0]), np.nan)
    errors = doubt / size / 2
    angles = np.angle(w[0]) / 2
    # Rounding must not turn an angle of 0 into one of π.
    angles = np.where(abs(angles) > errors, angles % math.pi, 0.0)
    return np.where(np.isnan(size), np.nan, angles), errors


def _estimates(
    samples: dict[str, Matrix], omega: Vector, rtol: float
) -> tuple[dict[str, Array], dict[str, Array], list[str]]:
    """The values, errors and alarms of results that have a row for each probe. A flux may be zero, and a noise not."""

    def place(name: str, which: Vector) -> str:
        return f"the {name} flux" if name in _FLUXES else f"ω = {list_text(omega[which])} in '{name}'"

    values, errors, alarms = {}, {}, []
    for name, rows in samples.items():
        parts = ErrorParts.of_probes(rows, INPUT_NOISE * rows[0])
        require_numbers(rows[0], parts.total)
        is_zero = (rows[0] <= parts.total) & (name in ("emission", *_FLUXES))
        values[name] = np.where(is_zero, 0.0, rows[0])
        errors[name] = parts.total + (rows[0] - values[name])
        alarms += accuracy_alarm(values[name], parts, rtol, partial(place, name))
    return values, errors, alarms


def _flux_note(values: dict[str, Array], errors: dict[str, Array]) -> str:
    """How the flux is shared between the coherent line and the spectrum."""
    coherent, incoherent = (estimate_cell(values[name][0], errors[name][0], DIGITS) for name in _FLUXES)
    if coherent == incoherent == "0":
        return "The channel is dark: the flux that is seen in it is zero within rounding, and its noise is shot noise."
    rest = "infinite, as the output is broadband" if incoherent == "inf" else incoherent
    return f"The coherent line at ω = 0 has the flux {coherent}. The rest, ∫ emission dω/2π, is {rest}."
