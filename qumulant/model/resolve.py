"""Which system some matrices mean: which pair of them is the oscillator, and in which convention.

`resolve` works on arrays, and builds no model. Its answer is kept with a file, and holds for all values of the file's
parameters. The table in docs/conventions.md has the rules.
"""

import contextlib
import itertools
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

import numeric
from _qumulant.errors import InputError, UnphysicalError, UnstableError
from _qumulant.notes import Kind, Note, warning
from _qumulant.remedies import option
from numeric.support import Matrix, as_matrix

from ..files.variables import INITIAL, PAIRS
from .conventions import (
    COMPUTED,
    PRINTED,
    UNSTATED,
    USUAL_HBARS,
    Convention,
    ccr_text,
    convention_of,
    is_root_shaped,
    is_usual,
    misfit,
    orderings_of,
    which_order,
)
from .definition import Definition, Matrices
from .inference import Inference, converted, infer, stable_orders, steady_oscillator
from .oscillators import drift_and_dispersion

Pair: TypeAlias = tuple[str, str]
_RM, _AB, _AD = PAIRS
_BETTER_FIT = 10  # another convention must fit so much better than the likely one, as rounding may favour any


class Candidate(NamedTuple):
    """The model's matrices if one pair is its oscillator, or why there are none.

    `convention` is what the user states and the file's symplectic forms show, and `notes` name those forms.
    """

    matrices: Matrices | InputError
    convention: Convention
    notes: tuple[Note, ...] = ()


class Evidence(NamedTuple):
    """What a file shows besides its pairs. Matrices that are given in Python have none."""

    labels: Mapping[str, str] = {}  # of each of R, M, A, B and D that it has, for messages
    numbers: Mapping[str, Matrix] = {}  # its A, B and D, if they were evaluated
    typed: frozenset[str] = frozenset()  # the matrices that are typed as plain numbers
    computed_last: str | None = None  # of B and D, the one that a script computes after the other
    is_b_from_d: bool = False  # a script computes B from D
    is_d_a_diffusion: bool = False  # D is symmetric and not zero, and there is no C whose feedthrough it would be
    late_form: str | None = None  # the label of an interleaved symplectic form that is set only after R and M
    has_parameters: bool = False
    warns_of_order: bool = False  # if it is unstable, and stable in another order. Parts are often meant to be.


class Choice(NamedTuple):
    """The pair, with any ħ that goes with choosing it."""

    pair: Pair
    notes: tuple[Note, ...] = ()
    hbar: int | None = None
    is_final: bool = True


class Reading(NamedTuple):
    """The answer of `resolve`. `own_theta` is what (14) gave first, and `checks` are notes on the latest values."""

    choice: Choice
    inference: Inference
    own_theta: Matrix | None = None
    checks: tuple[Note, ...] = ()

    @property
    def is_final(self) -> bool:
        """Whether nothing is left for other values of the parameters to decide."""
        return self.choice.is_final and self.inference.is_final

    def applied_to(self, definition: Definition) -> Definition:
        """The definition of the chosen pair, in the paper's convention and with the notes of this reading."""
        matrices = self.inference.matrices
        if initial := {name: definition.matrices[name] for name in INITIAL if name in definition.matrices}:
            matrices = Matrices(matrices | initial)
        notes = (*self.checks, *definition.notes, *self.choice.notes, *self.inference.notes)
        return definition._replace(matrices=matrices, notes=notes)


def resolve(
    candidates: Mapping[Pair, Candidate],
    stated: Convention,
    evidence: Evidence = Evidence(),  # noqa: B008 (it is immutable)
    earlier: Reading | None = None,
) -> Reading:
    """The reading of these matrices. What an `earlier` one has decided, at other values of the parameters, stays."""
    resolver = _Resolver(candidates, stated, evidence)
    has_symbols = any(isinstance(x.matrices, Matrices) and x.matrices.symbols for x in candidates.values())
    keeps_pair = earlier is not None and (earlier.choice.is_final or has_symbols)
    choice = earlier.choice if earlier and keeps_pair else resolver.choose_pair()
    given = resolver.matrices(choice.pair)

    if earlier and earlier.is_final:
        inference = earlier.inference._replace(matrices=converted(given, earlier.inference.convention).matrices)
    else:
        inference = resolver.choose_convention(choice)
        if earlier and has_symbols and inference.convention.filled() != earlier.inference.convention.filled():
            raise InputError(
                "the file's own values leave its convention open, and symbols cannot decide it. Give "
                f"{option('ordering')}, {option('field_ordering')} and {option('hbar')}."
            )
    if given.symbols:
        return Reading(choice, inference)

    is_recovered = choice.pair == _AB and "Theta" not in inference.matrices
    oscillator = steady_oscillator(inference.matrices) if is_recovered else None
    own_theta = earlier.own_theta if earlier and earlier.inference.convention == inference.convention else None
    checks = [*resolver.check_other_matrices(choice.pair, inference), *resolver.check_order(choice.pair, inference)]
    if oscillator and own_theta is None:
        own_theta = oscillator.Theta
    elif oscillator and own_theta is not None:
        checks += _check_theta(oscillator.Theta, own_theta)
    return Reading(choice, inference, own_theta, tuple(checks))


