"""Regular pairings κ of (118)–(119), their images ν of (124), and the cycles of those."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from math import prod
from operator import itemgetter
from typing import TYPE_CHECKING, TypeAlias

from _qumulant.errors import InputError, LimitError, Progress, as_integer
from _qumulant.remedies import remedy

from .patterns import Pattern, inversion_indicator

if TYPE_CHECKING:
    import networkx

Pairing: TypeAlias = tuple[int, ...]
Cycle: TypeAlias = tuple[int, ...]

MAX_ENUMERATION_ORDER = 8
_TAIL_PAIRS = 4  # the last pairs of a pairing are looked up, not searched for
_BATCH = 1 << 15


def count_pairings(r: int) -> int:
    """The number (2r − 1)!! of regular pairings of {1, …, 2r}.

    Args:
        r: The order.

    Returns:
        The exact count.

    >>> count_pairings(3)
    15
    """
    return prod(range(1, 2 * as_integer("r", r, 0), 2))


def regular_pairings(r: int) -> Iterator[Pairing]:
    """The regular pairings κ = (j₁, k₁, …, j_r, k_r) of (118)–(119), lazily, in the order of Table 1.

    Args:
        r: The order.

    Returns:
        An iterator over (2r − 1)!! tuples of 2r numbers.

    >>> list(regular_pairings(2))
    [(1, 2, 3, 4), (1, 3, 2, 4), (1, 4, 2, 3)]
    """
    r = as_integer("r", r, 0)
    points = tuple(range(1, 2 * r + 1))
    if r <= _TAIL_PAIRS:
        return (head for head, _ in _partial_pairings(points, 0))
    tails = _tail_selectors()
    return (head + tail(rest) for head, rest in _partial_pairings(points, 2 * _TAIL_PAIRS) for tail in tails)


def _partial_pairings(points: Pairing, spare: int) -> Iterator[tuple[Pairing, Pairing]]:
    """Pair off the smallest point until `spare` points are left. Yields the pairs and those points."""

    def extensions(head: Pairing, rest: Pairing) -> Iterator[tuple[Pairing, Pairing]]:
        return (((*head, rest[0], rest[k]), rest[1:k] + rest[k + 1 :]) for k in range(1, len(rest)))

    start: list[tuple[Pairing, Pairing]] = [((), points)]
    stack: list[Iterator[tuple[Pairing, Pairing]]] = [iter(start)]  # recursion would stop near r = 1000
    while stack:
        step = next(stack[-1], None)
        if step is None:
            stack.pop()
        elif len(step[1]) == spare:
            yield step
        else:
            stack.append(extensions(*step))


@cache
def _tail_selectors() -> "list[itemgetter[tuple[int, ...]]]":
    return [itemgetter(*head) for head, _ in _partial_pairings(tuple(range(2 * _TAIL_PAIRS)), 0)]


def image(pairing: Sequence[int]) -> Pairing:
    """The image ν = d(κ) of (124), with d(k) = ⌈k/2⌉.

    Args:
        pairing: A pairing κ: each of 1, …, 2r once.

    Returns:
        2r numbers, with each of 1, …, r twice.

    >>> image((1, 5, 2, 3, 4, 6))
    (1, 3, 1, 2, 2, 3)
    """
    if len(pairing) % 2 or sorted(pairing) != list(range(1, len(pairing) + 1)):
        raise InputError(f"a pairing must hold each of 1, …, 2r once, got {tuple(pairing)}")
    return tuple((point + 1) // 2 for point in pairing)


def require_enumerable(r: int) -> int:
    """Return r if all of its pairings can be visited."""
    r = as_integer("r", r, 1)
    if r > MAX_ENUMERATION_ORDER:
        size = f"{count_pairings(r):,}" if r <= 20 else f"{2 * r - 1}!!"
        raise LimitError(
            f"r = {r} has {size} pairings, and enumeration stops at r = {MAX_ENUMERATION_ORDER}. Count them by "
            f"cycle type with {remedy('cycle_type_counts', '--types')}, "
            f"or get Δ from {remedy('delta_table', '`qumulant delta`')}."
        )
    return r


def image_multiplicities(r: int, progress: Progress | None = None) -> dict[Pairing, int]:
    """Each image ν with its multiplicity #d⁻¹(ν), in the order of Table 2.

    Visits all (2r − 1)!! pairings, so r is at most 8.

    Args:
        r: The order.
        progress: Called with the work done and the work in all.

    Returns:
        The number of pairings for each image.

    >>> image_multiplicities(2)
    {(1, 1, 2, 2): 1, (1, 2, 1, 2): 2}
    """
    r = require_enumerable(r)
    halve = bytes((point + 1) // 2 for point in range(256))
    pairings, total = regular_pairings(r), count_pairings(r)
    counts: Counter[bytes] = Counter()
    for done in range(0, total, _BATCH):
        counts.update([bytes(pairing).translate(halve) for pairing in islice(pairings, _BATCH)])
        if progress:
            progress(min(done + _BATCH, total), total)
    return {tuple(nu): count for nu, count in counts.items()}


def cycles(nu: Sequence[int]) -> tuple[Cycle, ...]:
    """The cycles of an image ν, as in Table 2: each leaves its smallest element by that element's first pair.

    Args:
        nu: An image: each of 1, …, r twice.

    Returns:
        A tuple of elements for each cycle.

    >>> cycles((1, 3, 1, 2, 2, 3)), cycles((1, 1, 2, 3, 2, 3))
    (((1, 3, 2),), ((1,), (2, 3)))
    """
    nu = _as_image(nu)
    other_place = [0] * len(nu)
    first_place: dict[int, int] = {}
    for place, element in enumerate(nu):
        first = first_place.setdefault(element, place)
        other_place[first], other_place[place] = place, first
    found = []
    for start in range(1, len(nu) // 2 + 1):
        if start not in first_place:
            continue
        cycle = [start]
        place = first_place.pop(start) ^ 1  # the other end of the pair
        while nu[place] != start:
            cycle.append(nu[place])
            del first_place[nu[place]]
            place = other_place[place] ^ 1
        found.append(tuple(cycle))
    return tuple(found)


def _as_image(nu: Sequence[int]) -> Pairing:
    ordered = sorted(nu)
    if not ordered[::2] == ordered[1::2] == list(range(1, len(nu) // 2 + 1)):
        raise InputError(f"an image ν must hold each of 1, …, r twice, got {tuple(nu)}. For a pairing κ, use image(κ).")
    return tuple(nu)


def cycle_inversions(cycle: Sequence[int]) -> Pattern:
    """The indicators γ₁, …, γ_p of (128), round the whole cycle. Those between the first and last are the γ of Δ.

    Args:
        cycle: Its elements in order, from the smallest.

    Returns:
        A bit for each element of the cycle.

    >>> cycle_inversions((1, 3, 2)), cycle_inversions((2,))
    ((0, 1, 1), (0,))
    """
    return inversion_indicator((*cycle, *cycle[:1]))


def monocyclic_pairings(r: int) -> Iterator[Pairing]:
    """The regular pairings whose image has a single cycle, lazily, in the order of Table 1.

    Args:
        r: The order.

    Returns:
        An iterator over 2^(r−1) (r − 1)! tuples of 2r numbers.

    >>> list(monocyclic_pairings(2))
    [(1, 3, 2, 4), (1, 4, 2, 3)]
    """
    r = as_integer("r", r, 1)

    def extend(head: Pairing, rest: Pairing, far_end: dict[int, int]) -> Iterator[Pairing]:
        # The pairs so far join the elements into paths; `far_end` maps each free point to its path's other one.
        if len(rest) == 2:
            yield head + rest
            return
        first = rest[0]
        for k, second in enumerate(rest[1:], start=1):
            if far_end[first] != second:
                joined = far_end | {far_end[first]: far_end[second], far_end[second]: far_end[first]}
                yield from extend((*head, first, second), rest[1:k] + rest[k + 1 :], joined)

    points = tuple(range(1, 2 * r + 1))
    return extend((), points, {point: point + 1 if point % 2 else point - 1 for point in points})


def pairing_graph(pairing: Sequence[int]) -> "networkx.MultiGraph":
    """The multigraph of a pairing κ: a node for each of 1, …, r, and an edge for each pair.

    Its components are the cycles of ν. Edge s has key s, counted from 1, and its pair of κ as attribute `points`.

    Args:
        pairing: A pairing κ: each of 1, …, 2r once.

    Returns:
        A NetworkX multigraph.

    >>> list(pairing_graph((1, 3, 2, 4)).edges(data="points"))
    [(1, 2, (1, 3)), (1, 2, (2, 4))]
    """
    import networkx

    nu = image(pairing)
    graph = networkx.MultiGraph()
    graph.add_nodes_from(range(1, len(nu) // 2 + 1))
    for s in range(0, len(nu), 2):
        graph.add_edge(nu[s], nu[s + 1], key=s // 2 + 1, points=(pairing[s], pairing[s + 1]))
    return graph
