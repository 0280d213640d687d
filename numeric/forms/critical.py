"""The critical θ*, where the rate Υ(θ) blows up: the least θ at which the moment of some form W(λ) is infinite."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from _qumulant.columns import Column
from _qumulant.latex import Number
from _qumulant.progress import tracked
from _qumulant.results import Result

from ..kernels.arrays import Vector
from ..kernels.digits import (
    estimate_cell,
    estimate_text,
    number_cell,
)
from ..kernels.estimates import require_converged
from ..kernels.quadrature import Mesh, Rule
from .blocks import norms
from .exponential import Exponential
from .spectrum import Spectrum

SEARCH_LIMIT = 1e12  # the largest 2θ‖W‖ searched; further out, the rounding of W decides
_FAR_OUT = 1e5  # from this 2θ‖W‖ on, the rounding of W can make a blow-up where there is none
_LOGARITHMIC = 10  # the 2θ‖W‖ of a blow-up that a W₊₋ of less than about e⁻¹⁰ ‖W‖ makes
_SWAMPED = 0.02  # the share of such a θ* by which the probes may move it before it is only a lower limit
_PRECISION = 1e-14  # relative, of θ*
_PROBE_BRACKET = 1e-9  # a probe's blow-up is first looked for within this share of the best,
_PROBE_CEILING = 4  # and then up to this multiple of it
_CELLS = 8  # in each panel of the mesh
_MARGIN = 0.05  # the least blow-up in such a cell is much closer than this to that at its centre
_SETTLED = 1e-3  # from this margin on, the cells that are kept are all close to the best
_MAX_CELLS = 128  # that are kept in a round, and one more for each variable
_PIECES = 5  # into which a cell is split; odd, so that its centre stays a centre
_SMALL_FORM = 8  # forms up to this size are cheap to test,
_SMALL_FORM_PIECES = 25  # so their cells are split further in a round
_MAX_STEPS = 2500  # Brent's method needs at most the square of the 50 that bisection would


@dataclass(frozen=True)
class CriticalTheta(Result):
    """The end θ* of the range in which Υ(θ) is finite. `float` gives its value.

    Attributes:
        value: θ*, in 1/(unit of XᵀΠX × time). It may be infinite.
        error: An estimate of its absolute error. If that is infinite, θ* cannot be resolved, and lies further out.
        frequency: The angular frequency λ that blows up first, if one does.
        notes: Warnings and reasons, in words.
        route: How it was computed, as for `Cumulants`.
    """

    value: float
    error: float = 0.0
    frequency: float | None = None
    notes: tuple[str, ...] = ()
    route: str = ""

    def __float__(self) -> float:
        return self.value

    @property
    def text(self) -> str:
        """The value to the digits that hold, and to at most ten."""
        if math.isinf(self.error):
            return f"{self.value:.2g} or further out"
        return estimate_text(self.value, self.error, 10)[0]

    def _columns(self) -> list[Column]:
        return critical_columns(self)

    def _json_fields(self) -> dict[str, Any]:
        return {"critical_theta": self.value, "critical_theta_error": self.error, "route": self.route}


def critical_columns(critical: CriticalTheta) -> list[Column]:
    """One row: θ*, its error and its frequency."""
    value = estimate_cell(critical.value, critical.error)
    if math.isinf(critical.error):
        value = Number(critical.text, critical.value)
    frequency = Number("", math.nan) if critical.frequency is None else number_cell(critical.frequency, 6)
    return [
        Column("critical_theta", "θ*", [value]),
        Column("error", values=[number_cell(critical.error, 2)]),
        Column("frequency", values=[frequency]),
    ]


class _Cells(NamedTuple):
    """Intervals of frequency, each with its centre at origin + offset."""

    origins: Vector
    offsets: Vector
    widths: Vector

    @classmethod
    def of(cls, mesh: Mesh) -> "_Cells":
        """Equal parts of each panel, and λ = 0."""
        midpoints = Rule((np.arange(_CELLS) + 0.5) / _CELLS, np.full(_CELLS, 1 / _CELLS))
        nodes = mesh.nodes(midpoints)
        return cls._make(np.append(0.0, part) for part in (nodes.origins, nodes.offsets, nodes.jacobians / _CELLS))

    def select(self, which: Vector | slice) -> "_Cells":
        return _Cells._make(part[which] for part in self)

    def chunks(self, size: int) -> list["_Cells"]:
        return [self.select(slice(start, start + size)) for start in range(0, len(self.widths), size)]

    def split(self, pieces: int) -> "_Cells":
        """Each cell as an odd number of equal ones."""
        origins, offsets, widths = (np.repeat(part, pieces) for part in self)
        shares = np.resize(np.arange(pieces) - pieces // 2, len(offsets)) / pieces
        return _Cells(origins, offsets + widths * shares, widths / pieces)


class _LevelSets:
    """The state of a search. A level is a value of x = 2|θ|.

    Attributes:
        best: The least level at which a form is known to blow up, or at first the limit of the search.
        place: The one cell whose centre blows up there, if any does.
        margin: A cell is kept if its centre blows up within this share above `best`.
    """

    def __init__(self, spectrum: Spectrum, sign: int, limit: float) -> None:
        self._spectrum = spectrum
        self._sign = sign
        self.best = limit
        self.place: _Cells | None = None
        self.margin = _MARGIN

    def narrow(self, cells: _Cells, sizes: Vector, cells_at_once: int) -> None:
        """Keep and split cells until the margin is below the precision. `sizes` has ‖W‖ at each centre."""
        ranking = np.argsort(-sizes, kind="stable")  # the largest forms lower the level for the rest
        self._excesses(cells.select(ranking[:1]))
        can_blow_up = sizes[ranking] * self.best * (1 + self.margin) > math.log(2)  # no moment does below x‖W‖ = ln 2
        cells = cells.select(ranking[can_blow_up])

        pieces = _SMALL_FORM_PIECES if self._spectrum.form_size <= _SMALL_FORM else _PIECES
        most_kept = _MAX_CELLS + self._spectrum.oscillator.n
        while self.margin > _PRECISION / pieces**2 and len(cells.widths) > 0:
            chunks = cells.chunks(cells_at_once)
            excess = np.concatenate([self._excesses(chunk) for chunk in tracked(chunks, len(chunks))])
            kept = min(np.count_nonzero(excess >= 0), most_kept)
            furthest_first = np.argsort(-excess, kind="stable")
            cells = cells.select(furthest_first[:kept]).split(pieces)
            self.margin /= pieces**2

    def _excesses(self, cells: _Cells) -> Vector:
        """How far past a blow-up each centre is just above the best, once no centre blows up well below that."""
        exponential = Exponential(self._sign * self._spectrum.forms(cells.origins, cells.offsets), uses=2)
        best_before = self.best
        excess = self._lower(exponential, cells, self.best * (1 + self.margin))

        # The centre that is furthest past its blow-up need not blow up first, so try below the best while that falls.
        near = excess >= 0
        last_best = math.inf
        while self.margin > _SETTLED and near.any() and self.best < last_best:
            last_best = self.best
            self._lower(exponential.select(near), cells.select(near), self.best / (1 + self.margin))

        if best_before < self.best * (1 + 3 * self.margin):  # the level has hardly moved, so the first test stands
            return excess
        return exponential.excess(self.best * (1 + self.margin))

    def _lower(self, exponential: Exponential, cells: _Cells, level: float) -> Vector:
        """How far past a blow-up each centre is at `level`. The furthest may become the best."""
        excess = exponential.excess(level)
        k = int(excess.argmax())
        if excess[k] >= 0:
            furthest = slice(k, k + 1)
            low = level / (1 + 9 * self.margin)  # only a guess, which `_blow_up` checks
            x = _blow_up(exponential.select(furthest), low, level, precision=self.margin / 64)
            if x < self.best * (1 - _PRECISION):
                self.best = x
                self.place = cells.select(furthest)
        return excess


def search(spectrum: Spectrum, sign: int) -> CriticalTheta:
    """Find θ* on the side of zero given by `sign`, as an H∞ norm is found: by level sets.

    A cell is kept, and split, if its centre blows up at a level just above the least blow-up that is known. The margin
    falls with the square of the cells' width. So a frequency costs one test, and only the best needs a root.
    """
    cells = _Cells.of(spectrum.mesh)
    cells_at_once = spectrum.nodes_at_once(128 * spectrum.form_size**2)
    sizes = np.concatenate([norms(spectrum.forms(part.origins, part.offsets)) for part in cells.chunks(cells_at_once)])
    if not sizes.any():
        return CriticalTheta(sign * math.inf)
    limit = SEARCH_LIMIT / sizes.max()
    levels = _LevelSets(spectrum, sign, limit)
    levels.narrow(cells, sizes, cells_at_once)
    if levels.place is None:
        return _none_found(sign, limit)
    return _with_error(spectrum, sign, levels.best, levels.place, sizes.max())


def _with_error(spectrum: Spectrum, sign: int, best: float, place: _Cells, peak: float) -> CriticalTheta:
    """θ* from the least blow-up, as far as the probes at its frequency bear it out. `peak` is the largest ‖W‖."""
    forms = spectrum.probed_forms(place.origins, place.offsets)
    low = best * (1 - _PROBE_BRACKET)
    high = best * (1 + _PROBE_BRACKET)
    base, *probes = (
        _blow_up(Exponential(sign * W), low, high, precision=0, ceiling=_PROBE_CEILING * best) for W in forms
    )
    spread = abs(np.array(probes) - base).max() if math.isfinite(base) else math.inf
    error = abs(best - base) + 4 * _PRECISION * best + 2 * spread
    if spectrum.hand_over(np.array(best), np.array(error)):
        return search(spectrum, sign)

    earliest = min(best, *probes)
    if error >= best / 2 and best * peak > _FAR_OUT:
        return _none_found(sign, earliest)
    # Far out, θ* goes with the logarithm of a faint W₊₋. If the probes move it this much, rounding has swamped that.
    if spread > _SWAMPED * best and best * norms(forms[0])[0] > _LOGARITHMIC:
        return CriticalTheta(float(sign * earliest / 2), math.inf, route=spectrum.route.name)
    frequency = abs(float(place.origins[0] + place.offsets[0]))
    return CriticalTheta(float(sign * best / 2), float(error / 2), frequency, route=spectrum.route.name)


def _none_found(sign: int, reach: float) -> CriticalTheta:
    note = f"No blow-up was found up to θ = {sign * reach / 2:.1e}. Further out, rounding decides."
    return CriticalTheta(sign * math.inf, notes=(note,))


def _blow_up(exponential: Exponential, low: float, high: float, precision: float, ceiling: float = 0.0) -> float:
    """An x = 2θ just at or above the blow-up of one form, or inf if there is none up to `high` and `ceiling`.

    `low` and `high` are guesses at a bracket, and are checked.
    """
    excess = cache(lambda x: float(exponential.excess(x)[0]))
    if excess(high) < 0:
        high = max(high, ceiling)
        if excess(high) < 0:
            return math.inf
    if excess(low) >= 0:  # the blow-up is below the guess, so climb to it from an x‖W‖ below ln 2
        high = low
        low = 0.5 / float(exponential.norms[0])
        while 4 * low < high and excess(4 * low) < 0:
            low *= 4
        high = min(high, 4 * low)
    precision = max(precision, _PRECISION / 8)
    root, outcome = scipy.optimize.brentq(
        excess, low, high, xtol=low * precision, maxiter=_MAX_STEPS, full_output=True, disp=False
    )
    require_converged("θ*", converged=outcome.converged)
    return min(float(root) * (1 + precision), high)
