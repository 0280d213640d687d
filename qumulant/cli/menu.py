"""The commands in their groups, each with an example, and the other spellings of their arguments."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from typer.core import TyperCommand, TyperGroup

from ..files.inputs import with_outputs
from . import checks, coefficients, control, costs, counts, formulas, light, models, pairings, sweeps, tails
from .workers import interruptible

GROUPS: dict[str, dict[Callable[..., None], str]] = {
    "The paper": {checks.reproduce: "--out results", checks.check: "--ref 191"},
    "Combinatorics": {
        coefficients.delta: "6 --descents 2,3",
        coefficients.explore: "--out fractal.html",
        pairings.pairings: "3 --images",
        pairings.permutations: "0110",
        pairings.structure: "12 residues --mod 3",
        formulas.cancel: "4",
        formulas.formula: "3 --merge",
    },
    "Models": {
        models.models: "",
        models.describe: "cavity --save cavity.toml",
        sweeps.sweep: "amplifier --vary epsilon=0.1:0.9:5 --order 2",
    },
    "Statistics of a model": {
        costs.rates: "cavity --set drive=1 --order 4",
        costs.qef: "paper --theta 0.002",
        tails.tails: "paper --level 500",
        tails.probability: "cavity --horizon 10 --level 4",
        counts.counts: "cavity --weights a_out --order 3",
        light.correlations: "cavity --channel a_out --lag 0 --lag 1",
        light.spectrum: "amplifier --frequency 0 --frequency 1",
    },
    "Tuning and control": {
        control.gradient: "optomechanics --order 1",
        control.optimise: "optomechanics --vary g=0:0.3 --order 1",
        control.design: "amplifier --sense a_out --actuate a_out --control-cost 1 --starts 3",
    },
}
WHICH = "docs/statistics.md says which statistics you want: the paper's cost, the time-ordered one, or counts."


def example(command: Callable[..., None]) -> str:
    """A command line that runs."""
    (arguments,) = (group[command] for group in GROUPS.values() if command in group)
    return f"qumulant {command.__name__} {arguments}".strip()


class Menu(TyperGroup):
    """Lists the commands by group."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Each with its summary and its example."""
        for title, group in GROUPS.items():
            with formatter.section(title):
                for command in group:
                    formatter.write_dl(
                        [(command.__name__.ljust(12), self.commands[command.__name__].get_short_help_str(99))]
                    )
                    formatter.write(f"{'':16}$ {example(command)}\n")


class Command(TyperCommand):
    """The order is --order and a pattern is --gamma everywhere, also where it is the first argument."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Move such an option's value to the front."""
        first = self.params[0]
        flag = {"r": "--order", "gamma": "--gamma"}.get(first.name or "")
        for k, word in enumerate(args):
            name, equals, value = word.partition("=")
            if name == flag and equals:
                args = [value, *args[:k], *args[k + 1 :]]
                break
            if name == flag and k + 1 < len(args):
                args = [args[k + 1], *args[:k], *args[k + 2 :]]
                break
        return super().parse_args(ctx, args)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with its inputs safe from its outputs. Every `Path` is an output, as a file to read is a `str`."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        outputs = {f"--{name.replace('_', '-')}": x for name, x in arguments.items() if isinstance(x, Path)}
        # With --run, SIGTERM would end this process alone, and leave Octave running.
        with with_outputs(outputs), interruptible() if arguments.get("run") else contextlib.nullcontext():
            command(**arguments)

    return run
