"""The convention of one pair of matrices, as far as the user has not stated it. Only `resolve` calls this.

Each convention that is possible is tried. One that the matrices single out is taken, with a note. If two remain and
differ, the user is asked. The table in docs/conventions.md has the rules, in the order of this file.
"""

import contextlib
import itertools
from typing import NamedTuple

import numpy as np

import numeric
from _qumulant.errors import InputError, UndecidedError, UnphysicalError, UnstableError
from _qumulant.notes import Kind, Note, muted, warning
from _qumulant.remedies import option
from numeric.support import ROUNDING, as_matrix, as_symmetric

from ..files.variables import CONTROL_WEIGHTS
from .conventions import (
    FIELD_ORDERS,
    PRINTED,
    Convention,
    convention_of,
    is_usual,
    orderings_of,
    paper_places,
    unit_form,
    which_order,
)
from .definition import Matrices

_SMALLER_HBARS = (1, 0.5, 1.054571817e-34)  # which an unphysical diffusion may have been meant for. The last is in SI.
_COMPARED_ORDER = 4  # of the rates that tell two conventions apart


class Inference(NamedTuple):
    """A convention, the matrices converted from it to the paper's, and notes on what was inferred.

    It is not final if these values leave a choice open that other values of the parameters may decide.
    """

    convention: Convention
    matrices: Matrices
    notes: tuple[Note, ...] = ()
    is_final: bool = True

    def noting(self, *notes: Note) -> "Inference":
        """With these notes before its own."""
        return self._replace(notes=(*notes, *self.notes))


def converted(given: Matrices, convention: Convention) -> Inference:
    """The matrices with the convention's Θ, if it says anything of that, and their fields in the paper's order."""
    changes = {}
    if "Theta" not in given and convention.concerns_theta and given.variables % 2 == 0:  # an odd n is refused later
        changes["Theta"] = convention.ccr_matrix(given.variables)
    if convention.field_ordering == "qpqp" and given.fields % 2 == 0 and "D" not in given:
        places = paper_places(given.fields, "qpqp")
        changes |= {"M": given["M"][places]} if "M" in given else {"B": given["B"][:, places]}
        if "output_offset" in given and given["output_offset"].shape == places.shape:
            changes["output_offset"] = given["output_offset"][places]
        for name in given.keys() & CONTROL_WEIGHTS:  # u is made of fields too
            weight = given[name]
            if weight.ndim == 2 and weight.shape[1] % 2 == 0:  # another shape is refused by a design
                signals = paper_places(weight.shape[1], "qpqp")
                is_square_in_u = name == "Pi_u" and len(weight) == len(signals)
                changes[name] = weight[np.ix_(signals, signals)] if is_square_in_u else weight[:, signals]
    return Inference(convention, Matrices(given | changes) if changes else given)


def infer(given: Matrices, stated: Convention, *, finds_ties: bool) -> Inference:
    """The convention that is meant. Unless it `finds_ties`, it spares the work that only `is_final` needs."""
    if "Theta" in given and stated.concerns_theta:
        stated.require_admitted(as_symmetric("Theta", given["Theta"], sign=-1))
    if "D" in given and stated.field_ordering:
        raise InputError(f"A and D have no fields, so {option('field_ordering')} does not apply. Leave it out.")
    if given.symbols:
        return _as_stated(given, stated)
    try:
        if "R" in given:
            return _of_coupling(given, stated)
        return _of_dispersion(given, stated, finds_ties=finds_ties) if "B" in given else _of_diffusion(given, stated)
    except UndecidedError:  # only exact arithmetic can work on this A, in any convention
        return _as_stated(given, stated)
    except UnstableError as unstable:
        try:
            return _as_stated(given, stated)
        except InputError as question:
            raise UnstableError(f"{unstable} {question}") from None


def steady_oscillator(matrices: Matrices) -> numeric.Oscillator | None:
    """The oscillator of converted matrices, unless they are faulty, or unstable with no initial state."""
    with contextlib.suppress(InputError):
        return matrices.oscillator
    return None


def _reading(text: str) -> Note:
    return Note(text, Kind.READING)


# With symbols or with no steady state, nothing can be tried.


def _as_stated(given: Matrices, stated: Convention) -> Inference:
    if "D" in given and "Theta" not in given and stated.ordering is None:
        if given.variables > 2:
            raise InputError(f"A and D do not show the order of X. {which_order()}")
        stated = stated._replace(ordering="qqpp")
    if stated.ordering == "qpqp" and stated.field_ordering is None and given.fields > 2:
        raise InputError(_which_field_order(given))
    return converted(given, stated)._replace(is_final=False)


