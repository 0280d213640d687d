"""What `resolve` needs of a file: its candidate pairs, and what its other variables and its script show."""

import contextlib
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from _qumulant.errors import InputError
from _qumulant.notes import Kind, Note, as_notes, warning
from _qumulant.remedies import option
from numeric.support import Matrix, as_matrix

from ..files.names import pairs_in, require_no_misnamed_theta
from ..files.reading import Contents
from ..files.variables import Variable, last_name
from ..model.conventions import COMPUTED, FIELD_ORDERS, PRINTED, Convention, Ordering, convention_of, misfit, unit_form
from ..model.definition import Definition
from ..model.resolve import Candidate, Evidence, Pair

_FORM_SIZES = (0.5, 1, 2)  # a matrix of that pattern with other entries is a rotation's generator, say


class _Inferred(NamedTuple):
    """A convention, a note on each part of it that the user did not state, and the forms that show those."""

    convention: Convention
    notes: tuple[str, ...] = ()
    forms: tuple[Variable, ...] = ()


class _Form(NamedTuple):
    """A variable that is the symplectic form in some order, or half or twice that. A unit form's entries are ±1."""

    variable: Variable
    size: int
    ordering: Ordering
    is_unit: bool

    @property
    def is_named_j(self) -> bool:
        """Whether it has the paper's name for the form of the fields."""
        return last_name(self.variable.name).lower().startswith("j")


def candidates_in(
    contents: Contents, stated: Convention, name: str
) -> tuple[dict[Pair, Definition], dict[Pair, Candidate]]:
    """For each pair that could be the oscillator, the definition in the file's own convention, and the candidate."""
    definitions = {}
    candidates = {}
    for pair in pairs_in(contents.found):
        inferred = _likely_convention(contents, stated, pair)
        try:
            definitions[pair] = _definition(contents, stated, pair, inferred.forms)._replace(name=name)
            notes = as_notes(inferred.notes, Kind.READING)
            candidates[pair] = Candidate(definitions[pair].matrices, inferred.convention, notes)
        except InputError as fault:  # which matters only if this pair is chosen
            candidates[pair] = Candidate(fault, stated)
    return definitions, candidates


def _definition(contents: Contents, stated: Convention, pair: Pair, forms: tuple[Variable, ...]) -> Definition:
    """The `forms` that showed the convention are not listed among the unused variables."""
    found = contents.found
    takes_default_theta = "Theta" not in found and "B" not in pair
    if takes_default_theta and not stated.concerns_theta:
        # Beside A and D, a form with the entries ±1 says only the order. Any other may say ħ too.
        harmless = {x.variable.name for x in _symplectic_forms(contents) if x.is_unit and "D" in pair}
        require_no_misnamed_theta((x for x in contents.others if x.name not in harmless), found["Pi"])

    shown = {variable.name for variable in forms}
    arguments = contents._replace(variables=[x for x in contents.variables if x.name not in shown]).arguments(pair)
    notes = arguments["notes"]
    if takes_default_theta:
        notes += _unread_convention(contents, stated)
    if contents.is_part and "B" in found and "D" in found and not _may_be_diffusion(contents):
        notes += unused_feedthrough(_numbers_of(found["D"]), found["D"].label)
    return Definition.of(arguments, arguments["constant"], "", notes, arguments["channels"])


def evidence_in(contents: Contents, stated: Convention, script: str | None) -> Evidence:
    """What the file shows besides its pairs."""
    found = contents.found
    numbers = {name: _numbers_of(found.get(name)) for name in "ABD"}
    evidence = Evidence(
        labels={name: variable.label for name, variable in found.items()},
        numbers={name: matrix for name, matrix in numbers.items() if matrix is not None},
        typed=frozenset(name for name, variable in found.items() if variable.is_literal),
        is_d_a_diffusion=_may_be_diffusion(contents),
        late_form=_late_form(contents, stated),
        warns_of_order=not (contents.is_part or contents.is_saved),
    )
    if script is None or "B" not in found or "D" not in found:
        return evidence
    first, last = sorted("BD", key=lambda name: found[name].line or 0)
    is_later = not found[last].is_literal and 0 < (found[first].line or 0) < (found[last].line or 0)
    B, D = (last_name(found[name].name) for name in "BD")
    # Beside a C, D may be a feedthrough, as in B = -C'*D. Then only a root that is taken of D itself counts.
    may_be_root = evidence.is_d_a_diffusion or bool(re.search(rf"\b(sqrtm?|chol)\([\w.]*\b{D}\b", script))
    is_b_from_d = may_be_root and D in _ingredients(script).get(B, ())
    return evidence._replace(computed_last=last if is_later else None, is_b_from_d=is_b_from_d)


