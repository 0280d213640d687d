"""The model that a file means: which of its pairs of matrices is the oscillator, and in which convention."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

import numeric
from _qumulant.errors import InputError, UnphysicalError, UnstableError
from _qumulant.notes import muted, warn

from ..files.names import pairs_in, require_no_misnamed_theta
from ..files.reading import Contents, array_of
from ..files.variables import Derived, Variable
from ..model.conventions import COMPUTED, OPEN, PRINTED, Convention, ccr_text, is_usual
from ..model.model import Model
from ..model.part import Part
from ..model.readings import may_be_root, recovery_note
from .evidence import (
    Shown,
    best_fit,
    is_made_after,
    is_square_of,
    may_be_diffusion,
    numbers_of,
    shown_by_forms,
    symplectic_forms,
    unread_convention,
    unused_feedthrough,
)

_Part = TypeVar("_Part", bound=Part)


class _File(NamedTuple):
    """A file's contents, what the user says of its convention, and the model's name."""

    contents: Contents
    said: Convention
    name: str

    @property
    def leaves_theta_open(self) -> bool:
        return "Theta" not in self.contents.found and not self.said.concerns_theta

    def label(self, name: str) -> str:
        return self.contents.found[name].label

    def model(self, pair: tuple[str, str], shown: Shown, *notes: str) -> Model:
        return self.part(Model, pair, shown, *notes)

    def part(self, kind: type[_Part], pair: tuple[str, str], shown: Shown, *notes: str) -> _Part:
        """The model of a pair. What showed the convention is not listed among the unused variables."""
        witnesses = {variable.name for variable in shown.witnesses}
        others = [variable for variable in self.contents.variables if variable.name not in witnesses]
        arguments = self.contents._replace(variables=others).arguments(pair)
        unread = [] if "Theta" in arguments or "B" in pair else unread_convention(self.contents, self.said)
        arguments["notes"] += map(Derived, (*notes, *shown.notes, *unread))
        try:
            return kind(**arguments, **shown.convention._asdict(), name=self.name)
        except InputError as error:
            raise type(error)(" ".join([str(error), *unread])) from None


def meant_model(contents: Contents, said: Convention, name: str, kind: type[Part] = Model) -> Part:
    """The model, with a note on each choice that was made. `said` is what the user says of the convention.

    A part that is a model too is read as one, as its steady state tells most about what the file means.
    """
    file = _File(contents, said, name)
    if kind is Model:
        return _as_model(file)
    if contents.is_part and "B" in contents.found and not may_be_diffusion(contents) and "D" in contents.found:
        alarms = unused_feedthrough(numbers_of(contents.found["D"]), file.label("D"))
        warn(alarms)
        file = file._replace(contents=contents._replace(notes=[*contents.notes, *map(Derived, alarms)]))
    return _as_part(file)


def _as_part(file: _File) -> Part:
    contents = file.contents
    try:
        if contents.has_cost:
            return _as_model(file)
        if not contents.is_part:
            return _without_cost(file)
    except UnstableError:
        pass
    except UnphysicalError:  # at its threshold, (14) has no one solution
        if "B" not in contents.found and "R" not in contents.found:
            raise
    pair, *others = pairs_in(contents.found)
    if pair == ("A", "D"):
        return file.part(Part, pair, _convention_of_diffusion(file))
    if pair != ("R", "M") and not (others and may_be_diffusion(contents)):
        return file.part(Part, pair, Shown(file.said))
    if pair != ("R", "M"):
        raise InputError("it has both B and D. For a part, keep A and B.")
    if file.leaves_theta_open:
        require_no_misnamed_theta(contents.others, contents.found["Pi"])
    return file.part(Part, pair, _likely_convention(file))


def _without_cost(file: _File) -> Part:
    """A whole file with no Pi. It is read as it would be with a cost that sees every variable."""
    contents = file.contents
    zero = contents.found["Pi"]
    identity = Variable.of(zero.name, np.eye(len(array_of(zero)), dtype=int))
    model = _as_model(file._replace(contents=contents._replace(found=contents.found | {"Pi": identity}, has_cost=True)))
    return Part.from_part(model, Pi=None, name=model.name)


def _as_model(file: _File) -> Model:
    contents = file.contents
    if ("R", "M") not in pairs_in(contents.found):
        model = _of_drift(file)
    elif "A" in contents.found:
        model = _of_either(file)
    else:
        model = _of_energy(file, _likely_convention(file))
    if "A" in contents.found and "D" not in model.matrices and may_be_diffusion(contents):
        return _despite_diffusion(file, model)
    return model


def _despite_diffusion(file: _File, model: Model) -> Model:
    """A model that leaves out what may be the file's diffusion. If it has another, that is warned of."""
    oscillator = _oscillator(model)
    if oscillator is None or is_square_of(file.contents.found["D"], oscillator.B):
        return model
    others = "R and M" if "R" in model.matrices else "B"
    alarm = (
        f"{file.label('D')} is not BBᵀ, and is not used. If it is your diffusion, keep A and D, and remove {others}."
    )
    if "B" in model.matrices and not oscillator.has_channels:  # then B is no more than a diffusion either
        raise InputError(f"A and B do not give the Θ of this convention by (14). {alarm}")
    warn([alarm])
    return model.replace(notes=[Derived(alarm), *model.system_notes])