def _which_field_order(given: Matrices) -> str:
    return (
        f"X is interleaved, and {_fields_text(given)} may be too. Say which with {option('field_ordering', 'qpqp')}, "
        f"or with {option('field_ordering', 'qqpp')} for {FIELD_ORDERS['qqpp']}."
    )


def _fields_text(given: Matrices) -> str:
    return "M's rows" if "M" in given else "B's columns"


def _with_interleaved_fields(inference: Inference, reason: str) -> Inference:
    """With a warning, as nobody said so."""
    text = f"{_fields_text(inference.matrices)} were read as {FIELD_ORDERS['qpqp']}: {reason}."
    return inference.noting(
        warning(f"{text} For the other order, give {option('field_ordering', 'qqpp')}.", Kind.READING)
    )


# R and M. Every convention is physical, so the paper's stands unless something speaks against it.


def _of_coupling(given: Matrices, stated: Convention) -> Inference:
    paper = converted(given, stated)
    if stated.field_ordering or given.fields <= 2 or not _is_interleaved(paper.matrices):
        return paper

    interleaved = converted(given, stated._replace(field_ordering="qpqp"))
    if not _has_damping(interleaved.matrices):
        return paper._replace(is_final=_has_damping(paper.matrices))
    if not _has_damping(paper.matrices):
        return _with_interleaved_fields(interleaved, "so is X, and in the other order nothing is damped")
    other_order = option("field_ordering", "qpqp")
    paper = paper.noting(
        _reading(f"M's rows were read as {FIELD_ORDERS['qqpp']}. For the other order, give {other_order}.")
    )
    if stated.ordering is None:  # a Theta says nothing of the fields, and the manual gives their order
        return paper
    first = steady_oscillator(paper.matrices)
    second = steady_oscillator(interleaved.matrices)
    if first and second and not np.allclose(first.A, second.A, rtol=ROUNDING, atol=0):
        raise InputError(_which_field_order(given))
    if second and not first:
        return _with_interleaved_fields(interleaved, "so is X, and in the other order the system is unstable")
    return paper._replace(is_final=first is not None and second is None)


def _is_interleaved(given: Matrices) -> bool:
    """Whether Θ pairs neighbours, in any units."""
    if "Theta" not in given or given.variables <= 2:
        return False
    Theta = as_symmetric("Theta", given["Theta"], sign=-1)
    return np.array_equal(Theta != 0, unit_form(len(Theta), "qpqp") != 0)


def _has_damping(given: Matrices) -> bool:
    """Whether Tr A = 2 Tr ΘMᵀJM is not zero. It is zero when each field is paired with one that commutes with it."""
    M = as_matrix("M", given["M"])
    Theta = as_matrix("Theta", given["Theta"])
    if len(M) % 2 or M.shape[1] != len(Theta):  # which is refused later
        return False
    q, p = np.split(M, 2)
    return bool(abs(np.vdot(q @ Theta, p)) > ROUNDING * np.vdot(abs(q) @ abs(Theta), abs(p)))


def stable_orders(given: Matrices, stated: Convention, inference: Inference) -> list[str]:
    """If R and M are unstable as they were read, the options for each order that is left open in which they are not."""
    orderings = [None] if "Theta" in given else orderings_of(given.variables, stated.ordering)
    orders = list(itertools.product(orderings, orderings_of(given.fields, stated.field_ordering)))
    if len(orders) == 1 or steady_oscillator(inference.matrices):
        return []
    return [
        Convention(of_x if given.variables > 2 else None, None, of_fields if given.fields > 2 else None).options()
        for of_x, of_fields in orders
        if steady_oscillator(converted(given, Convention(of_x, inference.convention.hbar, of_fields)).matrices)
    ]


# A and B. They give Θ by (14), unless B is only a root of the diffusion.


def _of_dispersion(given: Matrices, stated: Convention, *, finds_ties: bool) -> Inference:
    is_theta_known = "Theta" in given or stated.concerns_theta
    if is_theta_known and given.fields % 2:
        return _of_diffusion(given, stated)
    first, *_ = field_orderings = orderings_of(given.fields, stated.field_ordering)
    tried = {}
    for ordering in field_orderings:
        with contextlib.suppress(UnphysicalError):
            tried[ordering] = _recovered(given, stated._replace(field_ordering=ordering))
        if not finds_ties and first in tried and _fits_well(tried[first], stated):
            break
    for is_meant in (_fits_well, _fits):
        if fitting := [ordering for ordering, inference in tried.items() if is_meant(inference, stated)]:
            inference = tried[fitting[0]]._replace(is_final=len(fitting) == 1)
            if fitting[0] == first:
                return inference
            return _with_interleaved_fields(inference, "only then does (14) give a Θ that fits")
    if is_theta_known:
        return _of_diffusion(given, stated)
    return tried.get(first, converted(given, stated)._replace(is_final=False))


