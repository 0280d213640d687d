"""Power series in several variables, cut at a degree: which coefficients meet in a product."""

from functools import lru_cache
from itertools import product
from operator import sub
from typing import NamedTuple

import numpy as np

from _qumulant.indices import multi_indices

from .arrays import Vector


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
    places, terms = {index: place for place, index in enumerate(multi_indices(variables, order))}, []
    for index in places:
        parts = list(product(*(range(power + 1) for power in index)))[1:-1]
        rests = [places[tuple(map(sub, index, part))] for part in parts]
        lowered = [(part.index(1), rest) for part, rest in zip(parts, rests, strict=True) if sum(part) == 1]
        left = np.array([places[part] for part in parts], dtype=int)
        terms.append(Term(sum(index), lowered, left, -1 - np.array(rests, dtype=int)))
    return terms
