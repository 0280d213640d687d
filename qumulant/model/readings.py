"""The system that a user's matrices stand for, where they leave the convention open.

Each reading that is possible is tried. One that the matrices single out is taken, with a note. If two remain and
differ, the user is asked. The result is explicit: it has its Θ, unless that is (6) or solves (14), and its fields are
in the paper's order.
"""

import contextlib
import itertools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import numeric
from _qumulant.errors import InputError, UndecidedError, UnphysicalError, UnstableError
from _qumulant.notes import muted
from numeric.support import ROUNDING, Array, as_matrix, as_symmetric, with_coupling_loss, without_initial_state

from ..files.variables import CONTROL_WEIGHTS, INITIAL
from .conventions import (
    COMPUTED,
    FIELD_ORDERS,
    OPEN,
    PRINTED,
    Convention,
    Ordering,
    ccr_text,
    convention_of,
    is_usual,
    orderings_of,
    paper_places,
    unit_form,
)
from .definition import Matrices
from .scattering import coupling_loss, with_vacuum_inputs

if TYPE_CHECKING:
    from symbolic import ExactOscillator

_SMALLER_HBARS = (1, 0.5, 1.054571817e-34)  # which an unphysical diffusion may have been meant for. The last is in SI.
RECOVERED = "Θ was recovered from A and B"
_SAME_RATES = "The other order gives the same rates."
_COMPARED_ORDER = 4  # of the rates that tell two readings apart


class Reading(NamedTuple):
    """Explicit matrices, and their oscillator if it has been built. The `alarms` are notes that also warn."""

    matrices: Matrices
    oscillator: numeric.Oscillator | None = None
    notes: tuple[str, ...] = ()
    alarms: tuple[str, ...] = ()


def oscillator_of(given: Mapping[str, Array]) -> numeric.Oscillator:
    """The oscillator of matrices in the paper's convention."""
    return with_coupling_loss(_of_vacuum_inputs(with_vacuum_inputs(given)), coupling_loss(given))


def _of_vacuum_inputs(given: Mapping[str, Array]) -> numeric.Oscillator:
    Theta = given.get("Theta")
    drive = given.get("drive")
    initial = {name: given.get(name) for name in INITIAL}
    if "R" in given:
        return numeric.Oscillator(given["R"], given["M"], Theta, drive, **initial)
    if "B" in given:
        return numeric.Oscillator.from_state_space(given["A"], given["B"], Theta, drive, **initial)
    return numeric.Oscillator.from_diffusion(given["A"], given["D"], Theta, drive, **initial)


def any_oscillator_of(given: Matrices) -> numeric.Oscillator:
    """That oscillator, even if it has no steady state and no initial one."""
    try:
        return oscillator_of(given)
    except UndecidedError:
        raise
    except UnstableError:
        Theta = as_matrix("Theta", given.get("Theta", OPEN.ccr_matrix(given.variables)))
        physical = {"initial_mean": np.zeros(len(Theta)), "initial_P": np.diag(abs(Theta).sum(axis=1))}
        return without_initial_state(oscillator_of(given | physical))


def exact_oscillator_of(given: Mapping[str, Array]) -> "ExactOscillator":
    """The same in exact numbers and symbols."""
    from symbolic import ExactOscillator

    given = with_vacuum_inputs(given, exact=True)
    Theta = given.get("Theta")
    drive = given.get("drive")
    if "R" in given:
        return ExactOscillator(given["R"], given["M"], Theta, drive)
    if "B" in given:
        return ExactOscillator.from_state_space(given["A"], given["B"], drive, Theta=Theta)
    return ExactOscillator.from_diffusion(given["A"], given["D"], Theta, drive)


def reading_of(given: Matrices, said: Convention) -> Reading:
    """The reading that is meant."""
    if "Theta" in given and said.concerns_theta:
        said.require_admitted(as_symmetric("Theta", given["Theta"], sign=-1))
    if "D" in given and said.field_ordering:
        raise InputError("A and D have no fields, so --field-ordering does not apply. Leave it out.")
    if given.symbols:
        return _as_said(given, said)
    with muted():
        try:
            if "R" in given:
                return _of_coupling(given, said)
            return _of_dispersion(given, said) if "B" in given else _of_diffusion(given, said)
        except UndecidedError:  # only exact arithmetic can work on this A, in any reading
            return _as_said(given, said)


