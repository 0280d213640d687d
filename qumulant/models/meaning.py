"""The model that a file means: which of its pairs of matrices is the oscillator, and in which convention."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

from _qumulant.alarms import muted
from _qumulant.errors import InputError, UnphysicalError

from ..files.names import pairs_in, require_no_misnamed_theta
from ..files.reading import Contents
from ..files.variables import Derived
from ..systems.conventions import COMPUTED, PRINTED, Convention, is_usual
from ..systems.readings import may_be_root
from .evidence import Shown, best_fit, is_square_of, numbers_of, shown_by_forms, symplectic_forms
from .model import Model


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
        arguments = self.contents.arguments(pair)
        arguments["notes"] += map(Derived, (*notes, *shown.notes))
        return Model(**arguments, **shown.convention._asdict(), name=self.name)


def meant_model(contents: Contents, said: Convention, name: str) -> Model:
    """The model, with a note on each choice that was made. `said` is what the user says of the convention."""
    file = _File(contents, said, name)
    if ("R", "M") not in pairs_in(contents.found):
        return _of_drift(file)
    if "A" in contents.found:
        return _of_either(file)
    return _of_energy(file, _likely_convention(file))


def _of_energy(file: _File, shown: Shown, *notes: str) -> Model:
    """From R and M."""
    if file.leaves_theta_open:
        require_no_misnamed_theta(file.contents.others, file.contents.found["Pi"])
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
    convention, notes = shown_by_forms(contents, said, n, m)
    if n > 2 and convention.ordering is None and "Theta" not in contents.found:
        notes += (f"Read in the paper's order, with {convention.text(n)}. For another, give --ordering.",)
    return Shown(convention, notes)


def _of_drift(file: _File, *notes: str) -> Model:
    """From A and B, or from A and D if there is no B or B is only a root of D."""
    found = file.contents.found
    pairs = [pair for pair in pairs_in(found) if pair != ("R", "M")]

    def with_b() -> Model:
        return file.model(("A", "B"), Shown(file.said), *notes)

    if len(pairs) == 1:
        return with_b() if ("A", "B") in pairs else _of_diffusion(file, *notes)
    if not is_square_of(found["D"], found["B"]):
        try:
            return with_b()
        except InputError as error:
            raise type(error)(f"{error} {file.label('D')} is not BBᵀ, and is not used. To use it, remove B.") from None

    note = f"{file.label('B')} is taken for a root of {file.label('D')}, as it gives no usual Θ. A and D are used."
    model = _attempt(with_b)
    if model is None:
        return _of_diffusion(file, note, *notes)
    if file.leaves_theta_open and _is_root(file, model):
        with contextlib.suppress(UnphysicalError):  # ħ is then small, as in SI units, and B is what it seems
            return _of_diffusion(file, note, *notes)
    return with_b()


def _is_root(file: _File, model: Model) -> bool:
    """Whether the B of a model was made from D = BBᵀ, and so says nothing of Θ."""
    B, D = file.contents.found["B"], file.contents.found["D"]
    is_computed_after_d = not B.is_literal and 0 < (D.line or 0) < (B.line or 0)
    with contextlib.suppress(InputError):  # its time scales may be too far apart for an oscillator in doubles
        return may_be_root(model.oscillator) or (is_computed_after_d and not is_usual(model.Theta, COMPUTED))
    return False


def _of_diffusion(file: _File, *notes: str) -> Model:
    """From A and D."""
    contents = file.contents
    if file.leaves_theta_open:
        harmless = {form.variable.name for form in symplectic_forms(contents) if form.is_unit}  # another may say ħ
        require_no_misnamed_theta((x for x in contents.others if x.name not in harmless), contents.found["Pi"])
    A = numbers_of(contents.found["A"])
    return file.model(
        ("A", "D"), Shown(file.said) if A is None else shown_by_forms(contents, file.said, len(A)), *notes
    )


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
    if "A" in misfits and "A" not in gaps:
        note = f"Read as with {convention.flags()}, in which R and M give {file.label('A')}."
        settled = convention._replace(field_ordering=convention.field_ordering or "qqpp")
        shown = Shown(settled, shown.notes if convention == shown.convention else (note,))
    elif len(pairs_in(found)) > 1 and _is_convincing(_attempt(lambda: _of_drift(file))):
        if _attempt(lambda: _of_energy(file, shown)) is None:
            return _of_drift(file, f"{file.label('R')} and {file.label('M')} give no oscillator, and are not used.")
        question = "Each pair is an oscillator, so which is meant? Keep one of the two pairs, or rename the other."
        raise InputError(" ".join([*gaps.values(), question]))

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


def _is_convincing(model: Model | None) -> bool:
    """Whether an A beside R and M is an oscillator in its own right. Nearly any stable A and B give some Θ."""
    if model is None:
        return False
    if "D" in model.matrices:
        return True
    with contextlib.suppress(InputError):
        return model.oscillator.has_channels and ("Theta" in model.matrices or is_usual(model.Theta, PRINTED))
    return False
