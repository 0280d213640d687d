"""A user's own numeric.py, beside their script, is imported in place of ours. That is named here."""

from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("combinat", "numeric", "symbolic")


def shadowing() -> str:
    """A message for any module that is in the way of one of the project's packages, or else nothing."""
    root = Path(__file__).parent.parent
    messages = []
    for name in _PACKAGES:
        spec = find_spec(name)
        if spec is not None and spec.origin is not None and Path(spec.origin).parent != root / name:
            messages.append(f"{spec.origin} is in the way of qumulant's own package '{name}'. Give it another name.")
    return " ".join(messages)
