"""Multi-indices α, which name joint cumulants: α_j says how often cost j is taken."""

from collections import Counter
from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb
from typing import TypeAlias

from .columns import Column
from .errors import InputError, LimitError

Index: TypeAlias = tuple[int, ...]

MAX_INDICES = 1000


@lru_cache(maxsize=16)
def multi_indices(costs: int, order: int) -> tuple[Index, ...]:
    """Every α with 1 ≤ |α| ≤ `order`, by |α|. For one cost, these are the orders.

    >>> multi_indices(2, 2)
    ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
    """
    if costs == 1:
        return tuple((r,) for r in range(1, order + 1))
    if (count := comb(costs + order, costs) - 1) > MAX_INDICES:
        raise LimitError(
            f"{costs} costs have {count:,} joint cumulants up to order {order}, and the limit is {MAX_INDICES:,}. "
            "Lower the order, or take fewer costs at once."
        )
    picks = (Counter(x) for r in range(1, order + 1) for x in combinations_with_replacement(range(costs), r))
    return tuple(tuple(pick[j] for j in range(costs)) for pick in picks)


def index_text(index: Index) -> str:
    """The order of one cost, or α in brackets."""
    return str(index if len(index) > 1 else index[0])


def index_columns(indices: tuple[Index, ...], count: int) -> list[Column]:
    """What names each of `count` cumulants: its order, or for joint ones its multi-index."""
    if not indices:
        return [Column("order", values=range(1, count + 1))]
    orders = Column("order", values=list(map(sum, indices)), in_table=False)
    return [orders, Column("index", values=indices, text=index_text)]


def place_of(index: Index, indices: tuple[Index, ...]) -> int:
    """Where α stands in a result."""
    if index not in indices:
        raise InputError(
            f"the index must have an entry for each of {len(indices[0])} costs, with a sum from 1 to "
            f"{sum(indices[-1])}; got {index}"
        )
    return indices.index(index)
