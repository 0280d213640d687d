"""Whether an expression has a value, asked before SymPy is set to work it out, as 9**9**9 would never end."""

from collections.abc import Iterable, Mapping, Sequence

import sympy

from _qumulant.errors import InputError

_MAX_POWER = 1000
_MAX_GROWTH = 700  # exp of this is near the largest double
_GROWING = (sympy.exp, sympy.sinh, sympy.cosh)


def require_in_domain(function: object, arguments: Sequence[sympy.Expr]) -> None:
    """Refuse numbers at which a power or a function has no value, or one too large. Symbols pass."""
    first = arguments[0]
    if function is sympy.Pow:
        _require_power(first, arguments[1])
    elif function is sympy.log and first.is_nonpositive:
        raise InputError(f"it takes the logarithm of {_shown(first)}")
    elif (
        function is sympy.exp and first.has(sympy.log) and any(abs(x) > _MAX_POWER for x in first.atoms(sympy.Rational))
    ):
        raise InputError(f"it is a power above {_MAX_POWER}")  # SymPy makes exp(k log x) the power x**k
    elif function in _GROWING and first.is_number and abs(complex(first).real) > _MAX_GROWTH:
        raise InputError(f"it takes {function} of {_shown(first)}, which is beyond the range of a double")


def _require_power(base: sympy.Expr, exponent: sympy.Expr) -> None:
    if not exponent.is_number:
        return
    if abs(complex(exponent)) > _MAX_POWER:
        raise InputError(f"it is a power above {_MAX_POWER}")
    if base.is_zero and exponent.is_negative:
        raise InputError("it divides by zero")
    if base.is_negative and not exponent.is_integer:
        raise InputError(f"it takes a root of {_shown(base)}, which is negative")


def _shown(value: sympy.Expr) -> str:
    return f"{complex(value).real:.6g}" if value.is_number else str(value)


def partial_functions(expressions: Iterable[sympy.Expr]) -> list[sympy.Expr]:
    """The powers and functions of symbols in some expressions. One that stands within another comes first."""
    nodes = (node for expression in expressions for node in sympy.postorder_traversal(expression))
    return [node for node in dict.fromkeys(nodes) if isinstance(node, sympy.Pow | sympy.Function) and node.free_symbols]


def require_defined(functions: Iterable[sympy.Expr], values: Mapping[sympy.Symbol, sympy.Expr]) -> None:
    """Refuse values at which one of the `partial_functions` has none."""
    for function in functions:
        try:
            require_in_domain(function.func, [argument.xreplace(values) for argument in function.args])
        except InputError as error:
            given = ", ".join(
                f"{x} = {_shown(values[x])}" for x in sorted(function.free_symbols & set(values), key=str)
            )
            raise InputError(f"{function} has no value for {given}: {error}") from None
