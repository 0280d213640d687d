"""The limit on a script's arithmetic. Its unit is about the time to make one entry of a matrix."""

from _qumulant.errors import LimitError

from .numbers import MAX_EXACT_ENTRIES, Numbers, has_symbols, symbols_text
from .values import NotSymbolic

MAX_WORK = 4e8  # some seconds

# The work of each thing, in that unit.
_OPERATION = 200
_EXACT_ENTRY = 100
_ROOT_ENTRY = 10_000  # SymPy's arithmetic is that much slower than that of fractions
_PRODUCTS_A_UNIT = 200  # in a product or a factorisation of large matrices
_STATEMENT = 4000
_TOKEN = 1000
_TOO_MANY_TERMS = MAX_WORK / 10  # a result with symbols that was made, and then given up for its size


class Budget:
    """A share of MAX_WORK."""

    def __init__(self, share: float = 1.0) -> None:
        self._left = share * MAX_WORK
        self._with_symbols: tuple[Numbers, ...] = ()  # the matrices of the last operation that had any

    def require_some(self) -> None:
        """Refuse to go on once it is spent."""
        if self._left < 0 and self._with_symbols:
            symbols = symbols_text(*self._with_symbols)
            raise NotSymbolic(f"with a symbol for {symbols}, the arithmetic up to here is past the limit on work")
        if self._left < 0:
            raise LimitError("the script's arithmetic up to here is past the limit on work")

    def charged(self, result: Numbers, *operands: Numbers) -> Numbers:
        """The result of an operation, once its work is counted. A product's grows with the side of its operands."""
        side = max((min(x.shape) for x in operands), default=0)
        self._left -= _OPERATION + max(x.size for x in (result, *operands)) + side**3 / _PRODUCTS_A_UNIT
        if has_symbols(result, *operands):
            self._charge_symbols(result, *operands)
        if result.exact is None:
            return result
        if not operands:  # the exact entries were only moved
            self._left -= result.size
            return result
        has_roots = result.size <= MAX_EXACT_ENTRIES and any(hasattr(x, "is_Rational") for x in result.exact.flat)
        entry_work = _ROOT_ENTRY if has_roots else _EXACT_ENTRY
        self._left -= result.size * (1 + side / 4) * entry_work
        return result

    def _charge_symbols(self, result: Numbers, *operands: Numbers) -> None:
        from .algebra import terms

        self._with_symbols = (result, *operands)
        if not operands:  # the entries were only moved
            self._left -= _EXACT_ENTRY * result.size
            return
        entries = {entry for x in self._with_symbols if has_symbols(x) for entry in x.result().flat}
        self._left -= _ROOT_ENTRY * sum(map(terms, entries))

    def charge_too_many_terms(self) -> None:
        """Count an operation with symbols whose result was too large to keep."""
        self._left -= _TOO_MANY_TERMS

    def charge_repetition(self, tokens: int) -> None:
        """Count the following of a statement, or of a function's body, that may be repeated any number of times."""
        self._left -= _STATEMENT + _TOKEN * tokens

    def charge_entries(self, count: int) -> None:
        """Count the reading of typed numbers."""
        self._left -= _EXACT_ENTRY * count / 2

    def charge_reading(self, matrix: Numbers) -> None:
        """Count the copy that taking some entries of a matrix may need."""
        self._left -= matrix.size / 4
