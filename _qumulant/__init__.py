"""The private ground floor: the errors, and the tables in which every package shows its results."""
