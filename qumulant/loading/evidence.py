"""What the other variables of a file show of its convention: its own symplectic form, and its own A and B."""

import itertools
from typing import NamedTuple

import numpy as np

from _qumulant.errors import InputError
from numeric.support import Matrix, as_matrix

from ..files.reading import Contents
from ..files.variables import Variable
from ..model.conventions import (
    COMPUTED,
    FIELD_ORDERS,
    PRINTED,
    USUAL_HBARS,
    Convention,
    Ordering,
    convention_of,
    orderings_of,
    unit_form,
)

_FORM_SIZES = (0.5, 1, 2)  # a matrix of that pattern with other entries is a rotation's generator, say
_BETTER_FIT = 10  # another convention must fit so much better than the likely one, as rounding may favour any


class Shown(NamedTuple):
    """A convention, a note on each part of it that the user did not say, and the variables that show those."""

    convention: Convention
    notes: tuple[str, ...] = ()
    witnesses: tuple[Variable, ...] = ()


class Form(NamedTuple):
    """A variable that is the symplectic form in some order, or half or twice that. A unit form's entries are ±1."""

    variable: Variable
    size: int
    ordering: Ordering
    is_unit: bool

    @property
    def is_named_j(self) -> bool:
        """Whether it has the paper's name for the form of the fields."""
        return self.variable.name.rpartition(".")[2].lower().startswith("j")


def numbers_of(variable: Variable | None) -> Matrix | None:
    """A variable's value, if it is a real matrix."""
    if variable is None or isinstance(variable.value, InputError):
        return None
    try:
        return as_matrix(variable.name, variable.value)
    except InputError:
        return None


def symplectic_forms(contents: Contents) -> list[Form]:
    """The forms among the variables that are no part of the model."""
    forms = []
    for variable in contents.others:
        matrix = numbers_of(variable) if variable.could_be_matrix else None
        if matrix is None or matrix.shape[0] != matrix.shape[1] or len(matrix) % 2 or matrix.diagonal().any():
            continue
        found = convention_of(matrix, COMPUTED) or convention_of(-matrix, COMPUTED)
        size = abs(matrix).max()
        if found and found.ordering and size in _FORM_SIZES:
            forms.append(Form(variable, len(matrix), found.ordering, is_unit=size == 1))
    return forms


def shown_by_forms(contents: Contents, said: Convention, n: int, m: int = 0) -> Shown:
    """What was said, and the order of the n variables and of the m fields as far as the file's forms show it.

    A form does not show ħ, as [X, Xᵀ] is iΩ in some books and 2iΩ in others.
    """
    forms = symplectic_forms(contents)
    notes, witnesses = [], []
    of_variables = _agreed(forms, n, of_fields=False)
    if of_variables and said.ordering is None and "Theta" not in contents.found:
        said = said._replace(ordering=of_variables.ordering)
        notes.append(f"The order of X is that of {of_variables.variable.label}, as with --ordering {said.ordering}.")
        witnesses.append(of_variables.variable)
    of_fields = _agreed(forms, m, of_fields=True)
    if of_fields and said.field_ordering is None and not _may_be_of_variables(of_fields, of_variables, contents):
        said = said._replace(field_ordering=of_fields.ordering)
        notes.append(f"M's rows were read as {FIELD_ORDERS[of_fields.ordering]}, by {of_fields.variable.label}.")
        witnesses.append(of_fields.variable)
    return Shown(said, tuple(notes), tuple(witnesses))


def _may_be_of_variables(form: Form, of_variables: Form | None, contents: Contents) -> bool:
    """Whether a form of the fields' size may be that of X alone, as in Theta = J/2."""
    Theta = numbers_of(contents.found.get("Theta"))
    if Theta is None:
        return form is of_variables or (of_variables is not None and not form.is_named_j)
    pattern = unit_form(form.size, form.ordering) != 0
    return np.array_equal(Theta != 0, pattern)


def _agreed(forms: list[Form], size: int, *, of_fields: bool) -> Form | None:
    """A form of this size, if all agree. A J speaks first for the fields, and another name for the variables."""
    fitting = [form for form in forms if form.size == size > 2]
    candidates = [form for form in fitting if form.is_named_j == of_fields] or fitting
    return candidates[0] if len({form.ordering for form in candidates}) == 1 else None


class Fit(NamedTuple):
    """A convention, and by how much the file's own A and B differ, relatively, from what R and M give in it."""

    convention: Convention
    misfits: dict[str, float]