def any_reading(given: Matrices, said: Convention) -> Reading:
    """That of a part, or of a model with an initial state, which may have no steady state to show its convention."""
    initial = {name: given[name] for name in INITIAL if name in given}
    own = Matrices({name: x for name, x in given.items() if name not in initial}) if initial else given
    try:
        reading = reading_of(own, said) if own.variables else Reading(own)
    except UnstableError:
        reading = _as_said(own, said)
    if "B" in own and "Theta" not in reading.matrices and reading.oscillator is None and not own.symbols:
        reading = reading._replace(notes=(_unrecovered_note(own, said),))
    if not initial:
        return reading
    require_known_order(reading.notes)
    return reading._replace(matrices=Matrices(reading.matrices | initial), oscillator=None)


def _unrecovered_note(given: Matrices, said: Convention) -> str:
    fields = f", and B's columns as {FIELD_ORDERS[said.field_ordering or 'qqpp']}" if given.fields > 2 else ""
    return (
        f"With no steady state, Θ is not recovered from A and B. Read with {said.text(given.variables)}{fields}. "
        "--hbar, --ordering and --field-ordering say the convention."
    )


def require_known_order(notes: Iterable[str]) -> None:
    """An order of X that makes no difference in the steady state may make one from another state."""
    if any(_SAME_RATES in note for note in notes):
        raise InputError(
            "the system is physical in both orders of X, and an initial state depends on which is meant. Say "
            "--ordering qpqp for (q₁, p₁, q₂, p₂), or --ordering qqpp for (q₁, q₂, p₁, p₂)."
        )


def _as_said(given: Matrices, said: Convention) -> Reading:
    """The reading of matrices that cannot be tried, so that nothing may be left open."""
    if "Theta" not in given and said.ordering is None and "D" in given and given.variables > 2:
        raise InputError("A and D do not show the order of X. Say it with --ordering qpqp or --ordering qqpp.")
    if said.ordering == "qpqp" and said.field_ordering is None and given.fields > 2:
        raise InputError(_which_field_order(given))
    needs_theta = "Theta" not in given and (said.concerns_theta or "D" in given)
    given = _with_theta(given, said) if needs_theta else given
    return Reading(_with_fields(given, said.field_ordering or "qqpp"))


def _with_theta(given: Matrices, convention: Convention) -> Matrices:
    if given.variables % 2:  # which is refused later
        return given
    return Matrices(given | {"Theta": convention.ccr_matrix(given.variables)})


def _with_fields(given: Matrices, ordering: Ordering) -> Matrices:
    """The matrices with their fields, which are in this order, put in the paper's."""
    if ordering == "qqpp" or given.fields % 2:  # an odd number is refused later
        return given
    places = paper_places(given.fields, ordering)
    changes = {"M": given["M"][places]} if "M" in given else {"B": given["B"][:, places]}
    if "output_offset" in given and given["output_offset"].shape == places.shape:
        changes["output_offset"] = given["output_offset"][places]
    for name in given.keys() & CONTROL_WEIGHTS:  # u is made of fields too
        weight = given[name]
        if weight.ndim == 2 and weight.shape[1] % 2 == 0:  # another shape is refused by a design
            signals = paper_places(weight.shape[1], ordering)
            is_square_in_u = name == "Pi_u" and len(weight) == len(signals)
            changes[name] = weight[np.ix_(signals, signals)] if is_square_in_u else weight[:, signals]
    return Matrices(given | changes)


def _fields_text(given: Matrices) -> str:
    return "M's rows" if "M" in given else "B's columns"


def _which_field_order(given: Matrices) -> str:
    return (
        f"X is interleaved, and {_fields_text(given)} may be too. Say which with --field-ordering qpqp, or with "
        f"--field-ordering qqpp for {FIELD_ORDERS['qqpp']}."
    )


def _reordered(reading: Reading, reason: str) -> Reading:
    """A reading whose fields were taken to be interleaved, though nobody said so."""
    fields = _fields_text(reading.matrices)
    alarm = f"{fields} were read as {FIELD_ORDERS['qpqp']}: {reason}. --field-ordering says their order."
    return reading._replace(alarms=(alarm,))


def _stable(given: Matrices) -> numeric.Oscillator | None:
    try:
        return oscillator_of(given)
    except UnstableError:
        return None


# R and M. Every reading is physical, so the paper's stands unless something speaks against it.


