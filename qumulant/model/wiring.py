"""The ports of a network by name: which the links take, and which are left free."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

from _qumulant.errors import InputError

from ..files.variables import MAX_LISTED, excerpt
from .definition import Layout, Port
from .joining import Link
from .part import Part

Links: TypeAlias = Iterable[str | tuple[str, str]]
_EXAMPLE = "'source.out -> filter.out'"


class Wiring(NamedTuple):
    """The links by number, the free input that goes with each free output, and the names that the network gets."""

    links: list[Link]
    free: dict[int, int]
    channels: tuple[str, ...]
    layout: Layout


def wiring_of(parts: Mapping[str, Part], given: Links) -> Wiring:
    """The wiring, checked."""
    ports = [Port(name, channel) for name, part in parts.items() for channel in part.channels]
    outputs = [".".join(port) for port in ports]
    inputs = [f"{name}.{x}" for name, part in parts.items() for x in part.definition.layout.inputs or part.channels]
    by_output = {name: k for k, name in enumerate(outputs)}
    # The input of an inner network answers to its own name, and to that of the output that it reaches.
    by_input = by_output | {name: k for k, name in enumerate(inputs)}

    links = []
    for source, target in map(_ends, _listed(given)):
        text = f"{source} -> {target}"
        links.append(Link(_number(source, by_output, text), _number(target, by_input, text), text))
    _require_once("output", [(outputs[link.output], link) for link in links], "To share it, add a beam splitter.")
    _require_once("input", [(inputs[link.input], link) for link in links], "To mix the two, add a beam splitter.")

    free = _free_ports(len(ports), links)
    layout = _layout(parts)._replace(
        links=tuple((ports[link.output], ports[link.input]) for link in links),
        inputs=tuple(inputs[k] for k in free.values()),
    )
    return Wiring(links, free, tuple(outputs[k] for k in free), layout)


def _listed(links: Links) -> list[object]:
    if isinstance(links, str | Mapping) or not isinstance(links, Iterable):
        raise InputError(f"links must be a list, such as [{_EXAMPLE}]")
    return list(links)


def _ends(link: object) -> tuple[str, str]:
    ends = link.split("->") if isinstance(link, str) else link
    if not (isinstance(ends, list | tuple) and len(ends) == 2 and all(isinstance(end, str) for end in ends)):
        raise InputError(f"a link takes one output to one input, as in {_EXAMPLE}; got '{excerpt(str(link))}'")
    return ends[0].strip(), ends[1].strip()


def _number(name: str, numbers: Mapping[str, int], link: str) -> int:
    if name in numbers:
        return numbers[name]
    part = name.partition(".")[0]
    of_part = [port for port in numbers if port.startswith(f"{part}.")]
    known = of_part or list(numbers)
    listed = ", ".join(known[:MAX_LISTED]) + (", …" if len(known) > MAX_LISTED else "")
    whose = f"The ports of {part}" if of_part else "The ports"
    raise InputError(f"there is no port '{excerpt(name)}', in the link '{excerpt(link)}'. {whose} are {listed}.")


def _require_once(side: str, uses: list[tuple[str, Link]], remedy: str) -> None:
    first_use: dict[str, Link] = {}
    for port, link in uses:
        if port in first_use:
            raise InputError(
                f"the {side} {port} is used twice, by '{first_use[port].text}' and '{link.text}'. {remedy}"
            )
        first_use[port] = link


def _free_ports(count: int, links: list[Link]) -> dict[int, int]:
    """Each free output, and the free input that is met by going from its port back along the links."""
    feeder = {link.input: link.output for link in links}
    free = {}
    for output in sorted(set(range(count)) - set(feeder.values())):
        port = output
        while port in feeder:
            port = feeder[port]
        free[output] = port
    if not free:
        raise InputError("every port is linked, so nothing enters or leaves the network. Leave a port free.")
    return free


def _layout(parts: Mapping[str, Part]) -> Layout:
    """The parts' rows and modes, one part after another."""
    modes: dict[str, tuple[int, int]] = {}
    rows: dict[str, range] = {}
    start = 0
    for name, part in parts.items():
        inner = part.definition.layout
        modes |= {f"{name}.{mode}": (start + q, start + p) for mode, (q, p) in inner.modes.items()}
        rows |= {f"{name}.{x}": range(start + own.start, start + own.stop) for x, own in inner.rows.items()}
        stop = start + part.matrices.variables
        if stop > start and not inner.rows:
            rows[name] = range(start, stop)
        start = stop
    return Layout(modes, rows, {name: part.channels for name, part in parts.items()})
