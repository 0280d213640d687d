"""Bounds on the cost's tails: the sharp exponent, Theorem 5 and Theorem 6."""
