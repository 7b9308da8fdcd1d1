"""Finding a TOML recipe, changing it by `--set`, and reading it into dataclasses."""

import copy
import dataclasses
import re
import tomllib
import types
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from mircrf.errors import InputError, suggestion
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


def settings_from(kind: type[Settings], table: Any, place: str) -> Settings:
    """Build the dataclass `kind`. Errors name the table as `place`."""
    if not isinstance(table, dict):
        raise InputError(f"{place}: expected a table, not {table!r}")
    hints = get_type_hints(kind)
    for key in sorted(table.keys() - hints.keys()):
        raise InputError(f"{place}: unknown key {key!r}; {suggestion(key, hints)}")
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


def with_overrides(recipe: dict[str, Any], overrides: Iterable[str]) -> dict[str, Any]:
    """A key is a dotted path. In a list of tables, a step is a table's name or its number from 1.

    The keys are checked later, with those of the file.
    """
    recipe = copy.deepcopy(recipe)
    for override in overrides:
        key, equals, text = (part.strip() for part in override.partition("="))
        *steps, last = key.split(".")
        place = f"--set {override}"
        if not (equals and last and all(steps)):
            raise InputError(f"{place}: expected KEY=VALUE, as in model.l2=3")
        if key == "format_version":
            raise InputError(f"{place}: the format of a recipe cannot be changed")
        table: Any = recipe
        for step in steps:
            is_list = isinstance(table, list)
            table = table[_position(table, step, place)] if is_list else table.setdefault(step, {})
            if not isinstance(table, dict | list):
                raise InputError(f"{place}: {step} is not a table")
        table[_position(table, last, place) if isinstance(table, list) else last] = _value(text)
    return recipe


def _position(items: list[Any], step: str, place: str) -> int:
    names = {str(n + 1): n for n in range(len(items))}
    for n, item in enumerate(items):
        if isinstance(item, dict) and "name" in item:
            names[str(item["name"])] = n
    if step not in names:
        raise InputError(f"{place}: the list has no entry {step!r}; {suggestion(step, names)}")
    return names[step]


def _value(text: str) -> Any:
    """TOML where it is that. Otherwise text, which needs no quotes, not even in a list."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.startswith("[") and text.endswith("]"):
            return [_value(item.strip()) for item in text[1:-1].split(",")]
        return text
    return value if isinstance(value, str | int | float | list | dict) else text  # no dates
