"""Power series in several variables, cut at a degree."""

from functools import lru_cache
from itertools import product
from operator import sub
from typing import NamedTuple

import numpy as np

from _qumulant.indices import multi_indices

from .arrays import Stack, Vector
from .compensated import compensated_sum, product_terms


class Term(NamedTuple):
    """The coefficient α of a series with no constant term, whose coefficients stand in the order of `multi_indices`.

    `lowered` has each variable j with the place of α − e_j. `left` has the place of each 0 < β < α, and `right` that of
    α − β in the series reversed. With one variable both are slices, so that a product copies nothing.
    """

    degree: int
    lowered: list[tuple[int, int]]
    left: slice | Vector
    right: slice | Vector


@lru_cache(maxsize=16)
def series_terms(variables: int, order: int) -> list[Term]:
    """A term for each coefficient."""
    if variables == 1:
        return [Term(k + 1, [(0, k - 1)] if k else [], slice(k), slice(order - k, None)) for k in range(order)]
    places = {index: place for place, index in enumerate(multi_indices(variables, order))}
    terms = []
    for index in places:
        parts = list(product(*(range(power + 1) for power in index)))[1:-1]  # every β but 0 and α
        rests = [places[tuple(map(sub, index, part))] for part in parts]
        lowered = [(part.index(1), rest) for part, rest in zip(parts, rests, strict=True) if sum(part) == 1]
        left = np.array([places[part] for part in parts], dtype=int)
        right = -1 - np.array(rests, dtype=int)
        terms.append(Term(sum(index), lowered, left, right))
    return terms


class Series:
    """Arithmetic on power series of matrices. A stack holds the constant term, and then the other coefficients."""

    def __init__(self, variables: int, order: int) -> None:
        terms = series_terms(variables, order)
        places = np.arange(1, len(terms) + 1)
        self.degrees = np.array([0, *(term.degree for term in terms)])
        # For each coefficient α of a product, the places of every β and α − β. A `Term` leaves out β = 0 and β = α.
        constant = np.zeros(1, dtype=int)
        self._pairs = [(constant, constant)]
        for place, term in zip(places, terms, strict=True):
            left = np.r_[0, places[term.left], place]
            right = np.r_[place, places[::-1][term.right], 0]
            self._pairs.append((left, right))
        self.products = sum(len(left) for left, _ in self._pairs)

    def coefficient(self, first: Stack, second: Stack, place: int) -> Stack:
        """One coefficient of a product."""
        left, right = self._pairs[place]
        return np.asarray((first[left] @ second[right]).sum(axis=0))

    def product(self, first: Stack, second: Stack) -> Stack:
        """The whole product."""
        return np.array([self.coefficient(first, second, place) for place in range(len(first))])

    def compensated_product(self, first: Stack, second: Stack) -> Stack:
        """The same for terms that cancel. Each entry is rounded once."""
        terms = (product_terms(np.hstack([*first[left]]), np.vstack([*second[right]])) for left, right in self._pairs)
        return np.array([compensated_sum(some)[0] for some in terms])

    def invert(self, N: Stack) -> tuple[Stack, Vector]:
        """(I − N)⁻¹ and ln det(I − N), for an N with no constant term."""
        inverse = np.zeros_like(N)
        inverse[0] = np.eye(N.shape[-1])
        for place in range(1, len(N)):
            inverse[place] = self.coefficient(N, inverse, place)
        # Let D multiply each coefficient by its degree. It is a derivation, so D ln det(I − N) = −tr (I − N)⁻¹ DN.
        slopes = np.einsum("kii->k", self.product(inverse, N * self.degrees[:, None, None]))
        return inverse, -slopes / self.degrees.clip(min=1)
