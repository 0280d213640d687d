"""What the statistics of a cost XᵀΠX + ℓᵀX share, whatever the ordering of its operators in time."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

from numpy.typing import ArrayLike

from ..forms.spectrum import Spectrum
from ..system.cost import QuadraticCost
from ..system.oscillator import Oscillator, as_oscillator
from .quartic import QuarticTerms, quartic_terms
from .statistic import Statistic


class CostStatistic(Statistic):
    """φ(t) = ∫ (XᵀΠX + ℓᵀX) ds. Its arguments are those of `PaperCost`."""

    def __init__(
        self, oscillator: Oscillator, Pi: ArrayLike, linear: ArrayLike | None = None, *, notes: Iterable[str] = ()
    ) -> None:
        self._cost = QuadraticCost.of(as_oscillator(oscillator).n, Pi, linear, joint=True)
        super().__init__(oscillator, self._cost.number, notes)

    def _new_spectrum(self) -> Spectrum:
        return Spectrum(self.oscillator, self._cost)

    @cached_property
    def quartic(self) -> QuarticTerms:
        """The terms of Theorem 2. The first two cumulants do not depend on the ordering."""
        self._require_one()
        return quartic_terms(self.oscillator, self._cost.Pi, linear=self._cost.linear)

    @cached_property
    def theta0(self) -> float:
        """θ₀ = 2κ₁/κ₂ of (110), from Lyapunov equations. It is infinite if κ₂ is zero."""
        return self.quartic.theta0
