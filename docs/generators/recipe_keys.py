"""The keys of each task's recipe, from its dataclasses and the comments beside their fields."""

import inspect
import json
import re
from collections.abc import Iterator
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from typing import Any, Literal, get_args, get_origin, get_type_hints

from mircrf.experiments.run import study_of
from mircrf.experiments.settings import Recipe
from mircrf.tasks import TASKS

from .markdown import table

_HEADER = ("Key", "Default", "Meaning")
_COMMENTED_FIELD = re.compile(r"^    (\w+): .*?  # (?!type:|noqa|fmt:)(.*)", re.MULTILINE)


def key_sections() -> Iterator[str]:
    """A task lists only the keys in which it differs from every recipe."""
    shared = list(keys(Recipe))
    yield from ("## Keys of every recipe", table(_HEADER, shared))
    for task in TASKS:
        own = [row for row in keys(study_of(task).recipe_type) if row not in shared]
        yield from (f"## {task.capitalize()}", table(_HEADER, own) if own else "No further keys.")


def keys(kind: type, prefix: str = "", given: Any = None) -> Iterator[tuple[str, str, str]]:
    """`given` is the default of the table as a whole, which overrides those of its keys."""
    hints = get_type_hints(kind)
    for field in fields(kind):
        key, hint, meaning = prefix + field.name, hints[field.name], _comment(kind, field.name)
        default = _default(field) if given is None else getattr(given, field.name)
        parts = [hint, *get_args(hint)]  # of a list, or of what may be None
        if inner := next(filter(is_dataclass, parts), None):
            heading = f"[[{key}]]" if get_origin(hint) is tuple else f"[{key}]"
            if meaning := meaning or _summary(inner):
                yield f"`{heading}`", _shown(default), meaning
            yield from keys(inner, f"{key}.", default if is_dataclass(default) else None)
            continue
        choices = [one for part in parts if get_origin(part) is Literal for one in get_args(part)]
        if len(choices) > 1:
            meaning += f" ({', '.join(f'`{choice}`' for choice in choices)})"
        yield f"`{key}`", _shown(default), meaning


def _default(field: Field[Any]) -> Any:
    return field.default if field.default_factory is MISSING else field.default_factory()


def _shown(default: Any) -> str:
    if default is MISSING:
        return "required"
    return (
        "" if is_dataclass(default) or default in (None, "", (), {}) else f"`{json.dumps(default)}`"
    )


def _comment(kind: type, name: str) -> str:
    """A field that is declared again without a comment keeps that of its base."""
    comments = (_comments(owner).get(name) for owner in kind.__mro__ if is_dataclass(owner))
    return next(filter(None, comments), "")


@cache
def _comments(kind: type) -> dict[str, str]:
    return dict(_COMMENTED_FIELD.findall(inspect.getsource(kind)))


def _summary(kind: type) -> str:
    """Its docstring or its base's. A dataclass that has none is given its signature as one."""
    owners = filter(is_dataclass, kind.__mro__)
    written = (
        owner.__doc__ for owner in owners if not owner.__doc__.startswith(owner.__name__ + "(")
    )
    return next(written, "")
