"""Small seeded models that tell formulas apart, simplest first. Their entries are exact in binary and in decimal."""

import contextlib
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from _qumulant.errors import InputError
from _qumulant.latex import Number
from numeric.support import Matrix, symplectic_form

from ..model.model import Model

# The special classes in which a formula may hold. Each completes "the models that …".
ONE_MODE = "have one mode"
PASSIVE = "are passive"
NUMBER = "have a photon number as their cost"
CANONICAL = "have the canonical Θ"
COLD = "have no thermal bath"
HOT = "are hot"
TRAITS = (ONE_MODE, PASSIVE, NUMBER, CANONICAL, COLD, HOT)

_WARM = "are warm"
_MAX_MODES = 3
_HOT_GAIN = 1024  # its square is about the bath's occupation
_LEAST_DECAY = 0.25  # keeps the peaks wide, so that a user's plain quadrature converges


class Specimen(NamedTuple):
    """A model, and which of `TRAITS` it has."""

    model: Model
    traits: frozenset[str]


@cache
def specimens(seed: int) -> tuple[Specimen, ...]:
    """Each combination of traits with one and with two modes, and those with no special trait with three."""
    generator = np.random.default_rng(seed)
    kinds = []
    for modes in range(1, _MAX_MODES + 1):
        for choice in product((PASSIVE, None), (NUMBER, None), (CANONICAL, None), (COLD, _WARM, HOT)):
            traits = {trait for trait in choice if trait in TRAITS}
            is_constant = traits >= {PASSIVE, NUMBER, COLD}  # the vacuum has no photons to count
            if is_constant or (modes == _MAX_MODES and traits & {PASSIVE, NUMBER}):
                continue
            kinds.append((modes, frozenset(traits | {ONE_MODE} if modes == 1 else traits)))
    kinds.sort(key=lambda kind: (HOT in kind[1], kind[0], -len(kind[1])))  # a hot model has large entries
    return tuple(Specimen(_draw_stable(generator, modes, traits), traits) for modes, traits in kinds)


def _draw_stable(generator: np.random.Generator, modes: int, traits: frozenset[str]) -> Model:
    while True:
        with contextlib.suppress(InputError):  # an unstable draw
            model = _draw(generator, modes, traits)
            if model.oscillator.poles.real.max() < -_LEAST_DECAY:
                return model


def _draw(generator: np.random.Generator, modes: int, traits: frozenset[str]) -> Model:
    n = 2 * modes
    J = symplectic_form(n)
    R = _symmetric(generator, n)
    if PASSIVE in traits:
        R = R + J @ R @ J.T  # the part that conserves the photon number
    Pi = np.diag(np.tile(np.arange(1.0, modes + 1), 2))
    if NUMBER not in traits:
        root = _quarters(generator, n, n)
        Pi = Pi + 2 * root @ root.T
    M = _coupling(generator, modes, traits)

    change = np.eye(n)  # of variables
    if CANONICAL not in traits:
        change += np.eye(n, k=1)
        change[0, 0] = 2
    back = np.linalg.inv(change)
    return Model(
        R=back.T @ R @ back,
        M=M @ back,
        Pi=back.T @ Pi @ back,
        Theta=change @ J @ change.T / 2,
        field_ordering="qqpp",
        name=_name(modes, traits),
    )


def _coupling(generator: np.random.Generator, modes: int, traits: frozenset[str]) -> Matrix:
    """M: each mode loses photons, and gains them from a bath of its own temperature. Squeezing adds a channel."""
    steps = np.arange(1, modes + 1)
    if HOT in traits:
        gains = _HOT_GAIN * steps
        losses = gains + 1 / _HOT_GAIN  # so that the net damping, losses² − gains², is of order 1
    else:
        gains = np.full(modes, 0.5)
        losses = 0.5 + steps / 2
    q, p = np.split(np.eye(2 * modes), 2)
    channels = [(losses[:, None] * q, losses[:, None] * p)]
    if COLD not in traits:
        channels.append((gains[:, None] * q, -gains[:, None] * p))
    if PASSIVE not in traits:
        channels.append((_quarters(generator, 1, 2 * modes), _quarters(generator, 1, 2 * modes)))
    q_rows, p_rows = zip(*channels, strict=True)
    return np.vstack([*q_rows, *p_rows])


def _quarters(generator: np.random.Generator, rows: int, columns: int) -> Matrix:
    """No entry is zero, as a zero could put the model in a special class."""
    return np.asarray(generator.choice([-3, -2, -1, 1, 2, 3], (rows, columns)) / 4)


def _symmetric(generator: np.random.Generator, n: int) -> Matrix:
    upper = np.triu(_quarters(generator, n, n))
    return upper + np.triu(upper, 1).T


def _name(modes: int, traits: frozenset[str]) -> str:
    heat = "hot" if HOT in traits else "warm"
    words = [
        "1 mode" if modes == 1 else f"{modes} modes",
        "passive" if PASSIVE in traits else "squeezed",
        "cold" if COLD in traits else heat,
        "photon-number cost" if NUMBER in traits else "general cost",
        "canonical Θ" if CANONICAL in traits else "other Θ",
    ]
    return ", ".join(words)


def matrix_rows(model: Model) -> list[tuple[str, str]]:
    """Rows of a table that give the whole of a specimen."""
    # Adding 0 turns −0 into 0.
    return [(name, Number(str((matrix + 0.0).tolist()), matrix)) for name, matrix in model.matrices.items()]


def counterexample_fields(
    model: Model | None, expected: float | None, value: complex | None
) -> dict[str, object] | None:
    """A specimen for JSON, with the right number and the wrong one."""
    if model is None or value is None:
        return None
    return {"name": model.name, "expected": expected, "value": value.real, "imaginary": value.imag, **model.matrices}