def _of_coupling(given: Matrices, said: Convention) -> Reading:
    if "Theta" not in given and said.concerns_theta:
        given = _with_theta(given, said)
    if said.field_ordering or given.fields <= 2 or not _is_interleaved(given):
        return Reading(_with_fields(given, said.field_ordering or "qqpp"))

    interleaved = _with_fields(given, "qpqp")
    if not _has_damping(given) and _has_damping(interleaved):
        return _reordered(Reading(interleaved), "so is X, and in the other order nothing is damped")
    if not _has_damping(interleaved):
        return Reading(given)
    note = f"M's rows were read as {FIELD_ORDERS['qqpp']}. --field-ordering says their order."
    if said.ordering is None:  # a Theta says nothing of the fields, and the manual gives their order
        return Reading(given, notes=(note,))
    first = _stable(given)
    second = _stable(interleaved)
    if first and second and not np.allclose(first.A, second.A, rtol=ROUNDING, atol=0):
        raise InputError(_which_field_order(given))
    if second and not first:
        return _reordered(Reading(interleaved, second), "so is X, and in the other order the system is unstable")
    return Reading(given, first, notes=(note,))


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


def other_readings(given: Matrices, said: Convention) -> str:
    """For the message on an unstable R and M, the conventions left open in which they would be stable."""
    if "R" not in given:
        return ""
    orderings = [None] if "Theta" in given else orderings_of(given.variables, said.ordering)
    found = []
    for ordering, field_ordering in itertools.product(orderings, orderings_of(given.fields, said.field_ordering)):
        matrices = _with_fields(given, field_ordering)
        if ordering is not None:
            matrices = _with_theta(matrices, Convention(ordering, said.hbar))
        if _stable(matrices):
            shown = Convention(
                ordering if given.variables > 2 else None, None, field_ordering if given.fields > 2 else None
            )
            found.append(shown.flags())
    if not found:
        return ""
    return f" Or X or M's rows are in another order than was read: it is stable with {', or with '.join(found)}."


def doubt_of_order(read: Matrices, said: Convention) -> str | None:
    """An alarm for a model that is unstable as it was read, and stable otherwise. A state lets it past the error."""
    own = Matrices({name: x for name, x in read.items() if name not in INITIAL})
    if "R" not in own or own.symbols:
        return None
    if said.field_ordering:  # they are in the paper's order by now
        said = said._replace(field_ordering="qqpp")
    with muted(), contextlib.suppress(InputError):
        if not _stable(own) and (others := other_readings(own, said)):
            return f"The oscillator is unstable, which may be meant.{others}"
    return None


# A and B. They give Θ by (14), unless B is only a root of the diffusion.


def _of_dispersion(given: Matrices, said: Convention) -> Reading:
    is_theta_known = "Theta" in given or said.concerns_theta
    if is_theta_known and given.fields % 2:
        return _of_diffusion(given, said)
    first, *_ = field_orderings = orderings_of(given.fields, said.field_ordering)
    readings = {}
    for ordering in field_orderings:
        with contextlib.suppress(UnphysicalError):
            readings[ordering] = _recovered(_with_fields(given, ordering), said)
        if first in readings and _fits_well(readings[first], said):
            return readings[first]
    for is_meant in (_fits_well, _fits):
        for ordering, reading in readings.items():
            if is_meant(reading, said):
                return reading if ordering == first else _reordered(reading, "only then does (14) give a Θ that fits")
    if is_theta_known:
        return _of_diffusion(given, said)
    return readings.get(first, Reading(_with_fields(given, first)))


def _recovered(given: Matrices, said: Convention) -> Reading:
    """With the Θ of (14). An ħ that was said is meant exactly, so that a faintly warm bath is not taken for vacuum."""
    oscillator = oscillator_of(given)
    found = convention_of(oscillator.Theta, PRINTED)
    if "Theta" not in given and said.hbar is not None and found and said.admits(oscillator.Theta):
        given = _with_theta(given, Convention(found.ordering, said.hbar))
        oscillator = oscillator_of(given)
    return Reading(given, oscillator)


def _fits(reading: Reading, said: Convention) -> bool:
    """Whether (14) gives the Θ that is known, or else a canonical one."""
    oscillator = _oscillator(reading)
    if "Theta" in reading.matrices:
        return oscillator.has_channels
    return convention_of(oscillator.Theta, PRINTED) is not None and said.admits(oscillator.Theta)


def _fits_well(reading: Reading, said: Convention) -> bool:
    """Whether its ħ is also known or usual. With the fields out of order, Θ may be canonical for some other."""
    return _fits(reading, said) and ("Theta" in reading.matrices or is_usual(_oscillator(reading).Theta, PRINTED))


