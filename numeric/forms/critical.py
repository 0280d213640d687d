"""The critical θ*, where the rate Υ(θ) blows up: the least θ at which the moment of some form W(λ) is infinite."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.optimize

from _qumulant.progress import tracked
from _qumulant.tables import Table, Tabular

from ..kernels.arrays import Vector
from ..kernels.digits import estimate_text, number_text
from ..kernels.estimates import require_converged
from ..kernels.quadrature import Mesh, Rule
from .blocks import norms
from .exponential import Exponential
from .spectrum import Spectrum

SEARCH_LIMIT = 1e12  # the largest 2θ‖W‖ searched; further out, the rounding of W decides
_FAR_OUT = 1e5  # from this 2θ‖W‖ on, the rounding of W can make a blow-up where there is none
_LOGARITHMIC = 10  # the 2θ‖W‖ of a blow-up that a W₊₋ of less than about e⁻¹⁰ ‖W‖ makes
_SWAMPED = 0.02
_PRECISION = 1e-14
_CELLS = 8  # in each panel of the mesh
_MARGIN = 0.05  # the least blow-up in such a cell is much closer than this to that at its centre
_SETTLED = 1e-3  # from this margin on, the cells that are kept are all close to the best
_MAX_CELLS = 128
_MAX_STEPS = 2500  # Brent's method needs at most the square of the 50 that bisection would


@dataclass(frozen=True)
class CriticalTheta(Tabular):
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
        return (
            f"{self.value:.2g} or further out"
            if math.isinf(self.error)
            else estimate_text(self.value, self.error, 10)[0]
        )

    def table(self) -> Table:
        """One row."""
        value, error = estimate_text(self.value, self.error)
        frequency = "" if self.frequency is None else number_text(self.frequency, 6)
        return Table.of(
            ["θ*", "error", "frequency"], [(self.text if error == "inf" else value, error, frequency)], self.notes
        )


class _Cells(NamedTuple):
    """Intervals of frequency, each with its centre at origin + offset."""

    origins: Vector
    offsets: Vector
    widths: Vector

    @classmethod
    def of(cls, mesh: Mesh) -> "_Cells":
        """Equal parts of each panel, and λ = 0."""
        nodes = mesh.nodes(Rule((np.arange(_CELLS) + 0.5) / _CELLS, np.full(_CELLS, 1 / _CELLS)))
        return cls._make(np.append(0.0, part) for part in (nodes.origins, nodes.offsets, nodes.jacobians / _CELLS))

    def select(self, which: Vector | slice) -> "_Cells":
        return _Cells._make(part[which] for part in self)

    def split(self, pieces: int) -> "_Cells":
        origins, offsets, widths = (np.repeat(part, pieces) for part in self)
        shares = np.resize(np.arange(pieces) - pieces // 2, len(offsets)) / pieces
        return _Cells(origins, offsets + widths * shares, widths / pieces)


def search(spectrum: Spectrum, sign: int) -> CriticalTheta:
    """Find θ* on the side of zero given by `sign`, as an H∞ norm is found: by level sets.

    A cell is kept, and split, if its centre blows up at a level just above the least blow-up that is known. The margin
    falls with the square of the cells' width. So a frequency costs one test, and only the best needs a root.
    """
    cells, step = _Cells.of(spectrum.mesh), spectrum.nodes_at_once(128 * spectrum.form_size**2)
    parts = [cells.select(slice(start, start + step)) for start in range(0, len(cells.widths), step)]
    sizes = np.concatenate([norms(spectrum.forms(part.origins, part.offsets)) for part in parts])
    if not sizes.any():
        return CriticalTheta(sign * math.inf)
    best = limit = SEARCH_LIMIT / sizes.max()
    place, margin, pieces = None, _MARGIN, 25 if spectrum.form_size <= 8 else 5

    def lower(exponential: Exponential, part: _Cells, level: float) -> Vector:
        """How far past a blow-up each centre is at `level`. The furthest may become the best."""
        nonlocal best, place
        excess = exponential.excess(level)
        if excess[k := int(excess.argmax())] >= 0:
            x = _blow_up(exponential.select(slice(k, k + 1)), level / (1 + 9 * margin), level, margin / 64)
            if x < best * (1 - _PRECISION):
                best, place = x, part.select(slice(k, k + 1))
        return excess

    def excesses(part: _Cells) -> Vector:
        """The same just above the best, once no centre blows up well below that."""
        exponential, before = Exponential(sign * spectrum.forms(part.origins, part.offsets)), best
        excess = lower(exponential, part, best * (1 + margin))
        near, last = excess >= 0, math.inf
        while margin > _SETTLED and near.any() and best < last:
            last = best
            lower(exponential.select(near), part.select(near), best / (1 + margin))
        return excess if before < best * (1 + 3 * margin) else exponential.excess(best * (1 + margin))

    ranking = np.argsort(-sizes, kind="stable")  # the largest forms lower the level for the rest
    excesses(cells.select(ranking[:1]))
    cells = cells.select(ranking[sizes[ranking] * best * (1 + margin) > math.log(2)])
    while margin > _PRECISION / pieces**2 and (count := len(cells.widths)):
        starts = tracked(range(0, count, step), math.ceil(count / step))
        excess = np.concatenate([excesses(cells.select(slice(start, start + step))) for start in starts])
        kept = np.argsort(-excess, kind="stable")[
            : min(np.count_nonzero(excess >= 0), _MAX_CELLS + spectrum.oscillator.n)
        ]
        cells, margin = cells.select(kept).split(pieces), margin / pieces**2
    if place is None:
        return _none_found(sign, limit)

    forms = spectrum.probed_forms(place.origins, place.offsets)
    base, *probes = (
        _blow_up(Exponential(sign * W), best * (1 - 1e-9), best * (1 + 1e-9), 0, ceiling=4 * best) for W in forms
    )
    spread = abs(np.array(probes) - base).max() if math.isfinite(base) else math.inf
    error = abs(best - base) + 4 * _PRECISION * best + 2 * spread
    if spectrum.hand_over(np.array(best), np.array(error)):
        return search(spectrum, sign)
    if error >= best / 2 and best * sizes.max() > _FAR_OUT:
        return _none_found(sign, min(best, *probes))
    # Far out, θ* goes with the logarithm of a faint W₊₋. If the probes move it this much, rounding has swamped that.
    if spread > _SWAMPED * best and best * norms(forms[0])[0] > _LOGARITHMIC:
        return CriticalTheta(float(sign * min(best, *probes) / 2), math.inf, route=spectrum.route.name)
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
    if excess(high) < 0 and excess(high := max(high, ceiling)) < 0:
        return math.inf
    if excess(low) >= 0:
        low, high = 0.5 / float(exponential.norms[0]), low
        while 4 * low < high and excess(4 * low) < 0:
            low *= 4
        high = min(high, 4 * low)
    precision = max(precision, _PRECISION / 8)
    root, outcome = scipy.optimize.brentq(
        excess, low, high, xtol=low * precision, maxiter=_MAX_STEPS, full_output=True, disp=False
    )
    require_converged("θ*", converged=outcome.converged)
    return min(float(root) * (1 + precision), high)
