"""Model files: JSON, TOML, MATLAB text, .npz and .mat. Nothing in a file is ever evaluated or unpickled."""

from .reading import read_model, read_pair
from .writing import EXTENSIONS, model_bytes

__all__ = ["EXTENSIONS", "model_bytes", "read_model", "read_pair"]
