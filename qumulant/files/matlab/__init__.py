"""MATLAB and Octave text. It is never run: a grammar reads it, and a small evaluator works out the matrices."""

from .script import read_matlab

__all__ = ["read_matlab"]
