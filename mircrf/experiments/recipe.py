"""Reading a TOML recipe into dataclasses, refusing whatever they do not name."""

import dataclasses
import difflib
import re
import tomllib
import types
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from mircrf.errors import InputError
from mircrf.io.text import read_text

FORMAT_VERSION = 1
_TYPE_NAMES = {str: "text", int: "a whole number", float: "a number", bool: "true or false"}

Settings = TypeVar("Settings")


def read_recipe(path: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from error
    version = table.get("format_version")
    if not isinstance(version, int):
        raise InputError(f"{path}: a recipe starts with format_version = {FORMAT_VERSION}")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: recipe format {version} needs a newer mircrf")
    return table


def shipped_recipes() -> dict[str, Path]:
    """By name. A wheel has them inside the package; a checkout, beside it."""
    package = Path(__file__).parents[1]
    folder = (package / "shipped" if (package / "shipped").is_dir() else package.parent) / "recipes"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def find_recipe(name: str | Path) -> Path:
    """The file of that path, or else the shipped recipe of that name."""
    path, shipped = Path(name), shipped_recipes()
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    if path.name not in shipped:
        raise InputError(f"unknown recipe {path.name!r}; {suggestion(path.name, shipped)}")
    return shipped[path.name]


def summary(path: Path) -> str:
    """The first sentence of the comment that opens a recipe."""
    comment = takewhile(lambda line: line.startswith("#"), read_text(path).splitlines())
    text = " ".join(line.lstrip("# ") for line in comment)
    return re.split(r"[.:](?: |$)", text)[0]


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a `word` that is none of the `choices`."""
    close = difflib.get_close_matches(word, choices := list(choices), n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"


def settings_from(
    kind: type[Settings], table: Any, place: str, also: Iterable[str] = ()
) -> Settings:
    """Build the dataclass `kind`. Errors name the table as `place`, and may suggest `also`."""
    if not isinstance(table, dict):
        raise InputError(f"{place}: expected a table, not {table!r}")
    hints = get_type_hints(kind)
    for key in sorted(table.keys() - hints.keys()):
        raise InputError(f"{place}: unknown key {key!r}; {suggestion(key, [*hints, *also])}")
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        required = field.default is field.default_factory is dataclasses.MISSING
        if required and field.name not in table:
            raise InputError(f"{place}: {field.name!r} is missing")
    values = {key: _checked(hints[key], table[key], f"{place}: {key}") for key in table}
    try:
        return kind(**values)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _checked(hint: Any, value: Any, place: str) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (types.UnionType, Union):  # `X | None`, and TOML has no None
        return _checked(arguments[0], value, place)
    if origin is Literal:
        if value not in arguments:
            raise InputError(
                f"{place}: unknown value {value!r}; {suggestion(str(value), arguments)}"
            )
        return value
    if origin is tuple:
        if isinstance(value, str | int | float):  # spares `--set` the brackets
            value = [value]
        if not isinstance(value, list):
            raise InputError(f"{place}: expected a list, not {value!r}")
        numbered = enumerate(value, start=1)
        return tuple(_checked(arguments[0], item, f"{place} {n}") for n, item in numbered)
    if origin is dict:
        if not isinstance(value, dict):
            raise InputError(f"{place}: expected a table, not {value!r}")
        return {key: _checked(arguments[1], value[key], f"{place}: {key}") for key in value}
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return settings_from(hint, value, place)
    if type(value) is not hint and (type(value), hint) != (int, float):
        raise InputError(f"{place}: expected {_TYPE_NAMES[hint]}, not {value!r}")
    if hint in (int, float) and not 0 <= value < float("inf"):
        raise InputError(f"{place}: must be finite and not negative")
    return hint(value)
