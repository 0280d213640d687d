"""Pairings with singletons, which a mean adds to Wick's theorem. They extend the paper, which has a zero mean."""

from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import NamedTuple, TypeAlias

from _qumulant.errors import InputError, LimitError, as_integer
from _qumulant.remedies import remedy

from .pairings import cycle_inversions
from .patterns import inversion_indicator, pattern_text

Blocks: TypeAlias = tuple[tuple[int, ...], ...]

MAX_DRIVEN_ORDER = 6


class Component(NamedTuple):
    """A connected part of a pairing with singletons: a cycle, or a path with the mean at both ends.

    Attributes:
        is_path: Whether it is a path.
        points: Its points in order, two for each factor. The second of one factor is paired with the first of the next.
    """

    is_path: bool
    points: tuple[int, ...]

    @property
    def factors(self) -> tuple[int, ...]:
        """The factors that it visits. A cycle starts at its least, as in Table 2."""
        return tuple((point + 1) // 2 for point in self.points[::2])

    @property
    def word(self) -> str:
        """The inversion indicator of each pair on the way. A path is read in the direction that gives the lesser."""
        if self.is_path:
            return path_class(pattern_text(inversion_indicator(self.factors)))
        return pattern_text(cycle_inversions(self.factors))


def path_class(gamma: str) -> str:
    """The lesser of a path's word and that of the same path backwards. The two have one value, by transposition."""
    return min(gamma, gamma[::-1].translate(str.maketrans("01", "10")))


def count_driven_pairings(r: int) -> int:
    """The number of ways to split 2r points into pairs and singletons."""
    before, count = 0, 1
    for points in range(2 * as_integer("r", r, 0)):
        before, count = count, count + points * before
    return count


def require_driven_order(r: int) -> int:
    """Return r if all of its pairings with singletons can be visited."""
    if (r := as_integer("r", r, 1)) > MAX_DRIVEN_ORDER:
        raise LimitError(
            f"pairings with singletons are enumerated up to r = {MAX_DRIVEN_ORDER}, got {r}. A path of order r has the "
            f"weights Δ of order r + 1: see {remedy('cumulant_formula(r, driven=True)', '`formula R --driven`')}."
        )
    return r


def driven_pairings(r: int) -> Iterator[Blocks]:
    """Every split of 1, …, 2r into pairs and singletons, lazily. A singleton stands for the mean.

    Args:
        r: The order.

    Returns:
        An iterator over tuples of blocks, each of one or two points, sorted by their first.

    >>> list(driven_pairings(1))
    [((1,), (2,)), ((1, 2),)]
    """

    def splits(points: tuple[int, ...]) -> Iterator[Blocks]:
        if not points:
            yield ()
        for k in range(len(points)):
            block = (points[0], points[k]) if k else points[:1]
            yield from ((block, *rest) for rest in splits(points[1:k] + points[k + 1 :]))

    return splits(tuple(range(1, 2 * as_integer("r", r, 0) + 1)))


def components(blocks: Sequence[Sequence[int]]) -> tuple[Component, ...]:
    """The paths and cycles of a pairing with singletons. Points 2k − 1 and 2k belong to factor k.

    Args:
        blocks: Pairs and singletons that hold each of 1, …, 2r once.

    Returns:
        The paths, and then the cycles.

    >>> [(part.is_path, part.factors) for part in components([(1,), (2, 5), (3, 4), (6,)])]
    [(True, (1, 3)), (False, (2,))]
    """
    if not all(isinstance(block, Collection) for block in blocks):
        raise InputError(
            f"the blocks must be pairs and singletons, such as [(1,), (2, 3), (4,)]; got {blocks}. For a pairing κ "
            "that is written as one row, use cycles(image(κ))."
        )
    points = sorted(chain(*blocks))
    if len(points) % 2 or points != list(range(1, len(points) + 1)) or not all(0 < len(x) < 3 for x in blocks):
        raise InputError(f"the blocks must be pairs and singletons that hold each of 1, …, 2r once, got {blocks}")
    partners, found = {block[k]: block[k - 1] for block in blocks for k in range(len(block))}, []
    for start in [*(point for point in points if partners[point] == point), *points[1::2]]:
        walk, point, is_path = [], start, partners.get(start) == start
        while point in partners:
            twin = point + 1 if point % 2 else point - 1
            walk += [point, twin]
            del partners[point]
            point = partners.pop(twin)
        found += [Component(is_path, tuple(walk))] if walk else []
    return tuple(found)
