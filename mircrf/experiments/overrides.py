"""`--set key=value`: changing a recipe from the command line."""

import copy
import tomllib
from collections.abc import Iterable
from typing import Any

from mircrf.errors import InputError
from mircrf.experiments.recipe import suggestion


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
