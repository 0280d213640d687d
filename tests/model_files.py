"""One model in each format, for the tests of the readers."""

import io
import json

import numpy as np
import scipy.io

# An amplifier at ħ = 2, so that a Theta which is dropped changes the result.
MATRICES = {
    "R": [[0, 0.25], [0.25, 0]],
    "M": [[1, 0], [0, 1]],
    "Pi": [[1, -0.1], [-0.1, 2]],
    "Theta": [[0, 1], [-1, 0]],
}
JSON = json.dumps(MATRICES, indent=1)
TOML = "".join(f"{name} = {rows}\n" for name, rows in MATRICES.items())
SCRIPT = "R = [0 0.25; 0.25 0];\nM = [1 0; 0 1];\nPi = [1 -0.1; -0.1 2];\nTheta = [0 1; -1 0];\n"
TEXTS = {"json": JSON, "toml": TOML, "m": SCRIPT}


def binary(kind, variables, **options):
    buffer = io.BytesIO()
    np.savez(buffer, **variables) if kind == "npz" else scipy.io.savemat(buffer, variables, **options)
    return buffer.getvalue()


def assert_is_the_model(model):
    assert {name: matrix.astype(complex).tolist() for name, matrix in model.matrices.items()} == MATRICES
