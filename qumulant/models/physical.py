"""The catalogue's systems of quantum optics, in ladder operators.

Every kappa and gamma is an energy decay rate, and a detuning is the drive's frequency less the cavity's. Every
system also takes a `drive` Ω on its first mode, H = iΩ(a† − a).
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple, TypeAlias

import sympy
from sympy import I, sqrt

from _qumulant.errors import InputError
from symbolic import dagger, ladder_operators, thermal_bath
from symbolic.matrices import Scalar

from .model import Model

_Operators: TypeAlias = tuple[sympy.Expr, list[sympy.Expr], sympy.Expr]  # H, the Lindblad operators, the observable
_SIGNED = {"detuning", "drive", "epsilon", "g"}

a, b = ladder_operators("a b")


def _cavity(kappa: Scalar = 1, detuning: Scalar = 0, nbar: Scalar = 1) -> _Operators:
    return -detuning * dagger(a) * a, thermal_bath(a, kappa, nbar), dagger(a) * a


def _amplifier(kappa: Scalar = 2, epsilon: Scalar = 0.5, detuning: Scalar = 0) -> _Operators:
    return -detuning * dagger(a) * a + I * epsilon / 2 * (dagger(a) ** 2 - a**2), [sqrt(kappa) * a], dagger(a) * a


def _squeezer(kappa_a: Scalar = 2, kappa_b: Scalar = 2, epsilon: Scalar = 0.5) -> _Operators:
    hamiltonian = I * epsilon * (dagger(a) * dagger(b) - a * b)
    return hamiltonian, [sqrt(kappa_a) * a, sqrt(kappa_b) * b], dagger(a) * a + dagger(b) * b


def _optomechanics(
    omega_m: Scalar = 1,
    detuning: Scalar = -1,
    g: Scalar = 0.05,
    kappa: Scalar = 0.2,
    gamma: Scalar = 0.001,
    nbar: Scalar = 10,
) -> _Operators:
    hamiltonian = -detuning * dagger(a) * a + omega_m * dagger(b) * b - g * (a + dagger(a)) * (b + dagger(b))
    return hamiltonian, [sqrt(kappa) * a, *thermal_bath(b, gamma, nbar)], dagger(b) * b


def _cascade(kappa_a: Scalar = 2, kappa_b: Scalar = 2, epsilon: Scalar = 0.5) -> _Operators:
    pump, (first,), _ = _amplifier(kappa_a, epsilon)
    second = sqrt(kappa_b) * b
    return pump + I / 2 * (dagger(first) * second - dagger(second) * first), [first + second], dagger(b) * b


class _System(NamedTuple):
    summary: str
    modes: list[sympy.Expr]
    operators: Callable[..., _Operators]


SYSTEMS = {
    "cavity": _System("a damped cavity in a thermal bath; a†a", [a], _cavity),
    "amplifier": _System("a degenerate parametric amplifier; a†a", [a], _amplifier),
    "squeezer": _System("a two-mode squeezer; a†a + b†b", [a, b], _squeezer),
    "optomechanics": _System("a cavity a and a mirror b, linearised; b†b", [a, b], _optomechanics),
    "cascade": _System("an amplifier a whose output drives a cavity b; b†b", [a, b], _cascade),
}


def defaults(name: str) -> dict[str, float]:
    """The parameters of a system, with their default values."""
    if name not in SYSTEMS:
        raise InputError(
            f"'{name}' is neither a file with an extension nor a built-in model. Those are paper, {', '.join(SYSTEMS)}."
        )
    parameters = inspect.signature(SYSTEMS[name].operators).parameters
    return {key: item.default for key, item in parameters.items()} | {"drive": 0}


def symbol(parameter: str) -> sympy.Symbol:
    """A symbol with the sign that the parameter must have."""
    return sympy.Symbol(parameter, real=True) if parameter in _SIGNED else sympy.Symbol(parameter, positive=True)


def physical_model(name: str, parameters: Mapping[str, Scalar]) -> Model:
    """A system of the catalogue, at the defaults except for `parameters`."""
    if unknown := parameters.keys() - defaults(name).keys():
        raise InputError(f"{name} has no parameter {', '.join(sorted(unknown))}. It has {', '.join(defaults(name))}.")
    return _template(name).replace(**defaults(name) | dict(parameters))


@cache
def _template(name: str) -> Model:
    """The model in symbols, which is far quicker to fill in than to build again at each point of a sweep."""
    _, modes, operators = SYSTEMS[name]
    *parameters, drive = map(symbol, defaults(name))
    hamiltonian, lindblad, observable = operators(*parameters)
    model = Model.from_operators(modes, hamiltonian + I * drive * (dagger(a) - a), lindblad, observable)
    return model.replace(Theta=None, name=name)
