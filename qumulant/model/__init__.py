"""A part or a model: its matrices and their convention, its parameters, its states, and the joining of parts."""
