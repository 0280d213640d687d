"""The conventions of the field: the order of the variables, the order of the fields, and ħ."""

from fractions import Fraction
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from _qumulant.errors import InputError, as_choice
from _qumulant.remedies import option, remedy
from numeric.support import Array, Matrix, Vector, as_positive, number_text, symplectic_form

from ..files.variables import MAX_LISTED

Ordering: TypeAlias = Literal["qqpp", "qpqp"]
ORDERINGS: tuple[Ordering, ...] = get_args(Ordering)

PRINTED = 1e-3  # how closely matrices agree that were typed from a display
COMPUTED = 1e-8  # and those that were computed
USUAL_HBARS = (1, 2)

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_VARIABLES = {"qqpp": "X = (q₁, q₂, …, p₁, p₂, …)", "qpqp": "X = (q₁, p₁, q₂, p₂, …)"}
FIELD_ORDERS = {"qqpp": "all q fields, then all p fields", "qpqp": "interleaved, as q₁, p₁, q₂, p₂"}


class Convention(NamedTuple):
    """What is known of a system's convention. A part that is None is left open."""

    ordering: Ordering | None = None
    hbar: Any = None
    field_ordering: Ordering | None = None

    @classmethod
    def of(cls, ordering: Ordering | None, hbar: Any, field_ordering: Ordering | None) -> "Convention":
        """As a user gives it."""
        for name, value in {"ordering": ordering, "field_ordering": field_ordering}.items():
            if value is not None:
                as_choice(name, value, ORDERINGS)
        if hbar is not None:
            as_positive("hbar", hbar)
        return cls(ordering, hbar, field_ordering)

    @property
    def concerns_theta(self) -> bool:
        """Whether it says anything of Θ."""
        return self.ordering is not None or self.hbar is not None

    def ccr_matrix(self, n: int) -> Array:
        """Θ, exactly. What is open is as in (6)."""
        hbar = Fraction(str(1 if self.hbar is None else self.hbar))
        return np.asarray(unit_form(n, self.ordering or "qqpp").astype(int).astype(object) * (hbar / 2))

    def admits(self, Theta: Matrix) -> bool:
        """Whether a Θ is as this says."""
        if not self.concerns_theta:
            return True
        found = convention_of(Theta, PRINTED)
        if found is None:
            return False
        has_order = len(Theta) == 2 or self.ordering in (None, found.ordering)
        return has_order and (self.hbar is None or abs(found.hbar / float(self.hbar) - 1) <= PRINTED)

    def require_admitted(self, Theta: Matrix) -> None:
        """Refuse a Θ that contradicts what was stated."""
        if not self.admits(Theta):
            raise InputError(
                f"the model has its own Theta, which is {ccr_text(Theta)}, and {self.options()} says otherwise. "
                "Leave one of the two out."
            )

    def text(self, n: int) -> str:
        """Θ in words, for n variables."""
        variables = "X = (q, p)" if n == 2 else _VARIABLES[self.ordering or "qqpp"]
        return f"{variables} and ħ = {number_text(float(self.hbar or 1), 10)}"

    def options(self) -> str:
        """The arguments or the flags that state it."""
        hbar = None if self.hbar is None else _short(float(self.hbar))
        stated = self._replace(hbar=hbar)._asdict()
        return remedy(", ", " ").join(option(name, value) for name, value in stated.items() if value is not None)

    def filled(self) -> "Convention":
        """With the paper's choice for whatever is left open."""
        return Convention(self.ordering or "qqpp", self.hbar or 1, self.field_ordering or "qqpp")


UNSTATED = Convention()


def which_order() -> str:
    """The remedy where the order of X is not known."""
    return (
        f"Say {option('ordering', 'qpqp')} for (q₁, p₁, q₂, p₂), or {option('ordering', 'qqpp')} for (q₁, q₂, p₁, p₂)."
    )


def orderings_of(size: int, stated: Ordering | None = None) -> tuple[Ordering, ...]:
    """The orders that so many quadratures may be in, the paper's first. One pair has only one."""
    if stated is not None:
        return (stated,)
    return ORDERINGS if size > 2 else ORDERINGS[:1]


def paper_places(size: int, ordering: Ordering) -> Vector:
    """Where q₁, q₂, …, p₁, p₂, … stand among quadratures in this order."""
    places = np.arange(size)
    return places if ordering == "qqpp" else np.concatenate([places[::2], places[1::2]])


def unit_form(size: int, ordering: Ordering) -> Matrix:
    """The symplectic form, which is 2Θ/ħ for the variables and J for the fields."""
    places = np.argsort(paper_places(size, ordering))
    return symplectic_form(size)[np.ix_(places, places)]


def convention_of(Theta: Matrix, tolerance: float) -> Convention | None:
    """The order and the ħ for which this is Θ, if there are any."""
    n = len(Theta)
    for ordering in orderings_of(n):
        form = unit_form(n, ordering)
        hbar = 2 * float(np.vdot(form, Theta)) / n
        if hbar > 0 and abs(2 * Theta / hbar - form).max() <= tolerance:
            return Convention(ordering, hbar)
    return None


def is_usual(Theta: Matrix, tolerance: float) -> bool:
    """Whether Θ is that of a convention in common use, as it would hardly be by accident."""
    found = convention_of(Theta, tolerance)
    return found is not None and any(abs(found.hbar / hbar - 1) <= tolerance for hbar in USUAL_HBARS)


def hbar_of(Theta: Matrix) -> float | None:
    """The ħ, if Θ is canonical in some order of the variables, as that of a network of unlike parts is."""
    places = np.argwhere(Theta > Theta.max() / 2).ravel()  # q₁, p₁, q₂, p₂, …
    if sorted(places) != list(range(len(Theta))):
        return None
    found = convention_of(Theta[np.ix_(places, places)], PRINTED)
    return None if found is None else float(found.hbar)


def ccr_text(Theta: Matrix) -> str:
    """Any Θ in words."""
    if found := convention_of(Theta, COMPUTED):
        return f"that of {found.text(len(Theta))}"
    if found := convention_of(Theta, PRINTED):
        return f"close to that of {found.text(len(Theta))}"
    if hbar := hbar_of(Theta):
        names = np.empty(len(Theta), dtype=object)
        for mode, places in enumerate(np.argwhere(Theta > Theta.max() / 2), start=1):
            names[places] = [f"{letter}{mode}".translate(_SUBSCRIPTS) for letter in "qp"]
        shown = ", ".join(names[:MAX_LISTED]) + (", …" if len(names) > MAX_LISTED else "")
        return f"that of X = ({shown}) and ħ = {number_text(hbar, 10)}"
    return "not canonical in either order (`describe` prints it)"


def misfit(given: Matrix, expected: Matrix) -> float:
    """By how much a matrix differs from another, relative to that one's largest entry."""
    size = abs(expected).max()
    return float(abs(given - expected).max() / size) if size else np.inf


def is_root_shaped(B: Matrix) -> bool:
    """Whether B is symmetric or triangular, as from sqrt, sqrtm or chol."""
    return B.shape[0] == B.shape[1] and any(misfit(x, B) <= PRINTED for x in (B.T, np.tril(B), np.triu(B)))


def _short(number: float) -> float:
    return int(number) if number.is_integer() else number
