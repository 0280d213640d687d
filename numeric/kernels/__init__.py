"""Linear algebra and quadrature that know nothing of the paper."""
