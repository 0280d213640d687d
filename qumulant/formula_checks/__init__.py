"""A user's own formula on trial: a table of weights for Theorem 4, or any function of a model."""
