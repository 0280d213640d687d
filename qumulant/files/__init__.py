"""Bytes to named matrices and back, and safe writing. Nothing is unpickled, and nothing is run unless asked."""

from importlib import import_module
from typing import Any

from .reading import read_cost, read_pair
from .writing import EXTENSIONS, model_bytes

__all__ = ["EXTENSIONS", "model_bytes", "read_cost", "read_model", "read_pair"]


def __getattr__(name: str) -> Any:
    """`read_model` was released from here. It lives with the models, and is looked up only if a program asks."""
    if name == "read_model":
        return import_module("qumulant.loading.load").read_model
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
