"""The order in which a script's statements run: through `if`, `switch` and `for`, as far as their values are known.

A block that cannot be followed is passed over, which makes unknown all that it could touch.
"""

from enum import Enum, auto

from _qumulant.errors import InputError, LimitError

from ..names import NAMES
from ..variables import MAX_NESTING, VECTORS
from .effects import call, effect, names
from .indexing import indexed
from .numbers import Numbers
from .outline import LOOPS, Block, Branch, Item, flattened
from .state import State, require_few
from .tokens import Statement
from .values import NotSymbolic
from .work import Budget

_MODEL_NAMES = {*NAMES, *VECTORS, "Gamma", "mu"}
_IDLE_SHARE = 0.01  # of the limit on work, for the loops that no part of a model depends on
_ENDS_SCRIPT = ("return", "exit", "quit")


class _Jump(Enum):
    """How a run of statements was left before its end. LOST means that it may have been."""

    BREAK = auto()
    CONTINUE = auto()
    RETURN = auto()
    LOST = auto()


class Flow:
    """Runs the main text on a state."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._evaluator = state.evaluator
        self._loops = 0  # that are running
        self._depth = 0
        self._may_have_ended: InputError | None = None  # why the script may have ended already
        self._lost = InputError()  # why the last jump was not followed

    def run(self, parts: list[Item]) -> None:
        """Loops have budgets of their own, so that a long sweep costs little, and takes nothing from the model."""
        straight = self._evaluator.budget
        for_model = Budget()
        idle = Budget(_IDLE_SHARE)
        for part, is_needed in zip(parts, _are_needed(parts), strict=True):
            if isinstance(part, Statement) and _command(part) in (*_ENDS_SCRIPT, "break", "error"):
                return
            if any(statement.keyword == "for" for statement in flattened(part)):
                self._evaluator.budget = for_model if is_needed else idle
            else:
                self._evaluator.budget = straight
            if self._part(part) is _Jump.RETURN:
                return
            require_few(len(self._evaluator.workspace.fields))

    def _body(self, parts: list[Item]) -> _Jump | None:
        for part in parts:
            if jump := self._part(part):
                return jump
        return None

    def _part(self, part: Item) -> _Jump | None:
        if self._may_have_ended:
            return self._pass_over(part, self._may_have_ended)
        if isinstance(part, Statement):
            return self._statement(part)
        handlers = {"if": self._if, "switch": self._switch, "for": self._for}
        if part.header.keyword not in handlers or self._depth >= MAX_NESTING:
            return self._pass_over(part, _set_within(part))
        self._depth += 1
        jump = handlers[part.header.keyword](part)
        self._depth -= 1
        return jump

    def _statement(self, statement: Statement) -> _Jump | None:
        command = _command(statement)
        if command in _ENDS_SCRIPT or (command == "break" and not self._loops):
            return _Jump.RETURN
        if command in ("break", "continue") and self._loops:
            return _Jump[command.upper()]
        self._charge(statement)
        self._state.follow(statement)
        return None

    def _charge(self, statement: Statement) -> None:
        if self._loops:
            self._evaluator.budget.charge_repetition(len(statement.tokens))

    def _if(self, block: Block) -> _Jump | None:
        for k, (header, body) in enumerate(block.branches[:-1]):
            self._charge(header)
            try:
                is_taken = header.keyword == "else" or self._evaluator.holds(header)
            except InputError as error:
                return self._pass_over(Block(block.branches[k:]), _set_within(block, error))
            if is_taken:
                return self._body(body)
        return None

    def _switch(self, block: Block) -> _Jump | None:
        try:
            taken = self._case_taken(block)
        except InputError as error:
            return self._pass_over(block, _set_within(block, error))
        return self._body(taken.body) if taken else None

    def _case_taken(self, block: Block) -> Branch | None:
        self._charge(block.header)
        subject = self._evaluator.subject(block.header)
        for branch in block.branches[1:-1]:
            self._charge(branch.header)
            if branch.header.keyword == "case" and self._evaluator.matches(branch.header, subject):
                return branch
        return next((branch for branch in block.branches if branch.header.keyword == "otherwise"), None)

    def _for(self, block: Block) -> _Jump | None:
        try:
            jump = self._passes(block)
        except InputError as error:
            return self._pass_over(block, _set_within(block, error))
        if jump is _Jump.LOST:
            return self._pass_over(block, _set_within(block, _blaming(self._lost, "it is not known where it stops")))
        return jump if jump is _Jump.RETURN else None

    def _passes(self, block: Block) -> _Jump | None:
        header, body = block.branches[0]
        name, columns = self._evaluator.passes(header)
        if len(block.branches) > 2 or not columns.shape[0]:
            raise InputError(f"'{header.text}' is not evaluated")
        # After no pass at all, MATLAB and Octave leave different things in the variable.
        self._state.follow(header, InputError("its loop has no pass"))
        self._loops += 1
        try:
            for k in range(columns.shape[1]):
                self._evaluator.budget.require_some()
                self._charge(header)
                self._state.assign(name, indexed(columns, [None, Numbers.of(k + 1)]), header.line)
                jump = self._body(body)
                if jump not in (None, _Jump.CONTINUE):
                    return jump
        finally:
            self._loops -= 1
            if columns.shape[1] > 1:
                self._state.note_sweep(block)
        return None

    def _pass_over(self, part: Item, why: InputError) -> _Jump | None:
        """Make unknown what a part could set, and what a jump in it could skip."""
        for statement in flattened(part):
            self._charge(statement)
            self._state.follow(statement, why)
        may_leave_loop = False
        for statement, is_in_own_loop in _jumps(part):
            self._lost = why
            command = _command(statement)
            if command in ("break", "continue") and (is_in_own_loop or self._loops):
                if not is_in_own_loop:  # it belongs to a loop that is running
                    may_leave_loop = True
            elif command != "continue" and self._may_have_ended is None:
                self._may_have_ended = _blaming(why, f"line {statement.line} may end the script before it is set")
        return _Jump.LOST if self._loops and (may_leave_loop or self._may_have_ended) else None


def _command(statement: Statement) -> str:
    return "" if statement.keyword else call(statement.tokens)[0]


def _jumps(part: Item, *, is_in_loop: bool = False) -> list[tuple[Statement, bool]]:
    """Each `break`, `continue` or `return` in a part, and whether a loop of the part is around it."""
    if isinstance(part, Statement):
        return [(part, is_in_loop)] if _command(part) in (*_ENDS_SCRIPT, "break", "continue") else []
    is_in_loop = is_in_loop or part.header.keyword in LOOPS
    return [jump for _, body in part.branches for inner in body for jump in _jumps(inner, is_in_loop=is_in_loop)]


def _blaming(cause: InputError, message: str) -> InputError:
    """The message, and its cause if that is a symbol, which the user can take back."""
    if isinstance(cause, NotSymbolic):
        return NotSymbolic(f"{message}: {cause.__cause__ or cause}")
    return InputError(message)


def _set_within(block: Block, cause: InputError | None = None) -> InputError:
    place = f"it is set in the {block.header.keyword or 'arguments'} block of line {block.header.line}"
    kind = type(cause) if isinstance(cause, LimitError | NotSymbolic) else InputError
    error = kind(place if cause is None else f"{place}, which is not followed: {cause}")
    error.__cause__ = cause
    return error


def _are_needed(parts: list[Item]) -> list[bool]:
    """For each part, whether it sets a name of a model, or something from which a later part may make one."""
    wanted = set(_MODEL_NAMES)
    needed = []
    for part in reversed(parts):
        statements = list(flattened(part))
        targets = {name for statement in statements for path in effect(statement, ()).paths for name in path}
        is_needed = not targets.isdisjoint(wanted)
        needed.append(is_needed)
        if is_needed:
            wanted.update(*map(names, statements))
    return needed[::-1]