def _of_energy(file: _File, shown: Shown, *notes: str) -> Model:
    """From R and M."""
    if file.leaves_theta_open:
        require_no_misnamed_theta(file.contents.others, file.contents.found["Pi"])
    is_reordered = shown.convention.ordering == "qpqp" and file.said.ordering is None
    last_line = max(file.contents.found[name].line or 0 for name in ("R", "M"))
    if is_reordered and shown.witnesses and (shown.witnesses[0].line or 0) > last_line:
        raise InputError(
            f"{shown.witnesses[0].label} is in the order (q₁, p₁, q₂, p₂), but is set after R and M, so it may serve "
            "something else. Say their order with --ordering qpqp or --ordering qqpp."
        )
    return file.model(("R", "M"), shown, *notes)


def _likely_convention(file: _File) -> Shown:
    """That of R and M, by what was said and by the file's symplectic forms."""
    contents, said, _ = file
    if contents.is_saved and said.ordering is None:
        return Shown(said._replace(field_ordering=said.field_ordering or "qqpp"))
    M = numbers_of(contents.found["M"])
    if M is None:
        return Shown(said)
    m, n = M.shape
    shown = shown_by_forms(contents, said, n, m)
    if n > 2 and shown.convention.ordering is None and "Theta" not in contents.found:
        note = f"Read in the paper's order, with {said.text(n)}. For another, give --ordering."
        return shown._replace(notes=(*shown.notes, note))
    return shown


def _of_drift(file: _File, *notes: str) -> Model:
    """From A and B, or from A and D if there is no B or B is only a root of D."""
    found = file.contents.found
    pairs = [pair for pair in pairs_in(found) if pair != ("R", "M")]

    def with_b() -> Model:
        return file.model(("A", "B"), Shown(file.said), *notes)

    if len(pairs) == 1:
        return with_b() if ("A", "B") in pairs else _of_diffusion(file, *notes)
    if not is_square_of(found["D"], numbers_of(found["B"])):
        try:
            return with_b()
        except InputError as error:
            raise _with_other_pair(error, found["D"]) from None

    note = f"{file.label('B')} is taken for a root of {file.label('D')}, as it gives no usual Θ. A and D are used."
    model = _attempt(with_b)
    if model is None:
        return _of_diffusion(file, note, *notes)
    oscillator = _oscillator(model)
    if oscillator is None or not file.leaves_theta_open:
        return with_b()
    is_made_from_d = is_made_after(found["B"], found["D"])
    if may_be_root(oscillator) or (is_made_from_d and not is_usual(oscillator.Theta, COMPUTED)):
        # An unphysical diffusion means a small ħ, as in SI units. B is then what it seems.
        with contextlib.suppress(UnphysicalError):
            of_diffusion = _of_diffusion(file, note, *notes)
            if is_made_after(found["D"], found["B"]):
                raise InputError(
                    f"the Θ that A and B give is {ccr_text(oscillator.Theta)}, and A and D are also physical with "
                    "ħ = 1, as a warmer system. Say which is meant with --hbar, or keep only one of B and D."
                )
            return of_diffusion
    if is_made_from_d and recovery_note(oscillator) is None:
        notes += (f"Read with {OPEN.text(oscillator.n)}, as A and {file.label('B')} give that Θ.",)
    return with_b()


