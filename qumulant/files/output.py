"""The checks before a file is written: its folder can be written to, and it is none of the command's inputs."""

import os
from collections.abc import Mapping
from pathlib import Path

from _qumulant.errors import InputError
from _qumulant.files import PathLike as PathLike, extension as extension, write_whole

from .inputs import require_inputs_kept


def require_folder(path: PathLike) -> None:
    """Check, before long work, that `path` is a folder that can be written to, or can be made one."""
    places = (Path(path), *Path(path).absolute().parents)
    existing = next(place for place in places if os.path.lexists(place))
    if not existing.is_dir():
        raise InputError(f"cannot write in {path}: {existing} is not a folder. Choose another place.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"cannot write in {path}: permission is denied. Choose another place.")


def write_files(contents: Mapping[Path, str | bytes]) -> None:
    """Write all of these files or none. One that the running command has read is refused."""
    require_inputs_kept()  # again, as a sweep takes the refusal of a point for its result, and goes on
    write_whole(contents)