def recovery_note(oscillator: numeric.Oscillator) -> str | None:
    """What must be said of a Θ that was recovered from A and B, unless it is (6)."""
    if abs(2 * oscillator.Theta - unit_form(oscillator.n, "qqpp")).max() <= COMPUTED:
        return None
    return (
        f"{RECOVERED}, and is not the default: it is {ccr_text(oscillator.Theta)}. If B is only a "
        "root of a diffusion matrix, this is another system than yours: remove B and give D, or say --hbar."
    )


def may_be_root(oscillator: numeric.Oscillator) -> bool:
    """Whether B is symmetric or triangular, as from sqrt, sqrtm or chol, and gives a Θ that nobody would choose."""
    B = oscillator.B
    if B.shape[0] != B.shape[1] or is_usual(oscillator.Theta, PRINTED):
        return False
    return any(abs(B - shaped).max() <= PRINTED * abs(B).max() for shaped in (B.T, np.tril(B), np.triu(B)))


# A and D, or a B of which only BBᵀ counts. The order of X is the one in which they are physical.


def _of_diffusion(given: Matrices, said: Convention) -> Reading:
    has_theta = "Theta" in given
    orderings = [None] if has_theta else orderings_of(given.variables, said.ordering)
    physical: dict[Convention, Reading] = {}
    errors = []
    for ordering in orderings:
        convention = Convention(ordering, said.hbar)
        matrices = given if has_theta else _with_theta(given, convention)
        try:
            physical[convention] = Reading(matrices, oscillator_of(matrices))
        except UnphysicalError as error:
            errors.append(error)
    if not physical:
        raise UnphysicalError(f"{errors[0]} {_physical_conventions(given)}")

    unmended = {key: reading for key, reading in physical.items() if not _oscillator(reading).mending}
    (convention, reading), *others = (unmended or physical).items()
    if others and _differ(reading, others[0][1]):
        raise InputError(
            "the system is physical in both orders of X, and its statistics differ between them. Say which is meant: "
            "--ordering qpqp for (q₁, p₁, q₂, p₂), or --ordering qqpp for (q₁, q₂, p₁, p₂)."
        )
    if has_theta or (len(orderings) == 1 and said.hbar is not None):
        return reading
    note = f"Read with {convention.text(given.variables)}, so the vacuum's variance is {float(said.hbar or 1) / 2:g}."
    if len(orderings) > 1:
        note += f" {_SAME_RATES}" if others else " The other order is not physical."
    return reading._replace(notes=(f"{note} --ordering and --hbar say the convention.",))


def _oscillator(reading: Reading) -> numeric.Oscillator:
    return reading.oscillator or oscillator_of(reading.matrices)


def _differ(first: Reading, second: Reading) -> bool:
    """Whether two readings give the cost different cumulant rates."""
    Pi = first.matrices.get("Pi", np.eye(first.matrices.variables))
    linear = first.matrices.get("linear")
    one, other = (numeric.cumulant_rates(_oscillator(x), Pi, _COMPARED_ORDER, linear=linear) for x in (first, second))
    return bool((abs(one.values - other.values) > one.errors + other.errors).any())


def _physical_conventions(given: Matrices) -> str:
    """For a message, the usual conventions with the largest ħ in which a diffusion is physical."""
    without = " in place of Theta" if "Theta" in given else ""
    for hbar in _SMALLER_HBARS:
        found = []
        for ordering in orderings_of(given.variables):
            with contextlib.suppress(UnphysicalError):
                oscillator_of(_with_theta(given, Convention(ordering, hbar)))
                found.append(Convention(ordering if given.variables > 2 else None, hbar).flags())
        if found and (hbar > ROUNDING or _is_in_si_units(given)):
            doubled = " So would twice this D, if your equation is AP + PAᵀ + 2D = 0." if hbar == 0.5 else ""
            return f"It would be physical with {', or with '.join(found)}{without}.{doubled}"
    return "No usual order or ħ makes it physical. D must be that of AP + PAᵀ + D = 0, with the vacuum's share in it."


def _is_in_si_units(given: Matrices) -> bool:
    """Whether the diffusion is so small beside the drift that ħ is in joule seconds. Any is physical for a tiny ħ."""
    noise = as_matrix("D", given["D"]) if "D" in given else as_matrix("B", given["B"]) ** 2
    return bool(abs(noise).max() < ROUNDING * abs(as_matrix("A", given["A"])).max())
