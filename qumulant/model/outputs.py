"""The outputs whose correlations and spectra are asked for, as users name them."""

from collections.abc import Iterable

from _qumulant.errors import NO_CHANNELS, InputError, require_type

from .observables import Links, by_channel


def channel_numbers(given: str | Iterable[str] | None, channels: tuple[str, ...], links: Links) -> list[int]:
    """The place of each channel that is named. A model with one channel needs no name."""
    if not channels:
        raise InputError(NO_CHANNELS.replace("counts need", "correlations and spectra, like counts, need"))
    if given is None and len(channels) == 1:
        return [0]
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if given is None or not names:
        raise InputError(f"name a channel. The channels are {', '.join(channels)}.")
    for name in names:
        require_type("channel", name, str, f"a name, such as '{channels[0]}'")
    return [int(by_channel("channel", str(name), channels, links=links).argmax()) for name in names]


def only_channel(given: str | Iterable[str] | None, channels: tuple[str, ...], links: Links) -> int:
    """The place of the one channel of a spectrum."""
    place, *others = channel_numbers(given, channels, links)
    if others:
        raise InputError("a spectrum is of one channel. For a joint quadrature, join the two on a beam splitter.")
    return place
