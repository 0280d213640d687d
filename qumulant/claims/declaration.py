"""What a claim is: a statement of the paper, the function that computes its sides, and any erratum."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from .sides import Sides
from .subject import Subject

Verdict: TypeAlias = Literal["holds", "erratum", "fails"]
Grade: TypeAlias = Literal["result", "misprint"]
Computation: TypeAlias = Callable[[Subject], Sides | Iterable[Sides]]

EXACT = "exact"
SYMBOLIC = "symbolic"
NUMERIC = "numeric"
GRADES: dict[Grade, str] = {"result": "changes a result", "misprint": "a misprint that its context restores"}


class Erratum(NamedTuple):
    """The paper's exact words, what follows from them, and the reading that they need before they can be computed."""

    grade: Grade
    printed: str
    effect: str
    reading: str = ""


@dataclass(frozen=True)
class Claim:
    """A statement, and the function that computes its sides: one pair, or one for each of several cases.

    `routes` names the route to each side. An error in any equation of `covers` would change the verdict. `steps` are
    equations of its proof, which are not checked themselves. `uses` are public functions that the check calls. A
    `general` claim runs on any model. With an `erratum`, the statement is the corrected one, and the first sides
    include the printed one. An `own` statement is ours, and not the paper's.
    """

    ref: str
    statement: str
    kind: str
    routes: tuple[str, str]
    compute: Computation
    covers: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()
    uses: tuple[str, ...] = ()
    general: bool = False
    erratum: Erratum | None = None
    own: bool = False

    @property
    def misprint(self) -> str:
        """The printed form, if it is in doubt."""
        return self.erratum.printed if self.erratum else ""

    def sides(self, subject: Subject) -> list[Sides]:
        """The sides of every case."""
        found = self.compute(subject)
        return [found] if isinstance(found, Sides) else list(found)


def claim(
    ref: str,
    statement: str,
    kind: str,
    routes: tuple[str, str],
    *,
    covers: str = "",
    steps: str = "",
    uses: str = "",
    general: bool = False,
    erratum: Erratum | None = None,
    own: bool = False,
) -> Callable[[Computation], Claim]:
    """Make a function of a `Subject` into a `Claim`. `covers`, `steps` and `uses` are lists with spaces between."""

    def equations(numbers: str) -> tuple[str, ...]:
        return tuple(f"({number})" for number in numbers.split())

    return lambda compute: Claim(
        ref,
        statement,
        kind,
        routes,
        compute,
        equations(covers),
        equations(steps),
        tuple(uses.split()),
        general,
        erratum,
        own,
    )