def _with_other_pair(error: InputError, D: Variable) -> InputError:
    """An error of A and B that offers A and D instead, unless that D is zero, as only a feedthrough is."""
    entries = numbers_of(D)
    if entries is not None and not entries.any():
        return error
    return type(error)(f"{str(error).removesuffix('.')}. To use A and {D.label} in place of A and B, remove B.")


def _of_diffusion(file: _File, *notes: str) -> Model:
    """From A and D."""
    return file.model(("A", "D"), _convention_of_diffusion(file), *notes)


def _convention_of_diffusion(file: _File) -> Shown:
    contents = file.contents
    if file.leaves_theta_open:
        harmless = {form.variable.name for form in symplectic_forms(contents) if form.is_unit}  # another may say ħ
        require_no_misnamed_theta((x for x in contents.others if x.name not in harmless), contents.found["Pi"])
    A = numbers_of(contents.found["A"])
    return Shown(file.said) if A is None else shown_by_forms(contents, file.said, len(A))


def _of_either(file: _File) -> Model:
    """From a file with R, M and an A, which may be the same system or have nothing to do with them."""
    found = file.contents.found
    shown = _likely_convention(file)
    convention, misfits = best_fit(file.contents, file.said, shown.convention)
    gaps = {
        name: f"{file.label(name)} is not the {name} that R and M give by (13)."
        for name, misfit in misfits.items()
        if misfit > PRINTED
    }
    gives_a = "A" in misfits and "A" not in gaps
    if gives_a:
        note = f"Read as with {convention.flags()}, in which R and M give {file.label('A')}."
        settled = convention._replace(field_ordering=convention.field_ordering or "qqpp")
        shown = Shown(settled, shown.notes if convention == shown.convention else (note,))

    is_confirmed = gives_a and "B" in misfits and "B" not in gaps
    rival = None if is_confirmed or len(pairs_in(found)) == 1 else _convincing(_attempt(lambda: _of_drift(file)))
    if rival is not None:
        own = _oscillator(_attempt(lambda: _of_energy(file, shown)))
        if own is None:
            return _of_drift(file, f"{file.label('R')} and {file.label('M')} give no oscillator, and are not used.")
        if not gives_a or not np.allclose(own.P, rival.P, rtol=0, atol=PRINTED * abs(own.P).max()):
            cause = list(gaps.values()) or [f"{file.label('D')} is not the diffusion BBᵀ that R and M give."]
            question = "Each pair is an oscillator, so which is meant? Keep one of the two pairs, or rename the other."
            raise InputError(" ".join([*cause, question]))

    if "B" not in found:
        return _of_energy(file, shown)
    for name, gap in gaps.items():
        if found[name].is_literal:  # one that was computed may be for something else
            raise InputError(f"{gap} Keep one of the two pairs.")
    return _of_energy(file, shown, *(f"{gap} R and M are used." for gap in gaps.values()))


def _attempt(build: Callable[[], Model]) -> Model | None:
    with muted(), contextlib.suppress(InputError):
        return build()
    return None


def _oscillator(model: Model | None) -> numeric.Oscillator | None:
    """That of a model, unless its time scales are too far apart for doubles."""
    with contextlib.suppress(InputError):
        return None if model is None else model.oscillator
    return None


def _convincing(model: Model | None) -> numeric.Oscillator | None:
    """The oscillator of an A beside R and M, if it is one in its own right. Nearly any stable A and B give some Θ."""
    oscillator = _oscillator(model)
    if model is None or oscillator is None or "D" in model.matrices:
        return oscillator
    has_own_theta = "Theta" in model.matrices or is_usual(oscillator.Theta, PRINTED)
    return oscillator if oscillator.has_channels and has_own_theta else None