def resolved(definition: Definition, stated: Convention) -> Definition:
    """A definition in the paper's convention, from one that has a single pair, or no modes."""
    for pair in PAIRS:
        if definition.matrices.keys() >= set(pair):
            return resolve({pair: Candidate(definition.matrices, stated)}, stated).applied_to(definition)
    return definition


class _Resolver(NamedTuple):
    """The arguments of `resolve`, which each of its rules needs."""

    candidates: Mapping[Pair, Candidate]
    stated: Convention
    evidence: Evidence

    def matrices(self, pair: Pair) -> Matrices:
        """Those of a pair. Only the steady state shows a convention, so any initial state is left out."""
        if pair not in self.candidates:
            raise InputError(f"at these values the file has no {' and '.join(pair)} that fit its Pi")
        given = self.candidates[pair].matrices
        if isinstance(given, InputError):
            raise given
        return Matrices({key: x for key, x in given.items() if key not in INITIAL}) if given.keys() & INITIAL else given

    # The pair

    def choose_pair(self) -> Choice:
        """The first half of a reading."""
        if len(self.candidates) == 1:
            return Choice(next(iter(self.candidates)))
        return self._coupling_or_drift() if _RM in self.candidates else self._dispersion_or_diffusion()

    def _coupling_or_drift(self) -> Choice:
        """R and M, beside an A with a B or a D, which may be the same system or have nothing to do with them."""
        labels = self.evidence.labels
        own = self._attempt(Choice(_RM))
        fits = self._fits(own) if own else {}
        if fits == {"A": True, "B": True}:
            return Choice(_RM)
        try:
            choice = self._dispersion_or_diffusion()
        except InputError:
            return Choice(_RM)
        rival = self._attempt(choice)
        drift = _convincing_oscillator(rival.matrices) if rival else None
        if drift is None:
            return Choice(_RM, is_final=choice.is_final)
        coupling = steady_oscillator(own.matrices) if own else None
        if coupling is None:
            note = Note(f"{labels['R']} and {labels['M']} give no oscillator, and are not used.", Kind.READING)
            return choice._replace(notes=(*choice.notes, note))
        if fits.get("A") and misfit(drift.P, coupling.P) <= PRINTED:
            return Choice(_RM)
        causes = self._mismatches(fits) or [f"{labels['D']} is not the diffusion BBᵀ that R and M give."]
        question = "Each pair is an oscillator, so which is meant? Keep one of the two pairs, or rename the other."
        raise InputError(" ".join([*causes, question]))

    def _dispersion_or_diffusion(self) -> Choice:
        """A and B, or A and D if there is no B or B is only a root of D."""
        evidence = self.evidence
        if _AB not in self.candidates or _AD not in self.candidates:
            return Choice(_AB if _AB in self.candidates else _AD)
        if not _is_square(evidence.numbers.get("D"), evidence.numbers.get("B")):
            self._require_dispersion()
            return Choice(_AB)

        labels = evidence.labels
        reason = "it is computed from it" if evidence.is_b_from_d else "it gives no usual Θ"
        note = f"{labels['B']} is taken for a root of {labels['D']}, as {reason}. A and D are used."
        diffusion = Choice(_AD, (Note(note, Kind.READING),))
        try:
            matrices = self.choose_convention(Choice(_AB)).matrices
            oscillator = matrices.oscillator
        except UnstableError:
            return (diffusion if evidence.is_b_from_d else Choice(_AB))._replace(is_final=False)
        except InputError:
            return diffusion
        if "Theta" in matrices or self.stated.concerns_theta:
            return Choice(_AB)
        return self._channels_or_root(oscillator, diffusion)

    def _channels_or_root(self, oscillator: numeric.Oscillator, diffusion: Choice) -> Choice:
        """For a B with BBᵀ = D, where nothing states Θ. A temperature cannot be told from a larger ħ."""
        evidence = self.evidence
        Theta = oscillator.Theta
        may_be_root = evidence.is_b_from_d or is_root_shaped(oscillator.B)
        found = convention_of(Theta, COMPUTED)
        hbar = round(found.hbar) if found and is_usual(Theta, COMPUTED) else None
        if may_be_root and (hbar == 1 or (hbar and not evidence.is_b_from_d)):
            # This ħ is held, so that other values which add to D give a warmer system.
            text = f"Read with ħ = {hbar}, as A and {evidence.labels['B']} give that Θ."
            text += f" If B is only a root of D, give your own with {option('hbar')}."
            return Choice(_AB, (Note(text, Kind.READING),), hbar)
        is_computed_later = evidence.computed_last == "B" and hbar is None
        if not (evidence.is_b_from_d or is_computed_later or (may_be_root and not is_usual(Theta, PRINTED))):
            return Choice(_AB)
        try:
            self.choose_convention(diffusion)
        except UnphysicalError:  # which means a small ħ, as in SI units. B is then what it seems.
            return Choice(_AB)
        if evidence.computed_last == "D" and not evidence.is_b_from_d:
            raise InputError(
                f"the Θ that A and B give is {ccr_text(Theta)}, and A and D are also physical with ħ = 1, as a warmer "
                f"system. Say which is meant with {option('hbar')}, or keep only one of B and D."
            )
        return diffusion

    def _require_dispersion(self) -> None:
        """An error of A and B offers A and D instead, unless that D is zero, as only a feedthrough is."""
        D = self.evidence.numbers.get("D")
        try:
            with contextlib.suppress(UnstableError):
                self.choose_convention(Choice(_AB)).matrices.oscillator  # noqa: B018 (it may raise)
        except InputError as error:
            if D is not None and not D.any():
                raise
            offer = f"To use A and {self.evidence.labels['D']} in place of A and B, remove B."
            raise type(error)(f"{str(error).removesuffix('.')}. {offer}") from None

    def _attempt(self, choice: Choice) -> Inference | None:
        with contextlib.suppress(InputError):
            return self.choose_convention(choice)
        return None

    # The convention

    def choose_convention(self, choice: Choice) -> Inference:
        """The second half of a reading."""
        given = self.matrices(choice.pair)
        _, likely, notes = self.candidates[choice.pair]
        if choice.hbar is not None:
            likely = likely._replace(hbar=choice.hbar)
        finds_ties = self.evidence.has_parameters
        fitting = self._giving_own_drift(given, likely) if choice.pair == _RM else []
        if fitting:
            if fitting[0].filled() != likely.filled():
                text = f"Read as with {fitting[0].options()}, in which R and M give {self.evidence.labels['A']}."
                notes = (Note(text, Kind.READING),)
            return infer(given, fitting[0], finds_ties=finds_ties)._replace(is_final=len(fitting) == 1).noting(*notes)
        if choice.pair == _RM and self.evidence.late_form:
            raise InputError(
                f"{self.evidence.late_form} is in the order (q₁, p₁, q₂, p₂), but is set after R and M, so it may "
                f"serve something else. {which_order()}"
            )
        return infer(given, likely, finds_ties=finds_ties).noting(*notes)

    def _giving_own_drift(self, given: Matrices, likely: Convention) -> list[Convention]:
        """The conventions in which R and M give the file's own A by (13), the one to take first."""
        if "A" not in self.evidence.numbers:
            return []
        likely = likely._replace(field_ordering=likely.field_ordering or "qqpp")
        stated = self.stated
        orderings = [stated.ordering] if "Theta" in given else orderings_of(given.variables, stated.ordering)
        hbars = [stated.hbar] if "Theta" in given or stated.hbar is not None else USUAL_HBARS
        every = itertools.product(orderings, hbars, orderings_of(given.fields, stated.field_ordering))
        conventions = [likely, *(x for x in map(Convention._make, every) if x.filled() != likely.filled())]
        misfits = {x: self._misfits(converted(given, x)).get("A", np.inf) for x in conventions}
        bound = max(COMPUTED, _BETTER_FIT * min(misfits.values()))
        return [x for x in conventions if misfits[x] <= min(bound, PRINTED)]

    def _misfits(self, inference: Inference) -> dict[str, float]:
        """By how much the file's own A and B differ from what R and M give. One of another size has no misfit."""
        derived = _drift_and_dispersion(inference.matrices)
        if inference.convention.field_ordering == "qpqp" and derived:
            derived["B"] = np.stack(np.hsplit(derived["B"], 2), axis=-1).reshape(derived["B"].shape)
        own = self.evidence.numbers
        return {key: misfit(own[key], x) for key, x in derived.items() if key in own and own[key].shape == x.shape}

    def _fits(self, inference: Inference) -> dict[str, bool]:
        return {name: value <= PRINTED for name, value in self._misfits(inference).items()}

    def _mismatches(self, fits: Mapping[str, bool]) -> list[str]:
        labels = self.evidence.labels
        return [f"{labels[name]} is not the {name} that R and M give by (13)." for name in fits if not fits[name]]

    # Checks at every set of values. They change no reading, and say where the file speaks against it.

    def check_other_matrices(self, pair: Pair, inference: Inference) -> list[Note]:
        """The matrices that are not used must agree with those that are."""
        evidence = self.evidence
        notes = []
        if pair == _RM and len(self.candidates) > 1:
            fits = self._fits(inference)
            typed = {name: fits[name] for name in fits if name in evidence.typed and "B" in evidence.labels}
            if causes := self._mismatches(typed):  # one that was computed may be for something else
                raise InputError(f"{causes[0]} Keep one of the two pairs.")
            notes += [Note(f"{cause} R and M are used.", Kind.READING) for cause in self._mismatches(fits)]
        if pair == _AD or not evidence.is_d_a_diffusion or "A" not in evidence.labels:
            return notes

        matrices = inference.matrices
        B = evidence.numbers.get("B") if pair == _AB else _drift_and_dispersion(matrices).get("B")
        if _is_square(evidence.numbers["D"], B):
            return notes
        others = "R and M" if pair == _RM else "B"
        text = f"{evidence.labels['D']} is not BBᵀ, and is not used."
        text += f" If it is your diffusion, keep A and D, and remove {others}."
        oscillator = steady_oscillator(matrices)
        if oscillator and not oscillator.has_channels:  # then B is no more than a diffusion either
            raise InputError(f"A and B do not give the Θ of this convention by (14). {text}")
        return [warning(text, Kind.READING), *notes]

    def check_order(self, pair: Pair, inference: Inference) -> list[Note]:
        """R and M that are unstable may only be in another order."""
        needs_steady_state = "Pi" in inference.matrices or self.evidence.warns_of_order
        orders = (
            stable_orders(self.matrices(pair), self.stated, inference) if pair == _RM and needs_steady_state else []
        )
        if not orders:
            return []
        text = "It is unstable as it was read, but X or M's rows may be in another order:"
        text += f" it is stable with {', or with '.join(orders)}."
        return [Note(text, Kind.OTHER_ORDER, is_warning=self.evidence.warns_of_order)]


