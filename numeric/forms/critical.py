"""The critical θ*, where the rate Υ(θ) blows up: the least θ at which the moment of some form W(λ) is infinite."""

import math
from dataclasses import dataclass

import numpy as np

from _qumulant.tables import Table, Tabular

from ..kernels.arrays import Stack, Vector
from ..results import estimate_text, number_text
from .blocks import norms
from .exponential import Exponential
from .spectrum import Spectrum

SEARCH_LIMIT = 1e12  # the largest 2θ‖W‖ searched; further out, the rounding of W decides
_FAR_OUT = 1e5  # from this 2θ‖W‖ on, the rounding of W can make a blow-up where there is none
_PRECISION = 1e-14
_MARGIN = 0.05  # a minimum over λ is much closer than this to the value at its nearest node
_ZOOMS, _ZOOM_POINTS = 7, 17
_CHUNK_BYTES = 1 << 21


@dataclass(frozen=True)
class CriticalTheta(Tabular):
    """The end θ* of the range in which Υ(θ) is finite. `float` gives its value.

    Attributes:
        value: θ*, in 1/(unit of XᵀΠX × time). It may be infinite.
        error: An estimate of its absolute error.
        frequency: The angular frequency λ that blows up first, if one does.
        notes: Warnings and reasons, in words.
    """

    value: float
    error: float = 0.0
    frequency: float | None = None
    notes: tuple[str, ...] = ()

    def __float__(self) -> float:
        return self.value

    def table(self) -> Table:
        """One row."""
        frequency = "" if self.frequency is None else number_text(self.frequency, 6)
        return Table.of(["θ*", "error", "frequency"], [(*estimate_text(self.value, self.error), frequency)], self.notes)


def search(spectrum: Spectrum, sign: int) -> CriticalTheta:
    """Find θ* on the side of zero given by `sign`: at every node of the mesh, then ever closer to the best minima."""
    nodes = spectrum.mesh.nodes()
    ranking = np.argsort(nodes.points, kind="stable")
    origins, offsets = (np.append(0.0, part.ravel()[ranking]) for part in (nodes.origins, nodes.offsets))
    sizes = np.concatenate([norms(spectrum.forms(origins[k], offsets[k])) for k in _chunks(spectrum, len(origins))])
    if not sizes.any():
        return CriticalTheta(sign * math.inf)
    x = _scan(spectrum, sign, origins, offsets, sizes)
    if np.isinf(x).all():
        return _none_found(sign, SEARCH_LIMIT / sizes.max())

    padded = np.pad(x, 1, constant_values=np.inf)
    minima = np.flatnonzero((x <= padded[:-2]) & (x < padded[2:]) & (x <= (1 + _MARGIN) * x.min()))
    neighbours = ((minima - 1).clip(min=0), (minima + 1).clip(max=len(x) - 1))
    low, high = ((origins[k] - origins[minima]) + offsets[k] for k in neighbours)
    origin, offset, change = origins[x.argmin()], offsets[x.argmin()], _MARGIN * x.min()
    origins, best, margin = origins[minima], x.min(), _MARGIN
    for _ in range(_ZOOMS):
        grid, rows = np.linspace(low, high, _ZOOM_POINTS, axis=1), np.arange(len(low))
        W = sign * spectrum.forms(np.repeat(origins, _ZOOM_POINTS), grid.ravel())
        x = _blow_ups(W, best * (1 + margin), floor=best * (1 - margin)).reshape(grid.shape)
        if np.isinf(x).all():  # rounding now outweighs the variation with λ
            break
        nearest, winner = x.argmin(axis=1), x.min(axis=1).argmin()
        change, best, margin = abs(best - x.min()), x.min(), margin / 16
        origin, offset = origins[winner], grid[winner, nearest[winner]]
        kept = x.min(axis=1) <= best * (1 + margin)
        low, high = (grid[rows, (nearest + step).clip(0, _ZOOM_POINTS - 1)][kept] for step in (-1, 1))
        origins = origins[kept]

    base, *probes = _blow_ups(sign * np.concatenate(spectrum.probed_forms(origin[None], offset[None])), 4 * best)
    spread = abs(np.array(probes) - base).max() if math.isfinite(base) else math.inf
    error = change + 4 * _PRECISION * best + 2 * spread
    if error >= best / 2 and best * sizes.max() > _FAR_OUT:
        return _none_found(sign, min(best, *probes))
    return CriticalTheta(float(sign * best / 2), float(error / 2), float(origin + offset))


def _none_found(sign: int, reach: float) -> CriticalTheta:
    note = f"No blow-up was found up to θ = {sign * reach / 2:.1e}. Further out, rounding decides."
    return CriticalTheta(sign * math.inf, notes=(note,))


def _chunks(spectrum: Spectrum, count: int) -> list[slice]:
    step = max(_CHUNK_BYTES // (16 * spectrum.form_size**2), 1)
    return [slice(start, start + step) for start in range(0, count, step)]


def _scan(spectrum: Spectrum, sign: int, origins: Vector, offsets: Vector, sizes: Vector) -> Vector:
    """The blow-up at each node, whose form has the norm `sizes`, or inf where it is well above the least."""
    ranking, x = np.argsort(-sizes), np.full(len(sizes), np.inf)
    ceiling, done, step = SEARCH_LIMIT / sizes.max(), 0, _chunks(spectrum, 1)[0].stop
    while done < len(x) and sizes[ranking[done]] * ceiling > math.log(2):
        which = ranking[done : done + min(step, 8 * done + 4)]  # the largest forms come first, and lower the ceiling
        x[which] = _blow_ups(sign * spectrum.forms(origins[which], offsets[which]), ceiling, precision=1e-9)
        ceiling, done = min(ceiling, (1 + _MARGIN) * x.min()), done + len(which)
    return x


def _blow_ups(W: Stack, ceiling: float, floor: float = 0.0, precision: float = _PRECISION) -> Vector:
    """The least x = 2θ at which each form's moment is infinite, or inf if that is above `ceiling`.

    `floor` is a guess at a lower bound, and is checked.
    """
    result = np.full(len(W), np.inf)
    at_floor, at_ceiling = Exponential(W).log_moments(np.array([floor, ceiling])).infinite.T
    if at_ceiling.any():
        exponential, pieces = Exponential(W[at_ceiling]), 8 if W.size < 4096 else 2
        low = np.maximum(np.where(at_floor[at_ceiling], 0.0, floor), 0.5 / exponential.norms)
        ratio = ceiling / low
        while ratio.max() > 1 + precision:
            ratio = ratio ** (1 / pieces)
            finite = ~exponential.log_moments(low[:, None] * ratio[:, None] ** np.arange(1, pieces)).infinite
            low = low * ratio ** finite.cumprod(axis=1).sum(axis=1)
        result[at_ceiling] = low * ratio
    return result
