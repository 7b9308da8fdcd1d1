"""The references: commands from their help, public names from their docstrings, model formats."""

import inspect
import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import typer

import mircrf
import mircrf.crf
from mircrf.cli.app import make_app
from mircrf.experiments.run import study_of
from mircrf.tasks import TASKS

from .markdown import table

_NOTE = "<!-- Written by `python docs/generate.py`: edit the help or the docstring instead. -->"
_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}$", re.MULTILINE)
_ARGUMENTS = ("Argument", "Default", "Meaning")
_SHARED_BY = 5  # commands, from which an option is described only once
_LISTS = ("Parameters", "Attributes", "Returns", "Raises", "Warns")


def commands(group: Any = None, name: str = "mircrf") -> Iterator[tuple[str, Any]]:
    """Every command that does something itself, with the words that call it."""
    group = group or typer.main.get_command(make_app())
    for word, command in group.commands.items():
        if not hasattr(command, "commands") or command.invoke_without_command:
            yield f"{name} {word}", command
        if hasattr(command, "commands"):
            yield from commands(command, f"{name} {word}")


def command_page() -> Iterator[str]:
    yield from ("# Commands", _NOTE)
    yield (
        "`mircrf --version` prints the version, and every command takes `--help`.\n"
        "[Files](formats.md) covers inputs, where output goes and the exit status."
    )
    rows = [(_link(name), _help(command).partition("\n")[0]) for name, command in commands()]
    yield table(("Command", "Purpose"), rows)
    counts = Counter(
        _row(item) for _, one in commands() for item in _shown(one) if _is_option(item)
    )
    shared = [row for row, count in counts.items() if count >= _SHARED_BY]
    yield from ("## Shared options", table(_ARGUMENTS, shared))
    for name, command in commands():
        shown = _shown(command)
        needed = [_usage(item) for item in shown if item.required or not _is_option(item)]
        optional = ["[OPTIONS]"] * any(_is_option(item) and not item.required for item in shown)
        yield from (f"## {name}", _help(command), "    " + " ".join([name, *needed, *optional]))
        own = [row for row in map(_row, shown) if row not in shared]
        yield table(_ARGUMENTS, own) if own else ""
        others = [f"`{min(item.opts, key=len)}`" for item in shown if _row(item) in shared]
        yield f"[Shared](#shared-options): {', '.join(others)}." if others else ""


def _shown(command: Any) -> list[Any]:
    return [item for item in command.params if not getattr(item, "hidden", False)]


def _row(parameter: Any) -> tuple[str, str, str]:
    return f"`{_usage(parameter)}`", _default(parameter), parameter.help or ""


def _help(command: Any) -> str:
    return inspect.cleandoc(command.help or "")


def _is_option(parameter: Any) -> bool:
    return parameter.opts[0].startswith("-")


def _usage(parameter: Any) -> str:
    value = parameter.metavar or parameter.name.upper()
    if not _is_option(parameter):
        return value if parameter.required or value.endswith("...") else f"[{value}]"
    names = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
    names = min(parameter.opts, key=len) if parameter.required else names
    return names if parameter.is_flag else f"{names} {value}"


def _default(parameter: Any) -> str:
    if isinstance(parameter.show_default, str):
        return parameter.show_default
    is_unset = parameter.required or parameter.default is None or parameter.default is False
    return "" if is_unset else f"`{parameter.default}`"


def _link(heading: str) -> str:
    return f"[`{heading}`](#{heading.lower().replace(' ', '-')})"


def api_page() -> Iterator[str]:
    yield from ("# Python reference", _NOTE)
    yield (
        "These names are the whole public interface; `mircrf.__version__` is the version.\n"
        "The task pages and [the core's guide](core.md) show them in use."
    )
    described: dict[Any, str] = {}
    for module in (mircrf, mircrf.crf):
        names = _public_names(module)
        yield from (f"## {module.__name__}", ", ".join(map(_link, names)))
        for name in names:
            value = getattr(module, name)
            yield f"### {name}"
            # Only the library makes its results, which have private fields.
            if not re.search(r"[( ]_", call := name + _signature(value)):
                yield textwrap.fill(call, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
            yield from _docstring(value)
            if inspect.isclass(value):
                yield from _members(value, described)


def _public_names(module: ModuleType) -> list[str]:
    """Functions first, as they are where a reader starts."""
    names = [name for name in module.__all__ if not name.startswith("_")]
    return sorted(names, key=lambda name: (name[0].isupper(), name))


def _signature(value: Any) -> str:
    """Without annotations, whose text varies with the versions of Python and NumPy."""
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return ""
    plain = [item.replace(annotation=item.empty) for item in parameters if item.name != "self"]
    return str(inspect.Signature(plain))


def _docstring(value: Any) -> Iterator[str]:
    opening, *sections = _SECTION.split((inspect.getdoc(value) or "").replace("``", "`"))
    if not opening.startswith(f"{value.__name__}("):  # a dataclass's stand-in for a docstring
        yield opening.strip().replace("::\n", ":\n")
    for title, text in zip(sections[::2], sections[1::2], strict=True):
        if title in _LISTS:
            entries = re.findall(r"^(\S.*)((?:\n +.*)*)", text, re.MULTILINE)
            yield table((title, ""), [(f"`{name}`", meaning) for name, meaning in entries])
        else:
            text = re.sub(r" *# doctest:.*", "", text.strip())
            yield textwrap.indent(text, " " * 4) if title == "Examples" else text


def _members(owner: type, described: dict[Any, str]) -> Iterator[str]:
    """A method that several classes share is described under the first of them."""
    rows, shared = [], {}
    for name in sorted(name for name in dir(owner) if not name.startswith("_")):
        member = inspect.getattr_static(owner, name)
        function = getattr(member, "fget", None) or getattr(member, "__func__", member)
        if not inspect.isfunction(function) or not function.__module__.startswith("mircrf."):
            continue
        call = name if isinstance(member, property) else name + _signature(getattr(owner, name))
        summary = _SECTION.split(inspect.getdoc(getattr(owner, name)) or "")[0].replace("``", "`")
        first = described.setdefault((call, summary), owner.__name__)
        if first == owner.__name__:
            rows.append((f"`{call}`", summary))
        else:
            shared.setdefault(first, []).append(f"`{name}`")
    yield table(("Methods and properties", ""), rows) if rows else ""
    yield " ".join(f"As in {_link(first)}: {', '.join(names)}." for first, names in shared.items())


def model_formats() -> str:
    versions = [str(len(study_of(task).model_type.UPGRADES) + 1) for task in TASKS]
    return table(("Model", *TASKS), [("format written", *versions)])
