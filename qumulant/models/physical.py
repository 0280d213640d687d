"""The catalogue's systems of quantum optics, in ladder operators.

Every kappa and gamma is an energy decay rate, and a detuning is the drive's frequency less the cavity's.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import sympy
from sympy import I, sqrt

from _qumulant.errors import InputError
from symbolic import build_observable, build_oscillator, dagger, ladder_operators, thermal_bath
from symbolic.matrices import exact

from .model import Model

_Operators: TypeAlias = tuple[sympy.Expr, list[sympy.Expr], sympy.Expr]  # H, the Lindblad operators, the observable
_SIGNED = {"detuning", "epsilon", "g"}

a, b = ladder_operators("a b")


def _cavity(kappa: Any = 1, detuning: Any = 0, nbar: Any = 1) -> _Operators:
    return -detuning * dagger(a) * a, thermal_bath(a, kappa, nbar), dagger(a) * a


def _amplifier(kappa: Any = 2, epsilon: Any = 0.5, detuning: Any = 0) -> _Operators:
    return -detuning * dagger(a) * a + I * epsilon / 2 * (dagger(a) ** 2 - a**2), [sqrt(kappa) * a], dagger(a) * a


def _squeezer(kappa_a: Any = 2, kappa_b: Any = 2, epsilon: Any = 0.5) -> _Operators:
    hamiltonian = I * epsilon * (dagger(a) * dagger(b) - a * b)
    return hamiltonian, [sqrt(kappa_a) * a, sqrt(kappa_b) * b], dagger(a) * a + dagger(b) * b


def _optomechanics(
    omega_m: Any = 1, detuning: Any = -1, g: Any = 0.05, kappa: Any = 0.2, gamma: Any = 0.001, nbar: Any = 10
) -> _Operators:
    hamiltonian = -detuning * dagger(a) * a + omega_m * dagger(b) * b - g * (a + dagger(a)) * (b + dagger(b))
    return hamiltonian, [sqrt(kappa) * a, *thermal_bath(b, gamma, nbar)], dagger(b) * b


def _cascade(kappa_a: Any = 2, kappa_b: Any = 2, epsilon: Any = 0.5) -> _Operators:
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


def defaults(name: str) -> dict[str, Any]:
    """The parameters of a system, with their default values."""
    if name not in SYSTEMS:
        raise InputError(
            f"'{name}' is neither a file with an extension nor a built-in model. Those are paper, {', '.join(SYSTEMS)}."
        )
    return {key: item.default for key, item in inspect.signature(SYSTEMS[name].operators).parameters.items()}


def parameter_symbol(parameter: str) -> sympy.Symbol:
    """A symbol with the sign that the parameter must have."""
    return sympy.Symbol(parameter, real=True) if parameter in _SIGNED else sympy.Symbol(parameter, positive=True)


def require_parameters(name: str, parameters: Mapping[str, Any]) -> None:
    """Check that a system has all of these parameters."""
    if unknown := parameters.keys() - defaults(name).keys():
        raise InputError(f"{name} has no parameter {', '.join(sorted(unknown))}. It has {', '.join(defaults(name))}.")


def physical_model(name: str, parameters: Mapping[str, Any]) -> Model:
    """A system of the catalogue, at the defaults except for `parameters`."""
    require_parameters(name, parameters)
    values = {key: exact(key, value) for key, value in (defaults(name) | dict(parameters)).items()}
    for key, value in values.items():
        if value.is_real is False or (key not in _SIGNED and value.is_negative):
            raise InputError(f"{key} must be {'real' if key in _SIGNED else 'zero or positive'}, got {value}")
    substitution = {parameter_symbol(key): value for key, value in values.items()}
    return Model(**{key: item.xreplace(substitution) for key, item in _template(name).items()}, name=name)


@cache
def _template(name: str) -> dict[str, Any]:
    """The matrices in symbols, which are far quicker to fill in than to build again at each point of a sweep."""
    _, modes, operators = SYSTEMS[name]
    hamiltonian, lindblad, observable = operators(*map(parameter_symbol, defaults(name)))
    oscillator, weight = build_oscillator(modes, hamiltonian, lindblad), build_observable(modes, observable)
    return {"R": oscillator.R, "M": oscillator.M, **weight._asdict()}
