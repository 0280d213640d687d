"""An oscillator with its cost, and all that is computed from them alone. The claims and figures stand on this."""
