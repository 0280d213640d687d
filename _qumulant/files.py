"""Files are written whole or not at all."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TypeAlias

from .errors import InputError, require_type
from .version import __version__

PathLike: TypeAlias = str | os.PathLike[str]

TABLE_EXTENSIONS = ("csv", "tex", "md", "txt", "json")
FIGURE_EXTENSIONS = ("png", "svg", "pdf")
MAKER = f"qumulant {__version__}"
# JSON has a key for it. CSV has no comments, and a further row or column would trip the programs that read it.
_SIGNATURES = {
    "txt": f"\nComputed by {MAKER}.\n",
    "md": f"\nComputed by {MAKER}.\n",
    "tex": f"% Computed by {MAKER}.\n",
}


def suffix_of(path: PathLike) -> str:
    """The extension of `path`, in lower case and without its dot."""
    return Path(path).suffix.lower().removeprefix(".")


def extension(path: PathLike, allowed: Collection[str], kind: str) -> str:
    """The `suffix_of` a path, which must be one of `allowed`."""
    require_type("the path", path, (str, os.PathLike), "a file's name")
    suffix = suffix_of(path)
    if suffix not in allowed:
        raise InputError(f"{path}: {kind} needs one of the extensions {', '.join(f'.{name}' for name in allowed)}")
    return suffix


def signed(text: str, kind: str) -> str:
    """A result that is to be saved with this extension, and then the version that computed it."""
    return text + _SIGNATURES.get(kind, "")


def write_whole(contents: Mapping[Path, str | bytes]) -> None:
    """Write every file beside its destination, and only then move them all into place. Missing folders are made."""
    staged: dict[Path, Path] = {}  # each draft, and its destination
    try:
        for path, content in contents.items():
            target = Path(os.path.realpath(path))  # so that a link stays, and the file that it points to is replaced
            if target.exists() and not target.is_file():
                raise InputError(f"cannot write {path}: it exists and is not a regular file. Choose another name.")
            target.parent.mkdir(parents=True, exist_ok=True)
            draft = target.with_name(f".{uuid.uuid4().hex}.part")
            staged[draft] = target
            with draft.open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
        for draft, path in staged.items():
            draft.replace(path)
    except OSError as error:
        reason = "a part of its path is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write {path}: {reason}. Choose another place.") from None
    finally:
        for draft in staged:
            with contextlib.suppress(OSError):
                draft.unlink()
