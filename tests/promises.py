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
import typing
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
    "qumulant.files.matlab",
    "qumulant.files.workspaces",
    "qumulant.listings",
)
REQUIRED = "required"

# Between them, these print every JSON key. A test holds that they use each command, option and choice. A record names
# its keys by these lines, so a line is never changed or removed.
COMMANDS = (
    "reproduce",
    "reproduce --jobs 1",
    "check --ref 116",
    "check --ref 191 --verbose",
    "check cavity --set nbar=2 --ref 25",
    "check --list",
    "delta 5",
    "delta 5 --start 1 --stop 3 --sets --method permutations",
    "delta 4 --method pairings --b-file b.txt --offset 0",
    "delta 5 --gamma 011",
    "delta 5 --descents 2 --relative q-analogue",
    "delta 5 --descents 2 --relative within",
    "delta 5 --composition 2,2 --relative polynomial",
    "delta 6 --descents 2,3 --relative cycles",
    "delta 6 --descents 2,3 --inverse-descents 1,4",
    "delta 6 --peaks 2,4",
    "delta 6 --cyclic-descents 2,5",
    "delta 30 --plot a.svg",
    "delta 4 --compare 5 --log --plot a.svg",
    "delta 4 --grid --normalise --plot a.svg",
    "delta 4 --grid --mod 2 --plot a.svg",
    "explore 5 --start 1 --stop 7",
    "pairings 2",
    "pairings 2 --images",
    "pairings 2 --types",
    "pairings 2 --driven",
    "pairings 3 --monocyclic --limit 2",
    "pairings 3 --cycle 1,3,2 --sample 2 --seed 1",
    "permutations 01",
    "permutations --descents 1 --order 4 --limit 1",
    "permutations --composition 2,1 --sample 2 --seed 1",
    "structure 4",
    "structure 4 extremes",
    "structure 4 classes",
    "structure 4 cd-index",
    "structure 4 residues --mod 3",
    "structure 4 cyclotomic",
    "structure 4 power-sums --power 3 --b-file b.txt --offset 0",
    "structure 4 peaks",
    "structure 4 cyclic",
    "structure 4 descent-pairs",
    "cancel 2",
    "cancel 3 --types",
    "cancel 2 --driven",
    "cancel 3 --follow 2,1",
    "formula 3",
    "formula 3 --domain time --merge --driven",
    "formula 4 --try 2,2,2,0 --save a.toml",
    "rates amplifier",
    "rates amplifier --method exact",
    "rates amplifier --order 2 --method exact --symbol kappa",
    "rates amplifier --order 2 --method delta-sum --horizon 1 --rtol 1e-3",
    "rates amplifier --order 2 --set drive=1 --time-ordered",
    "rates squeezer --order 2 --cost 1 --cost 2",
    "rates squeezer --order 1 --cost 1 --cost 2 --method exact",
    "rates amplifier --order 2 --classical",
    "qef amplifier",
    "qef amplifier --theta 0.01 --classical",
    "qef amplifier --theta 0.01 --order 3",
    "qef amplifier --theta 0.01 --set drive=1 --horizon 1 --time-ordered --rtol 1e-3",
    "tails amplifier --level 9",
    "tails amplifier --level 9 --set kappa=3 --pair paper",
    "probability cavity --set nbar=0 --horizon 1 --level 1",
    "probability cavity --set nbar=0 --horizon 1 --quantile 0.1 --tail lower --resolution 0.1 --rtol 0.1",
    "counts amplifier",
    "counts amplifier --order 2 --method delta-sum --efficiency 0.5 --rtol 1e-3",
    "counts amplifier --order 2 --method lyapunov --factorial",
    "counts amplifier --order 1 --method exact --symbol kappa",
    "counts cavity --order 2 --weights a_out --weights a_in --set nbar=2",
    "counts amplifier --theta 0.01",
    "counts amplifier --horizon 1 --distribution",
    "correlations amplifier --lag 1 --set drive=1 --efficiency 0.5 --rtol 1e-3",
    "correlations squeezer --channel a_out --channel b_out --no-waiting",
    "spectrum amplifier --channel a_out --frequency 1 --angle 0.3 --set drive=1 --efficiency 0.5 --rtol 1e-3",
    "gradient amplifier --order 2 --set drive=1 --parameter kappa --rtol 1e-3",
    "gradient amplifier --theta 0.01",
    "optimise amplifier --vary kappa=2:3 --order 1 --maximise --classical --save a.toml",
    "optimise amplifier --vary kappa=2:3 --theta 0.01 --time-ordered --set drive=1",
    "optimise amplifier --vary kappa=2:3 --order 1 --weights 1 --efficiency 0.5 --horizon 1",
    "design amplifier --sense a_out --actuate a_out --control-cost 1 --starts 1 --seed 1 --jobs 1 --save a.toml",
    "design cavity --sense a_out --actuate a_out --modes 0 --feedthrough --max-squeezing 0 --starts 1 --set kappa=2",
    "design amplifier --sense a_out --actuate a_out --control-cost 1 --theta 0.01 --max-rate 9 --starts 1",
    "models",
    "models --parts",
    "describe amplifier",
    "describe amplifier --set drive=1 --save a.toml",
    "sweep amplifier --vary kappa=2,3 --order 1",
    "sweep amplifier --vary kappa=2,3 --order 1 --classical",
    "sweep amplifier --vary kappa=2,3 --theta 0.01 --time-ordered --set drive=1 --jobs 1",
    "sweep amplifier --vary kappa=2,3 --order 1 --weights 1 --efficiency 0.5 --horizon 1",
)


def offered(command_lines=COMMANDS):
    """Each name, command and JSON key. What can be called has its arguments in order, and their defaults."""
    return dict(sorted([*python_names(), *commands(), *json_keys(command_lines)]))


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
        if name == "self":  # no program gives it by name, so it may become positional
            parameter = parameter.replace(kind=parameter.POSITIONAL_OR_KEYWORD)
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
                yield from ((f"{path} {name} = {choice}", None) for choice in choices(command, parameter))
        yield path, {"order": order, "arguments": arguments}


def choices(command, parameter):
    """The values of an option that is an enumeration, or None or one."""
    hint = typing.get_type_hints(command.callback).get(parameter.name)
    return [
        choice.value for kind in (hint, *typing.get_args(hint)) if isinstance(kind, enum.EnumType) for choice in kind
    ]


def json_keys(command_lines):
    no_tasks = mock.patch.multiple(reproduction, all_claims=lambda with_own: [], _image=lambda draw, kind: b"")
    one_job = mock.patch("qumulant.cli.checks.default_jobs", return_value=1)
    with no_tasks, one_job, tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for command in command_lines:
            with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
                cli.main([*command.split(), "--json"])
            yield from ((f"$ qumulant {command} --json: {key}", None) for key in keys(json.loads(printed.getvalue())))


def keys(value, path=""):
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in (f"{path}.{key}", *keys(item, f"{path}.{key}"))}
    return {found for item in value for found in keys(item, f"{path}[]")} if isinstance(value, list) else set()


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(call)}" for name, call in offered().items()) + "\n}")
