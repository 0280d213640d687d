"""From ladder operators to the paper's matrices: a Hamiltonian, Lindblad operators and an observable."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, get_args

import sympy

from _qumulant.errors import InputError, as_choice

from . import channels
from .matrices import Scalar, exact, is_rounding, symplectic_form
from .system import ExactOscillator

if TYPE_CHECKING:
    from sympy.physics.quantum.boson import BosonOp

Ordering: TypeAlias = Literal["qqpp", "qpqp"]


class Observable(NamedTuple):
    """An observable as XᵀΠX + constant. The constant shifts the mean rate, Υ by θ times it, and no higher cumulant.

    Attributes:
        Pi: The weight Π, n × n and exact.
        constant: What operator ordering adds.
    """

    Pi: sympy.ImmutableMatrix
    constant: sympy.Expr


class Cost(NamedTuple):
    """An observable as XᵀΠX + ℓᵀX + constant.

    Attributes:
        Pi: The weight Π, n × n and exact.
        linear: ℓ, a column of n.
        constant: The rest, with what operator ordering adds.
    """

    Pi: sympy.ImmutableMatrix
    linear: sympy.ImmutableMatrix
    constant: sympy.Expr


class Ladder(sympy.Symbol):  # type: ignore[misc]
    """A mode's a or a† in a file. It needs none of SymPy's quantum package, which is slow to load, but prints alike."""

    def __new__(cls, name: str, **_: object) -> Ladder:  # a copy is given the assumptions again
        self: Ladder = super().__new__(cls, name, commutative=False)
        return self

    @property
    def is_annihilation(self) -> bool:
        """Whether it is a, and not a†."""
        return not self.name.startswith("Dagger(")

    @property
    def mode(self) -> str:
        """The name of a."""
        return str(self.name).removeprefix("Dagger(").removesuffix(")")

    def _eval_adjoint(self) -> Ladder:
        return Ladder(f"Dagger({self.mode})" if self.is_annihilation else self.mode)


def ladder_operators(names: str) -> tuple[BosonOp, ...]:
    """An annihilation operator for each name in a string such as "a b".

    Args:
        names: Names, with spaces or commas between.

    Returns:
        A tuple of SymPy's bosonic operators.

    >>> a, b = ladder_operators("a b")
    """
    from .bosons import BosonOp

    return tuple(map(BosonOp, names.replace(",", " ").split()))


def dagger(operator: Scalar) -> sympy.Expr:
    """The adjoint of an expression in ladder operators.

    Args:
        operator: A SymPy expression.

    Returns:
        The adjoint expression.

    >>> (a,) = ladder_operators("a")
    >>> dagger(2 * a)
    2*Dagger(a)
    """
    if isinstance(operator, channels.Closed):
        return channels.Closed(sympy.adjoint(operator.operator))
    return sympy.adjoint(exact("operator", operator))


def thermal_bath(mode: sympy.Expr, rate: Scalar, occupation: Scalar) -> list[sympy.Expr]:
    """The Lindblad operators √(γ(n̄ + 1)) a and √(γn̄) a† of a bath with energy decay rate γ and occupation n̄.

    Args:
        mode: An annihilation operator a.
        rate: γ, per unit time.
        occupation: n̄, the bath's mean number of quanta.

    Returns:
        The two operators.

    >>> (a,) = ladder_operators("a")
    >>> thermal_bath(a, rate=1, occupation=3)
    [2*a, sqrt(3)*Dagger(a)]
    """
    rate, occupation = exact("rate", rate), exact("occupation", occupation)
    if rate.is_negative or occupation.is_negative:
        raise InputError(f"a bath's rate and occupation cannot be negative, got {rate} and {occupation}")
    return [sympy.sqrt(rate * (occupation + 1)) * mode, sympy.sqrt(rate * occupation) * sympy.adjoint(mode)]


def squeezed_bath(
    mode: sympy.Expr, rate: Scalar, squeezing: Scalar, phase: Scalar = 0, occupation: Scalar | None = None
) -> list[sympy.Expr]:
    """The Lindblad operators of a squeezed bath: those of a thermal one for b = a cosh r + a† e^(iφ) sinh r.

    Their jumps are those of the Bogoliubov mode b. So counting them does not count photons, of which broadband
    squeezed light has an infinite flux.

    Args:
        mode: An annihilation operator a.
        rate: The energy decay rate γ, per unit time.
        squeezing: r. With φ = 0, the bath brings the variance of q to e^(−2r) times that of the unsqueezed one.
        phase: φ, which is twice the angle of the squeezed quadrature.
        occupation: The n̄ of the bath before it is squeezed. None is squeezed vacuum.

    Returns:
        √γ b alone, or with an occupation √(γ(n̄ + 1)) b and √(γn̄) b†.

    >>> (a,) = ladder_operators("a")
    >>> squeezed_bath(a, rate=1, squeezing=2)
    [sinh(2)*Dagger(a) + cosh(2)*a]
    """
    mode = exact("mode", mode)
    r = exact("squeezing", squeezing)
    phase = exact("phase", phase)
    if r.is_real is False or phase.is_real is False:
        raise InputError(f"a bath's squeezing and phase must be real, got {r} and {phase}")
    bogoliubov = sympy.cosh(r) * mode + sympy.exp(sympy.I * phase) * sympy.sinh(r) * sympy.adjoint(mode)
    if occupation is None:
        return thermal_bath(bogoliubov, rate, 0)[:1]
    return thermal_bath(bogoliubov, rate, occupation)


def build_oscillator(
    modes: Sequence[BosonOp],
    hamiltonian: Scalar,
    lindblad: Iterable[sympy.Expr],
    *,
    ordering: Ordering = "qqpp",
    hbar: Scalar = 1,
) -> ExactOscillator:
    """The oscillator of dρ/dt = −i[H, ρ] + Σ (cρc† − ½{c†c, ρ}), for a quadratic H and linear operators c.

    H may have linear terms, and c a constant. Both go into the drive.

    Args:
        modes: The annihilation operators, from `ladder_operators`.
        hamiltonian: H, in units of ħ: an angular frequency.
        lindblad: The operators c, per √time.
        ordering: "qqpp" for X = (q₁, q₂, p₁, p₂), or "qpqp" for (q₁, p₁, q₂, p₂).
        hbar: Scales the quadratures, a = (q + ip)/√(2ħ).

    Returns:
        The oscillator, exact.

    >>> (a,) = ladder_operators("a")
    >>> build_oscillator([a], 3 * dagger(a) * a, [2 * a]).A.tolist()
    [[-2, 3], [-3, -2]]
    """
    return build_system(modes, hamiltonian, lindblad, ordering, hbar)[0]


def build_system(
    modes: Sequence[BosonOp], hamiltonian: Scalar, lindblad: Iterable[sympy.Expr], ordering: Ordering, hbar: Scalar
) -> tuple[ExactOscillator, sympy.Matrix]:
    """The oscillator, and the constants β in L = MX + β. They add MᵀJβ to the drive."""
    frame = _Frame(modes, ordering, hbar)
    lindblad = list(lindblad) if isinstance(lindblad, Iterable) else []
    if any(isinstance(c, list | tuple) for c in lindblad):
        raise InputError("a bath is two Lindblad operators. Unpack it, as in [*thermal_bath(a, 1, 1)], or name each.")
    if not (rows := [frame.affine(f"Lindblad operator {k}", c) for k, c in enumerate(lindblad, start=1)]):
        raise InputError("lindblad must be a list of at least one operator, such as [sqrt(kappa) * a]")
    L = sympy.Matrix.vstack(*real_and_imaginary("a Lindblad operator", sympy.Matrix.vstack(*rows)))
    M, offset, H = L[:, :-1], L[:, -1], frame.quadratic("the Hamiltonian", hamiltonian)
    return ExactOscillator(2 * H.Pi, M, frame.Theta, H.linear + M.T * symplectic_form(M.rows) * offset), offset


def build_observable(
    modes: Sequence[BosonOp], observable: Scalar, *, ordering: Ordering = "qqpp", hbar: Scalar = 1
) -> Observable:
    """Π for a quadratic observable, and the constant that operator ordering adds.

    Args:
        modes: The annihilation operators, from `ladder_operators`.
        observable: A Hermitian quadratic expression in them.
        ordering: "qqpp" for X = (q₁, q₂, p₁, p₂), or "qpqp" for (q₁, p₁, q₂, p₂).
        hbar: Scales the quadratures, a = (q + ip)/√(2ħ).

    Returns:
        `Pi` and `constant`, exact.

    >>> (a,) = ladder_operators("a")
    >>> Pi, constant = build_observable([a], dagger(a) * a)
    >>> Pi.tolist(), constant
    ([[1/2, 0], [0, 1/2]], -1/2)
    """
    Pi, linear, constant = build_cost(modes, observable, ordering=ordering, hbar=hbar)
    if any(linear):
        raise InputError("the observable has a linear term, for which this result has no place. Use build_cost.")
    return Observable(Pi, constant)


def build_cost(modes: Sequence[BosonOp], observable: Scalar, *, ordering: Ordering = "qqpp", hbar: Scalar = 1) -> Cost:
    """Π, ℓ and the constant of an observable of degree at most two.

    Args:
        modes: The annihilation operators, from `ladder_operators`.
        observable: A Hermitian expression in them, such as (a − α)†(a − α) or a quadrature.
        ordering, hbar: As for `build_observable`.

    Returns:
        `Pi`, `linear` and `constant`, exact.

    >>> (a,) = ladder_operators("a")
    >>> list(build_cost([a], dagger(a - 3) * (a - 3), hbar=2).linear)
    [-3, 0]
    """
    return _Frame(modes, ordering, hbar).quadratic("the observable", observable)


def _is_mode(operator: object) -> bool:
    if isinstance(operator, Ladder):
        return operator.is_annihilation
    from sympy.physics.quantum.boson import BosonOp

    return isinstance(operator, BosonOp) and bool(operator.is_annihilation)


class _Term(NamedTuple):
    """A coefficient times a product of ladder operators, with the row vector of each in order."""

    coefficient: sympy.Expr
    rows: list[sympy.Matrix]


class _Frame:
    """Each ladder operator as a row vector ℓ, with the operator equal to ℓX."""

    def __init__(self, modes: Sequence[BosonOp], ordering: str, hbar: Scalar) -> None:
        as_choice("ordering", ordering, get_args(Ordering))
        if not (hbar := exact("hbar", hbar)).is_positive:
            raise InputError(f"hbar must be positive, got {hbar}")
        valid = isinstance(modes, Sequence) and all(map(_is_mode, modes))
        if not valid or not modes or len(set(modes)) < len(modes):
            raise InputError("modes must be a list of distinct annihilation operators, as from ladder_operators")
        identity, self._rows = sympy.eye(2 * len(modes)), {}
        self.Theta = 0 * identity
        for k, a in enumerate(modes):
            q, p = (identity.row(i) for i in ((k, k + len(modes)) if ordering == "qqpp" else (2 * k, 2 * k + 1)))
            self._rows[a], self._rows[a.adjoint()] = ((q + i * p) / sympy.sqrt(2 * hbar) for i in (sympy.I, -sympy.I))
            self.Theta += hbar / 2 * (q.T * p - p.T * q)

    def _terms(self, name: str, operator: Scalar, degree: int, remedy: str) -> list[_Term]:
        """The terms of an operator, none of which may pass `degree`."""
        terms = []
        for term in sympy.Add.make_args(sympy.expand(exact(name, operator))):
            scalars, factors = term.args_cnc()
            powers = [factor.as_base_exp() for factor in factors]
            for base, _ in powers:
                if base not in self._rows:
                    raise InputError(f"{name} holds {base}, which is not a ladder operator of the given modes")
            if not all(k in (1, 2) for _, k in powers) or sum(k for _, k in powers) > degree:
                raise InputError(f"{name} has the term {term}. {remedy}")
            terms.append(_Term(sympy.Mul(*scalars), [self._rows[base] for base, k in powers for _ in range(k)]))
        return terms

    def affine(self, name: str, operator: Scalar) -> sympy.Matrix:
        """The row (ℓ, β) of an operator ℓX + β."""
        row = sympy.zeros(1, self.Theta.rows + 1)
        for c, rows in self._terms(name, operator, 1, "It must be linear in the ladder operators."):
            row += c * sympy.Matrix([[*rows[0], 0] if rows else [*0 * self.Theta.row(0), 1]])
        return row

    def quadratic(self, name: str, operator: Scalar) -> Cost:
        """A Hermitian operator of degree at most two, by X Xᵀ = its symmetric part + iΘ."""
        matrix, linear, constant = 0 * self.Theta, 0 * self.Theta.row(0), sympy.S.Zero
        for c, rows in self._terms(name, operator, 2, "It must be at most quadratic: linearise it."):
            if len(rows) == 2:
                matrix += c * (rows[0].T * rows[1] + rows[1].T * rows[0]) / 2
                constant += c * sympy.I * (rows[0] * self.Theta * rows[1].T)[0]
            elif rows:
                linear += c * rows[0]
            else:
                constant += c
        real, imaginary = real_and_imaginary(name, sympy.diag(matrix, linear, constant))
        if not is_rounding(imaginary, real):
            raise InputError(f"{name} is not Hermitian. Add the adjoint of each term, with dagger.")
        n, real = matrix.rows, sympy.ImmutableMatrix(real)
        return Cost(real[:n, :n], real[n, n:-1].T, real[-1, -1])


def real_and_imaginary(name: str, matrix: sympy.Matrix) -> tuple[sympy.Matrix, sympy.Matrix]:
    """The real and imaginary parts. What stands under a root, as 1 − η or a Bose occupation, is taken to be ≥ 0."""
    known = {x: sympy.Dummy(positive=True) for x in matrix.atoms(sympy.Pow) if _is_root_of_real(x)}
    known |= {x: sympy.Dummy(real=True) for x in matrix.atoms(sympy.log) if _is_of_real_symbols(x)}
    parts = matrix.xreplace(known).expand().as_real_imag()
    if any(part.has(sympy.re, sympy.im, sympy.arg, sympy.atan2) for part in parts):
        undeclared = sorted(x.name for x in matrix.free_symbols if not x.is_real)
        remedy = "Write each complex coefficient by its two parts, or by its modulus and its phase."
        if undeclared:
            remedy = f"Declare {', '.join(undeclared)} with real=True, or under a root with positive=True."
        raise InputError(f"the real and imaginary parts of {name} are not known. {remedy}")
    restore = {dummy: original for original, dummy in known.items()}
    real, imaginary = (part.xreplace(restore).expand() for part in parts)
    return real, imaginary


def _is_root_of_real(power: sympy.Pow) -> bool:
    """Whether it is a root, or another power that is not whole, of real symbols whose sign SymPy cannot tell."""
    return _is_of_real_symbols(power) and not power.exp.is_integer and power.base.is_nonnegative is None


def _is_of_real_symbols(expression: sympy.Expr) -> bool:
    symbols = expression.free_symbols
    return bool(symbols) and not expression.has(sympy.I) and all(symbol.is_real for symbol in symbols)
