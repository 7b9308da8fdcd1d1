"""What a user knows of a recording, which the tasks keep and decode the rest around."""

import json
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

from mircrf.errors import InputError, suggestion
from mircrf.io.documents import is_json, json_document
from mircrf.io.segments import checked_chords, parse_chords
from mircrf.io.text import read_text
from mircrf.music.chord_symbol import to_harte
from mircrf.music.key import Key
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike, write_text

FORMAT_VERSION = 1
_STAMP = {"format_version": FORMAT_VERSION, "task": "corrections"}
_LATEST_SECONDS = 12 * 3600


@dataclass(frozen=True, kw_only=True)
class Corrections:
    """Times are in seconds, and chords and the key are as they sound."""

    chords: tuple[Segment, ...] = ()
    downbeats: tuple[float, ...] = ()
    bpm: float | None = None
    meter: int | str | None = None
    key: str | None = None
    sections: tuple[Segment, ...] = ()

    @classmethod
    def of(cls, fix: Any) -> "Corrections":
        """From a file or a dict like `record`, or from a file or a list of chords alone."""
        if isinstance(fix, cls):
            return fix
        if isinstance(fix, Mapping):
            return cls._checked(fix, "fix")
        if not isinstance(fix, str | os.PathLike):
            return cls(chords=tuple(checked_chords(fix or (), "fix")))
        text, name = read_text(fix), os.fspath(fix)
        return cls.parse(text, name) or cls(chords=tuple(parse_chords(text, name)))

    @classmethod
    def parse(cls, text: str, name: str) -> "Corrections | None":
        """None if the text is an annotation of some other kind."""
        if not is_json(text, name):
            return None
        try:
            record = json.loads(text)
        except (ValueError, RecursionError):
            with json_document(text, name, "corrections"):  # for its error
                return None
        if not isinstance(record, dict) or record.keys() & {"annotations", "segments"}:
            return None
        return None if record.get("task") == "beats" else cls._checked(record, name)

    @classmethod
    def _checked(cls, record: Mapping[str, Any], name: str) -> "Corrections":
        if (task := record.get("task", "corrections")) != "corrections":
            raise InputError(f"{name}: its task is {task!r:.40}, not 'corrections'")
        version = record.get("format_version", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            cause = "written by a newer mircrf; upgrade to read it"
            is_newer = isinstance(version, int) and version > FORMAT_VERSION
            raise InputError(f"{name}: {cause if is_newer else f'no format_version {version!r}'}")
        known = [field.name for field in fields(cls)]
        for word in record.keys() - {*known, *_STAMP}:
            raise InputError(
                f"{name}: no correction is called {word!r}; {suggestion(str(word), known)}"
            )
        readers: dict[str, Callable[[Any], Any]] = {
            "chords": lambda items: _segments(items, to_harte),
            "downbeats": lambda times: tuple(sorted(set(map(_seconds, _listed(times))))),
            "bpm": lambda value: float(_typed(value, Real, "a number")),
            "meter": _meter,
            "key": lambda name: str(Key.parse(_typed(name, str, 'a name such as "A minor"'))),
            "sections": lambda items: _segments(items, str.strip),
        }
        values = {}
        for word, read in readers.items():
            try:
                if record.get(word) is not None:
                    values[word] = read(record[word])
            except (InputError, OverflowError) as error:
                raise InputError(f"{name and f'{name}, '}{word}: {error}") from None
        return cls(**values)

    def overruled(self, **options: Any) -> "Corrections":
        """With the options that are given in place of its own; downbeats are added."""
        given = self._checked(options, "")
        values = {name: getattr(given, name) for name in options if options[name] is not None}
        values["downbeats"] = tuple(sorted({*self.downbeats, *given.downbeats}))
        return replace(self, **values)

    def record(self) -> dict[str, Any]:
        def plain(segments: Iterable[Segment]) -> list[dict[str, Any]]:
            return [{"start": s.start, "end": s.end, "label": s.label} for s in segments]

        lists = {"chords": plain(self.chords), "sections": plain(self.sections)}
        return _STAMP | vars(self) | lists | {"downbeats": list(self.downbeats)}

    def save(self, path: PathLike) -> None:
        write_text(path, json.dumps(self.record(), indent=1) + "\n")


def corrections_in(fix: object) -> Corrections | None:
    """None if a task's `fix` is not corrections, but annotations of the task's own kind."""
    if isinstance(fix, Corrections | Mapping):
        return Corrections.of(fix)
    # A pipe can be read only once, so it is left to the task.
    if isinstance(fix, str | os.PathLike) and os.path.isfile(fix):  # noqa: PTH113
        with warnings.catch_warnings(action="ignore"):  # the task's reader will give them
            return Corrections.parse(read_text(fix), os.fspath(fix))
    return None


def _typed(value: Any, kind: Any, wanted: str) -> Any:
    if isinstance(value, bool) or not isinstance(value, kind):
        raise InputError(f"expected {wanted}, not {value!r:.60}")
    return value


def _meter(value: Any) -> int | str:
    is_whole = (
        _typed(value, Real | str, "a number of beats") in range(100) or str(value).isdecimal()
    )
    return int(value) if is_whole else value


def _listed(items: Any) -> list[Any]:
    if isinstance(items, str | Mapping) or not isinstance(items, Iterable):
        raise InputError(f"expected a list, not {items!r:.60}")
    return list(items)


def _seconds(value: Any) -> float:
    if not 0 <= _typed(value, Real, "a time in seconds") <= _LATEST_SECONDS:
        raise InputError(f"expected a time in seconds from 0 to 12 hours, not {value!r:.60}")
    return float(value)


def _segments(items: Any, normalise: Callable[[str], str]) -> tuple[Segment, ...]:
    """In time order. Where two overlap, the one that is listed later holds."""
    kept: list[Segment] = []
    for item in _listed(items):
        named = vars(item) if isinstance(item, Segment) else item
        row = (
            [named.get(k) for k in ("start", "end", "label")]
            if isinstance(named, Mapping)
            else item
        )
        if not isinstance(row, list | tuple) or len(row) != 3 or None in row:
            raise InputError(f"expected start, end and label, not {item!r:.80}")
        new = Segment(_seconds(row[0]), _seconds(row[1]), normalise(_typed(row[2], str, "a label")))
        if new.end <= new.start or not new.label:
            raise InputError(f"expected a label, and an end after the start, not {item!r:.80}")
        before = [replace(s, end=min(s.end, new.start)) for s in kept if s.start < new.start]
        after = [replace(s, start=max(s.start, new.end)) for s in kept if s.end > new.end]
        kept = [*before, new, *after]
    return tuple(kept)