def best_fit(contents: Contents, said: Convention, likely: Convention) -> Fit:
    """The convention in which R and M give the file's own A, or else the `likely` one.

    An A or a B that was not evaluated, or has another size, has no misfit.
    """
    R, M, A, B, Theta = (numbers_of(contents.found.get(name)) for name in ("R", "M", "A", "B", "Theta"))
    if R is None or M is None or ("Theta" in contents.found and (Theta is None or Theta.shape != R.shape)):
        return Fit(likely, {})
    m, n = M.shape
    if R.shape != (n, n) or n % 2 or m % 2:
        return Fit(likely, {})
    own = {name: x for name, x, shape in [("A", A, (n, n)), ("B", B, (n, m))] if x is not None and x.shape == shape}

    def fit(convention: Convention) -> Fit:
        ccr = convention.ccr_matrix(n).astype(float) if Theta is None else Theta
        J = unit_form(m, convention.field_ordering or "qqpp")
        derived = {"A": 2 * ccr @ (R + M.T @ J @ M), "B": 2 * ccr @ M.T}  # (13)
        return Fit(convention, {name: _misfit(own[name], derived[name]) for name in own})

    first = fit(likely)
    if first.misfits.get("A", 0) <= COMPUTED:
        return first
    orderings = orderings_of(n, said.ordering) if Theta is None else [said.ordering]
    hbars = USUAL_HBARS if Theta is None and said.hbar is None else [said.hbar]
    conventions = map(Convention._make, itertools.product(orderings, hbars, orderings_of(m, said.field_ordering)))
    best = min(map(fit, conventions), key=lambda other: other.misfits["A"])
    return best if best.misfits["A"] < min(PRINTED, first.misfits["A"] / _BETTER_FIT) else first


def _misfit(given: Matrix, derived: Matrix) -> float:
    size = abs(derived).max()
    return float(abs(given - derived).max() / size) if size else np.inf


def is_square_of(D: Variable, root: Matrix | None) -> bool:
    """Whether D = BBᵀ for this B."""
    square = numbers_of(D)
    if square is None or root is None:
        return False
    return square.shape == (len(root), len(root)) and _misfit(root @ root.T, square) <= PRINTED


def may_be_diffusion(contents: Contents) -> bool:
    """Whether the file has a D that is symmetric and not zero, and no C whose feedthrough it would be."""
    D, Pi = (numbers_of(contents.found.get(name)) for name in ("D", "Pi"))
    if D is None or Pi is None or D.shape != Pi.shape or not D.any():
        return False
    has_output = any(variable.name.rpartition(".")[2] == "C" for variable in contents.others)
    return _misfit(D.T, D) <= PRINTED and not has_output


def is_made_after(later: Variable, earlier: Variable) -> bool:
    """Whether a script computes one matrix on a later line than the other."""
    return not later.is_literal and 0 < (earlier.line or 0) < (later.line or 0)


def unread_convention(contents: Contents, said: Convention) -> list[str]:
    """A note on each variable that looks as if it said the convention. An hbar in physical units does not."""
    notes = []
    for variable in contents.others:
        name = variable.name.rpartition(".")[2].lower()
        is_hbar = name == "hbar" and said.hbar is None and _is_another_usual_hbar(variable)
        if is_hbar or (name == "ordering" and said.ordering is None):
            notes.append(f"{variable.label} does not set the convention. If it is meant to, give --{name}.")
    return notes


def _is_another_usual_hbar(variable: Variable) -> bool:
    value = variable.value
    return not isinstance(value, InputError) and value.size == 1 and value.item() in (0.5, 2)


def unused_feedthrough(D: Matrix | None, label: str) -> list[str]:
    """An alarm for a part whose D does more than pass some of its inputs on. A link would take another output."""
    if D is None or (np.isin(D, (0, 1)).all() and _keeps_order(D)):
        return []
    return [
        f"The feedthrough {label} is not used: a link takes this part's output as dY = 2JMX dt + dW, with the M that "
        "its B gives. If your output is D times that, link the part to a further one whose S is D."
    ]


def _keeps_order(D: Matrix) -> bool:
    """Whether each row and column has at most one entry, and these go down to the right."""
    rows, columns = np.nonzero(D)
    return bool((np.diff(rows) > 0).all() and (np.diff(columns) > 0).all())