@lru_cache(maxsize=1)
def _ingredients(script: str) -> dict[str, set[str]]:
    """For each variable or field that a script sets, the names that it is computed from, at any remove."""
    from ..files.matlab.console import as_script
    from ..files.matlab.effects import effect
    from ..files.matlab.tokens import statements

    found: dict[str, set[str]] = {}
    with contextlib.suppress(InputError):  # Octave may run what is not understood here
        for statement in statements(as_script(script)):
            names = {token.removeprefix(".") for token in statement.tokens if token.type in ("NAME", "FIELD")}
            names = names.union(*(found.get(name, ()) for name in names))
            found |= {path[-1]: names for path in effect(statement, ()).paths}
    return found


def _likely_convention(contents: Contents, stated: Convention, pair: Pair) -> _Inferred:
    """By what was stated and by the file's symplectic forms. A and B show their own."""
    if "D" in pair:
        return _inferred_from_forms(contents, stated, _shape_of(contents.found["A"])[0], 0)
    if "B" in pair:
        return _Inferred(stated)
    if contents.is_saved and stated.ordering is None:
        return _Inferred(stated._replace(field_ordering=stated.field_ordering or "qqpp"))
    m, n = _shape_of(contents.found["M"])
    inferred = _inferred_from_forms(contents, stated, n, m)
    if n > 2 and inferred.convention.ordering is None and "Theta" not in contents.found:
        note = f"Read in the paper's order, with {stated.text(n)}. For the other, give {option('ordering', 'qpqp')}."
        return inferred._replace(notes=(*inferred.notes, note))
    return inferred


def _late_form(contents: Contents, stated: Convention) -> str | None:
    """The label of the form that shows X to be interleaved, if it is set only after R and M."""
    if ("R", "M") not in pairs_in(contents.found) or stated.ordering is not None:
        return None
    if contents.is_part and not contents.has_cost:  # stored networks rely on such a part being read by its form
        return None
    inferred = _likely_convention(contents, stated, ("R", "M"))
    if inferred.convention.ordering != "qpqp":
        return None
    form = inferred.forms[0]
    return form.label if (form.line or 0) > max(contents.found[name].line or 0 for name in "RM") else None


def _shape_of(variable: Variable) -> tuple[int, ...]:
    value = variable.value
    return (0, 0) if isinstance(value, InputError) or value.ndim != 2 else value.shape


def _numbers_of(variable: Variable | None) -> Matrix | None:
    """A variable's value, if it is a real matrix."""
    if variable is None or isinstance(variable.value, InputError):
        return None
    try:
        return as_matrix(variable.name, variable.value)
    except InputError:
        return None


def _symplectic_forms(contents: Contents) -> list[_Form]:
    """The forms among the variables that are no part of the model."""
    forms = []
    for variable in contents.others:
        matrix = _numbers_of(variable) if variable.could_be_matrix else None
        if matrix is None or matrix.shape[0] != matrix.shape[1] or len(matrix) % 2 or matrix.diagonal().any():
            continue
        found = convention_of(matrix, COMPUTED) or convention_of(-matrix, COMPUTED)
        size = abs(matrix).max()
        if found and found.ordering and size in _FORM_SIZES:
            forms.append(_Form(variable, len(matrix), found.ordering, is_unit=size == 1))
    return forms


