"""What is measured, as users name it: the costs of joint cumulants, and the channels of counts."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from _qumulant.arrays import flattened, plain_array
from _qumulant.errors import InputError
from numeric.support import Array, Matrix

from ..files.variables import NAME, excerpt, plain_channels
from .conventions import COMPUTED
from .definition import MatrixLike, Port, Scalar

Links: TypeAlias = Sequence[tuple[Port, Port]]
Weights: TypeAlias = str | Mapping[str, Scalar] | MatrixLike | Sequence[str | Mapping[str, Scalar]]


def stacked_costs(costs: Iterable[Any], n: int, Theta: Matrix | None) -> tuple[Array, Array]:
    """The Π and the ℓ of each cost: a mode's number, a matrix, a model, or anything else with `Pi` and maybe `linear`.

    A pair of a matrix and a vector is (Π, ℓ). With no `Theta`, it is (6).
    """
    weights, rows = [], []
    for number, cost in enumerate(costs if isinstance(costs, Iterable) else (), start=1):
        Pi, linear = _parts_of(cost, n, Theta)
        Pi = plain_array("Pi", Pi)
        if Pi.shape != (n, n):
            raise InputError(f"cost {number} must be a mode's number or {n} x {n}, got the shape {Pi.shape}")
        weights.append(Pi)
        rows.append([0] * n if linear is None else flattened("linear", plain_array("linear", linear), n, "variable"))
    if not weights:
        raise InputError("costs must be a list of at least one cost, such as [1, 2] for the first two modes")
    return np.array(weights, dtype=object), np.array(rows, dtype=object)


def _parts_of(cost: Any, n: int, Theta: Matrix | None) -> tuple[Any, Any]:
    """The Π of one cost, and its ℓ or None."""
    if isinstance(cost, Integral):
        return _mode_energy(int(cost), n, Theta), None
    is_operator = hasattr(cost, "is_commutative") and not hasattr(cost, "rows")
    if is_operator:
        raise InputError("a cost in ladder operators needs its modes. Give symbolic.build_cost(modes, operator).")
    if hasattr(cost, "matrices"):  # a model, whose entries are then kept exact
        return cost.matrices["Pi"], cost.matrices.get("linear")
    if hasattr(cost, "Pi"):
        return cost.Pi, getattr(cost, "linear", None)
    if isinstance(cost, tuple) and len(cost) == 2 and plain_array("Pi", cost[0]).ndim == 2:
        return cost
    return cost, None


def _mode_energy(mode: int, n: int, Theta: Matrix | None) -> Matrix:
    """Π for a†a + ½ = (q² + p²)/(2ħ). The modes are counted in the order of their first variables."""
    Theta = np.eye(n, k=n // 2) / 2 if Theta is None else Theta
    q, p = mode_rows(Theta, "a cost cannot be a mode's number. Give Pi.")
    if not 1 <= mode <= n // 2:
        raise InputError(f"the modes are numbered from 1 to {n // 2}, got {mode}")
    pair = [q[mode - 1], p[mode - 1]]
    Pi = np.zeros((n, n), dtype=object)
    Pi[pair, pair] = 1 / abs(4 * Theta[pair[0], pair[1]])
    return Pi


def mode_rows(Theta: Matrix, consequence: str) -> tuple[Array, Array]:
    """The first and the second variable of each mode."""
    q, p = np.nonzero(np.triu(_is_significant(Theta)))
    if len({*q, *p}) < len(Theta) or len(q) != len(Theta) // 2:
        raise InputError(f"Theta does not pair the variables into modes, so {consequence}")
    return q, p


def _is_significant(Theta: Matrix) -> Matrix:
    """Which entries are more than the rounding that a recovered Θ has. Its units may be any."""
    if any(getattr(entry, "free_symbols", None) for entry in Theta.flat):
        return np.asarray(Theta != 0)
    sizes = abs(Theta.astype(complex))
    scale = np.sqrt(np.maximum(sizes.max(axis=0), sizes.max(axis=1)))
    return np.asarray(sizes > COMPUTED * np.outer(scale, scale))


def checked_channels(names: tuple[str, ...], count: int) -> tuple[str, ...]:
    """A name for each channel."""
    if not names:
        return plain_channels(count)
    if len(names) != count or len(set(names)) < count:
        raise InputError(f"channels must be {count} different names, one for each Lindblad operator; got {len(names)}")
    for name in names:
        if not (isinstance(name, str) and re.fullmatch(rf"{NAME}(\.{NAME})*", name)):  # a network's are part.port
            raise InputError(f"a channel's name is letters, digits and _, from a letter; got '{excerpt(str(name))}'")
    return names


def by_channel(name: str, given: Weights, channels: tuple[str, ...], default: int = 0, links: Links = ()) -> Array:
    """A number for each channel, or a row of them for each detector. A name alone has the weight 1."""
    listed = f"The channels are {', '.join(channels)}."
    if isinstance(given, str | Mapping):
        values = {given: 1} if isinstance(given, str) else given
        if unknown := [key for key in values if key not in channels]:
            raise InputError(f"{_why_no_channel(str(unknown[0]), links)}. {listed}")
        return np.array([values.get(channel, default) for channel in channels], dtype=object)
    if isinstance(given, list | tuple) and any(isinstance(row, str | Mapping | Iterable) for row in given):
        rows = [by_channel(name, row, channels, default, links) for row in given]
        if any(row.ndim != 1 for row in rows):
            raise InputError(f"{name} must be one row, or a list of rows")
        return np.array(rows, dtype=object)
    array = np.atleast_1d(plain_array(name, given))
    if array.shape[-1] != len(channels):
        raise InputError(
            f"{name} must have {len(channels)} entries, one for each channel; got {array.shape[-1]}. {listed}"
        )
    return array


def _why_no_channel(name: str, links: Links) -> str:
    for source, target in links:
        if name == ".".join(source):
            return f"{name} is linked to {'.'.join(target)}, so its light does not leave the network there"
    return f"there is no channel '{excerpt(name)}'"
