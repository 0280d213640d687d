"""What the toolkit offers to programs, in a form that two releases can be compared in.

At a release, `python tests/promises.py > tests/released/interface-COMMIT.json` records it.
"""

import contextlib
import dataclasses
import enum
import inspect
import io
import json
import tempfile
from importlib import import_module
from unittest import mock

import numpy as np
import typer.main

import numeric
import qumulant
import symbolic
from qumulant import cli, reproduction

PACKAGES = (
    "combinat",
    "numeric",
    "symbolic",
    "qumulant",
    "qumulant.claims",
    "qumulant.figures",
    "qumulant.files",
    "qumulant.listings",
)
REQUIRED = "required"

# Between them, these print every JSON key.
COMMANDS = (
    "reproduce",
    "check --ref 116",
    "check --list",
    "delta 5",
    "delta 5 --gamma 011",
    "delta 30 --plot a.svg",
    "pairings 2",
    "pairings 2 --images",
    "pairings 2 --types",
    "permutations 01",
    "structure 4",
    "structure 4 extremes",
    "structure 4 classes",
    "structure 4 cd-index",
    "cancel 2",
    "formula 3",
    "rates amplifier",
    "rates amplifier --method exact",
    "qef amplifier",
    "qef amplifier --theta 0.01 --order 3",
    "tails amplifier --level 9",
    "models",
    "describe amplifier",
    "sweep amplifier --vary kappa=2,3 --order 1",
)


def offered():
    """Each name, command and JSON key. What can be called has its arguments in order, and their defaults."""
    return dict(sorted([*python_names(), *commands(), *json_keys()]))


def broken(released, current):
    """What a program written against `released` could no longer do."""
    for name, call in released.items():
        if name not in current:
            yield f"{name} is gone"
        elif call is not None:
            now = current[name] or {"order": [], "arguments": {}}
            if len(now["order"]) < len(call["order"]) or any(
                old not in (new, None) for old, new in zip(call["order"], now["order"], strict=False)
            ):
                yield f"{name} has changed the order of its arguments"
            for argument, default in call["arguments"].items():
                if argument not in now["arguments"]:
                    yield f"{name} has lost {argument}"
                elif default not in (REQUIRED, now["arguments"][argument]):
                    yield f"{name} has changed the default of {argument}"
            for argument, default in now["arguments"].items():
                if default == REQUIRED and argument not in call["arguments"]:
                    yield f"{name} now requires {argument}"


def python_names():
    cavity = numeric.Oscillator(np.eye(2), np.eye(2))
    instances = [  # of the classes whose attributes exist only once they are made
        qumulant.load_model("cavity"),
        numeric.Majorant(cavity, np.eye(2)),
        numeric.TimeGrid(cavity, np.eye(2), 1, 1),
        symbolic.CCRAlgebra(cavity.Theta),
        symbolic.ThermalState([1]),
    ]
    attributes = {type(instance): [*vars(instance)] for instance in instances}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            item, path = getattr(package, name), f"{package.__name__}.{name}"
            yield path, signature(item)
            if inspect.isclass(item):
                yield from members(path, item, attributes.get(item, []))


def members(path, cls, attributes):
    ancestors = [base for base in cls.__mro__[1:-1] if base.__module__ == "builtins" or issubclass(base, Exception)]
    yield from ((f"{path} is a {base.__name__}", None) for base in ancestors)
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for name in {*dir(cls), *fields, *attributes} - {name for base in ancestors for name in dir(base)}:
        if not name.startswith("_"):
            yield f"{path}.{name}", signature(getattr(cls, name, None))


def signature(item):
    if not callable(item) or (inspect.isclass(item) and issubclass(item, Exception)):
        return None
    order, arguments = [], {}
    for name, parameter in inspect.signature(item).parameters.items():
        if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD:
            order.append(None if parameter.kind == parameter.POSITIONAL_ONLY else name)
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            arguments["*" if parameter.kind == parameter.VAR_POSITIONAL else "**"] = "any"
        elif parameter.kind != parameter.POSITIONAL_ONLY:
            arguments[name] = REQUIRED if parameter.default is parameter.empty else repr(parameter.default)
    return {"order": order, "arguments": arguments}


def commands():
    group = typer.main.get_command(cli.app)
    for path, command in {"$ qumulant": group, **{f"$ qumulant {k}": c for k, c in group.commands.items()}}.items():
        order, arguments = [], {}
        for parameter in command.params:
            names = parameter.opts
            if parameter.param_type_name == "argument":
                names = [f"argument {len(order) + 1}"]
                order += names
            for name in names:
                default = getattr(parameter.default, "value", parameter.default)
                arguments[name] = REQUIRED if parameter.required else str(default)
                if isinstance(parameter.default, enum.Enum):
                    yield from ((f"{path} {name} = {choice.value}", None) for choice in type(parameter.default))
        yield path, {"order": order, "arguments": arguments}


def json_keys():
    one_claim = mock.patch.object(reproduction, "check", return_value=qumulant.check(refs="Table 1"))
    with one_claim, tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for command in COMMANDS:
            with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
                cli.main([*command.split(), "--json"])
            yield from ((f"$ qumulant {command} --json: {key}", None) for key in keys(json.loads(printed.getvalue())))


def keys(value, path=""):
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in (f"{path}.{key}", *keys(item, f"{path}.{key}"))}
    return {found for item in value for found in keys(item, f"{path}[]")} if isinstance(value, list) else set()


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(call)}" for name, call in offered().items()) + "\n}")
