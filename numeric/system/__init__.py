"""The oscillator and its cost: their checks, the steady state, the factors of A, probes and transients."""