def _check_theta(Theta: Matrix, own: Matrix) -> list[Note]:
    """A parameter seldom changes the commutators, so a B that does so may be only a root of the diffusion."""
    if Theta.shape != own.shape or misfit(Theta, own) <= PRINTED:
        return []
    text = f"These values change the Θ that A and B give, which was {ccr_text(own)}. To hold it, give {option('hbar')}."
    return [warning(text, Kind.RECOVERED_THETA)]


def _drift_and_dispersion(matrices: Matrices) -> dict[str, Matrix]:
    """The A and B of R and M, unless those hold symbols or have a fault that is refused later."""
    n = matrices.variables
    try:
        R, M = (as_matrix(name, matrices[name]) for name in _RM)
        Theta = as_matrix("Theta", matrices.get("Theta", UNSTATED.ccr_matrix(n + n % 2)))
    except InputError:
        return {}
    if R.shape != Theta.shape or M.shape[1] != n or len(M) % 2:
        return {}
    return dict(zip(_AB, drift_and_dispersion(R, M, Theta), strict=True))


def _is_square(D: Matrix | None, B: Matrix | None) -> bool:
    """Whether D = BBᵀ."""
    return D is not None and B is not None and D.shape == (len(B), len(B)) and misfit(B @ B.T, D) <= PRINTED


def _convincing_oscillator(matrices: Matrices) -> numeric.Oscillator | None:
    """That of an A beside R and M, if it is one in its own right. Nearly any stable A and B give some Θ."""
    oscillator = steady_oscillator(matrices)
    if oscillator is None or "D" in matrices:
        return oscillator
    has_own_theta = "Theta" in matrices or is_usual(oscillator.Theta, PRINTED)
    return oscillator if oscillator.has_channels and has_own_theta else None
