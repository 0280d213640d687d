"""MATLAB and Octave text. A grammar reads it and a small evaluator works out the matrices. Only `running` runs it."""

from .script import plain_numbers, read_matlab

__all__ = ["plain_numbers", "read_matlab"]
