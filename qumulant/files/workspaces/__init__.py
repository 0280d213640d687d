"""Saved workspaces. Only what may belong to a model is loaded, so no other variable can cause a refusal."""

from .formats import START_BYTES, read_mat, read_npz
from .octave import is_octave_text

__all__ = ["START_BYTES", "is_octave_text", "read_mat", "read_npz"]
