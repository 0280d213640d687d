"""The built-in models and parts. Each is a file like a user's own."""

from functools import cache
from importlib import resources

from _qumulant.errors import InputError

from ...files.structured import Document, read_toml
from ...files.variables import excerpt
from ...model.parameters import Template

MODELS = ("cavity", "amplifier", "squeezer", "optomechanics", "cascade")
PARTS = (
    "beam_splitter",
    "phase",
    "loss",
    "static_squeezer",
    "static_amplifier",
    "thermal_input",
    "squeezed_input",
    "coherent_input",
)


def text_of(name: str) -> str:
    """The file of one of MODELS or PARTS."""
    if name not in (*MODELS, *PARTS):
        raise InputError(
            f"'{excerpt(name)}' is neither a file with an extension nor a built-in model. Those are paper, "
            f"{', '.join(MODELS)}. The parts are {', '.join(PARTS)}."
        )
    return resources.files(__package__).joinpath(f"{name}.toml").read_text(encoding="utf-8")


def document_of(name: str) -> Document:
    """Its tables."""
    return read_toml(text_of(name))


@cache
def template_of(name: str) -> Template:
    """Its matrices in symbols, which are far quicker to fill in than to build again."""
    from ..equation_file import equation_of

    return equation_of(document_of(name), name)
