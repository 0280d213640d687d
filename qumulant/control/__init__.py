"""Making a system better: tuning its parameters, and designing a coherent controller for it."""