def _inferred_from_forms(contents: Contents, stated: Convention, n: int, m: int) -> _Inferred:
    """What was stated, and the order of the n variables and of the m fields as far as the file's forms show it.

    A form does not show ħ, as [X, Xᵀ] is iΩ in some books and 2iΩ in others.
    """
    forms = _symplectic_forms(contents)
    notes, used = [], []
    of_variables = _agreed(forms, n, of_fields=False)
    if of_variables and stated.ordering is None and "Theta" not in contents.found:
        stated = stated._replace(ordering=of_variables.ordering)
        same = option("ordering", stated.ordering)
        notes.append(f"The order of X is that of {of_variables.variable.label}, as with {same}.")
        used.append(of_variables.variable)
    of_fields = _agreed(forms, m, of_fields=True)
    if of_fields and stated.field_ordering is None and not _may_be_of_variables(of_fields, of_variables, contents):
        stated = stated._replace(field_ordering=of_fields.ordering)
        notes.append(f"M's rows were read as {FIELD_ORDERS[of_fields.ordering]}, by {of_fields.variable.label}.")
        used.append(of_fields.variable)
    return _Inferred(stated, tuple(notes), tuple(used))


def _may_be_of_variables(form: _Form, of_variables: _Form | None, contents: Contents) -> bool:
    """Whether a form of the fields' size may be that of X alone, as in Theta = J/2."""
    Theta = _numbers_of(contents.found.get("Theta"))
    if Theta is None:
        return form is of_variables or (of_variables is not None and not form.is_named_j)
    pattern = unit_form(form.size, form.ordering) != 0
    return np.array_equal(Theta != 0, pattern)


def _agreed(forms: list[_Form], size: int, *, of_fields: bool) -> _Form | None:
    """A form of this size, if all agree. A J speaks first for the fields, and another name for the variables."""
    fitting = [form for form in forms if form.size == size > 2]
    candidates = [form for form in fitting if form.is_named_j == of_fields] or fitting
    return candidates[0] if len({form.ordering for form in candidates}) == 1 else None


def _may_be_diffusion(contents: Contents) -> bool:
    """Whether the file has a D that is symmetric and not zero, and no C whose feedthrough it would be."""
    D, Pi = (_numbers_of(contents.found.get(name)) for name in ("D", "Pi"))
    if D is None or Pi is None or D.shape != Pi.shape or not D.any():
        return False
    has_output = any(last_name(variable.name) == "C" for variable in contents.others)
    return misfit(D.T, D) <= PRINTED and not has_output


def _unread_convention(contents: Contents, stated: Convention) -> list[Note]:
    """A note on each variable that looks as if it stated the convention. An hbar in physical units does not."""
    notes = []
    for variable in contents.others:
        name = last_name(variable.name).lower()
        is_hbar = name == "hbar" and stated.hbar is None and _is_another_usual_hbar(variable)
        if is_hbar or (name == "ordering" and stated.ordering is None):
            text = f"{variable.label} does not set the convention. If it is meant to, give {option(name)}."
            notes.append(Note(text, Kind.READING))
    return notes


def _is_another_usual_hbar(variable: Variable) -> bool:
    value = variable.value
    return not isinstance(value, InputError) and value.size == 1 and value.item() in (0.5, 2)


def unused_feedthrough(D: Matrix | None, label: str) -> list[str]:
    """A warning for a part whose D does more than pass some of its inputs on. A link would take another output."""
    if D is None or (np.isin(D, (0, 1)).all() and _keeps_order(D)):
        return []
    text = (
        f"The feedthrough {label} is not used: a link takes this part's output as dY = 2JMX dt + dW, with the M that "
        "its B gives. If your output is D times that, link the part to a further one whose S is D."
    )
    return [warning(text, Kind.READING)]


def _keeps_order(D: Matrix) -> bool:
    """Whether each row and column has at most one entry, and these go down to the right."""
    rows, columns = np.nonzero(D)
    return bool((np.diff(rows) > 0).all() and (np.diff(columns) > 0).all())
