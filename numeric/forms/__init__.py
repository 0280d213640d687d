"""The form W: its blocks, its sources (spectrum, horizon) and its uses (recurrence, exponential, critical)."""