def _recovered(given: Matrices, stated: Convention) -> Inference:
    """With the Θ of (14). A stated ħ is meant exactly, so that a faintly warm bath is not taken for vacuum."""
    inference = converted(given, Convention(field_ordering=stated.field_ordering))
    Theta = inference.matrices.oscillator.Theta
    found = convention_of(Theta, PRINTED)
    if "Theta" not in given and stated.hbar is not None and found and stated.admits(Theta):
        inference = converted(given, stated._replace(ordering=found.ordering))
        inference.matrices.oscillator  # noqa: B018 (it raises if that ħ is unphysical)
    return inference


def _fits(inference: Inference, stated: Convention) -> bool:
    """Whether (14) gives the Θ that is known, or else a canonical one."""
    oscillator = inference.matrices.oscillator
    if "Theta" in inference.matrices:
        return oscillator.has_channels
    return convention_of(oscillator.Theta, PRINTED) is not None and stated.admits(oscillator.Theta)


def _fits_well(inference: Inference, stated: Convention) -> bool:
    """Whether its ħ is also known or usual. With the fields out of order, Θ may be canonical for some other."""
    matrices = inference.matrices
    return _fits(inference, stated) and ("Theta" in matrices or is_usual(matrices.oscillator.Theta, PRINTED))


# A and D, or a B of which only BBᵀ counts. The order of X is the one in which they are physical.


def _of_diffusion(given: Matrices, stated: Convention) -> Inference:
    has_theta = "Theta" in given
    orderings = [None] if has_theta else orderings_of(given.variables, stated.ordering)
    physical = []
    unrepaired = []  # those to which no diffusion had to be added
    errors = []
    for ordering in orderings:
        inference = converted(given, Convention(ordering, stated.hbar))
        try:
            if not inference.matrices.oscillator.mending:
                unrepaired.append(inference)
            physical.append(inference)
        except UnphysicalError as error:
            errors.append(error)
    if not physical:
        raise UnphysicalError(f"{errors[0]} {_physical_conventions(given)}")

    inference, *others = unrepaired or physical
    if others and _rates_differ(inference.matrices, others[0].matrices):
        raise InputError(
            f"the system is physical in both orders of X, and its statistics differ between them. {which_order()}"
        )
    if has_theta or (len(orderings) == 1 and stated.hbar is not None):
        return inference
    variance = float(stated.hbar or 1) / 2
    text = f"Read with {inference.convention.text(given.variables)}, so the vacuum's variance is {variance:g}."
    if len(orderings) > 1:
        text += " The other order gives the same rates." if others else " The other order is not physical."
    text += f" For another convention, give {option('ordering')} or {option('hbar')}."
    return inference._replace(is_final=not others).noting(Note(text, Kind.OPEN_ORDER if others else Kind.READING))


@muted()
def _rates_differ(first: Matrices, second: Matrices) -> bool:
    """With no cost, one that sees every variable stands in."""
    Pi = first.get("Pi", np.eye(first.variables))
    linear = first.get("linear")
    one, other = (numeric.cumulant_rates(x.oscillator, Pi, _COMPARED_ORDER, linear=linear) for x in (first, second))
    return bool((abs(one.values - other.values) > one.errors + other.errors).any())


def _physical_conventions(given: Matrices) -> str:
    """For a message, the usual conventions with the largest ħ in which a diffusion is physical."""
    without_theta = Matrices({name: matrix for name, matrix in given.items() if name != "Theta"})
    place = " in place of Theta" if "Theta" in given else ""
    for hbar in _SMALLER_HBARS:
        found = [
            Convention(ordering if given.variables > 2 else None, hbar).options()
            for ordering in orderings_of(given.variables)
            if steady_oscillator(converted(without_theta, Convention(ordering, hbar)).matrices)
        ]
        if found and (hbar > ROUNDING or _is_in_si_units(given)):
            doubled = " So would twice this D, if your equation is AP + PAᵀ + 2D = 0." if hbar == 0.5 else ""
            return f"It would be physical with {', or with '.join(found)}{place}.{doubled}"
    return "No usual order or ħ makes it physical. D must be that of AP + PAᵀ + D = 0, with the vacuum's share in it."


def _is_in_si_units(given: Matrices) -> bool:
    """Whether the diffusion is so small beside the drift that ħ is in joule seconds. Any is physical for a tiny ħ."""
    noise = as_matrix("D", given["D"]) if "D" in given else as_matrix("B", given["B"]) ** 2
    return bool(abs(noise).max() < ROUNDING * abs(as_matrix("A", given["A"])).max())
