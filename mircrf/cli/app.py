"""The list of commands."""

import os
import re
import shlex
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

from mircrf.errors import InputError
from mircrf.tasks import TASKS
from mircrf.version import __version__

# By name, the module of each command that is no single task's.
_COMMANDS = {
    "chart": "chart",
    "app": "view",
    "view": "view",
    "run": "experiments",
    "recipes": "experiments",
}
_GROUPS = {
    "evaluate": "Score results against a reference.",
    "train": "Train a model on your own labelled recordings.",
}


def _names() -> list[str]:
    return list(dict.fromkeys(["chart", *TASKS.values(), *_COMMANDS, "datasets", *_GROUPS]))


def with_command(words: Sequence[str]) -> list[str]:
    """A command line that starts with a file, or with an option for one, means `chart`."""
    first, second = [*words, "", ""][:2]
    if first in _names():
        is_swapped = first in TASKS.values() and second in _GROUPS
    elif re.search(r"^-|[./\\]", first) or os.path.exists(first):  # noqa: PTH110
        is_swapped = second in _names() and not first.startswith("--")
    else:
        return list(words)
    if is_swapped and not os.path.exists(second):  # noqa: PTH110
        wanted = shlex.join(["mircrf", second, first, *words[2:]])
        raise InputError(f"the command comes first: did you mean `{wanted}`?")
    return list(words) if first in (*_names(), "-h", "--help", "--version") else ["chart", *words]


def make_app(words: Sequence[str] = ()) -> typer.Typer:
    """With the `words` of a command line, only the command that they name is loaded."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    first = words[0] if words else ""
    for name in [first] if first in _names() else _names():
        if name in _GROUPS:
            group = typer.Typer(no_args_is_help=True, help=_GROUPS[name])
            if first in ("", name):  # the list of all commands does not show a group's own
                _fill(group, name)
            app.add_typer(group, name=name)
        elif name == "datasets":
            app.add_typer(import_module("mircrf.cli.datasets").group, name=name)
        elif name in _COMMANDS:
            app.command(name)(getattr(import_module(f"mircrf.cli.{_COMMANDS[name]}"), name))
        else:
            [task] = (task for task in TASKS if TASKS[task] == name)
            app.command(name)(import_module(f"mircrf.tasks.{task}.command").command)
    return app


def _fill(group: typer.Typer, verb: str) -> None:
    from mircrf.console.scoring import evaluate_command

    for task, name in TASKS.items():
        if own := getattr(import_module(f"mircrf.tasks.{task}.command"), verb, None):
            group.command(name)(own)
        elif verb == "evaluate" and find_spec(module := f"mircrf.tasks.{task}.evaluation"):
            group.command(name)(evaluate_command(import_module(module).METRIC))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mircrf {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Music analysis with conditional random fields. `mircrf song.mp3` prints a song's chart."""
