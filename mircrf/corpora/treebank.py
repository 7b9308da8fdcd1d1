"""Tunes with their charts and harmony trees, in the JSON of the Jazz Harmony Treebank."""

import json
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from mircrf.corpora.download import read_packed_text
from mircrf.corpora.items import File, Item
from mircrf.errors import InputError
from mircrf.io.progressions import listed_progression
from mircrf.music.progression import Node, Progression
from mircrf.synthesis.accompanying import accompany

_FILE_NAMES = ("treebank.json", "treebank.json.xz", "treebank.json.gz")
_ALIKE = 0.5  # the share of their chord pairs that two versions of one tune have in common


@dataclass(frozen=True)
class Tune:
    title: str
    progression: Progression
    nodes: tuple[Node, ...]


def treebank(path: Path) -> list[Item]:
    """The tunes that have a tree, each with its first analysis in the open form."""
    tunes = _read(path, lambda record, place: record.get("trees") and _tune(record, place))
    if not tunes:
        raise InputError(f"{_file(path)}: no tune has a tree")
    return [
        Item(tune.title, {"tree": File.holding(tune.title, tune)}, {"family": family})
        for tune, family in zip(tunes, families(tunes), strict=True)
    ]


def accompanied(path: Path) -> list[Item]:
    """Every tune in 3/4 or 4/4, with or without a tree, as a band would play its chart."""

    def item(record: dict[str, Any], place: str) -> Item | None:
        if (beats := record["meter"]["numerator"]) not in (3, 4):
            return None
        title, read = str(record["title"]), listed_progression(record["chords"])
        chart = replace(read, bars=(*_places(record), record["measures"][-1]))
        content = json.dumps([title, beats, chart.names, chart.bars]).encode()
        play = partial(_accompanied, chart, beats, zlib.crc32(content))
        files = {role: File(place, content, partial(play, role)) for role in ("notes", "chords")}
        return Item(title, files, style="band")

    return _read(path, item)


def _accompanied(chart: Progression, beats: int, seed: int, role: str, _: File) -> Any:
    return getattr(_last_accompaniment(chart, beats, seed), role)


_last_accompaniment = lru_cache(1)(accompany)


def _file(path: Path) -> Path:
    if not path.is_dir():
        return path
    return next((path / n for n in _FILE_NAMES if (path / n).exists()), path / _FILE_NAMES[0])


def _read(path: Path, parse: Callable[[dict[str, Any], str], Any]) -> list[Any]:
    """What `parse` makes of each record and its place, where it makes anything."""
    place, found = str(path := _file(path)), []
    try:
        for number, record in enumerate(json.loads(read_packed_text(path)), start=1):
            place = f"{path}, tune {number}"
            found.append(parse(record, place))
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not JSON ({error.msg})") from error
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError) as error:
        raise InputError(f"{place}: not in the treebank's layout ({error!r})") from error
    return list(filter(None, found))


def _places(record: dict[str, Any]) -> list[float]:
    """Of its chords, in bars from 0."""
    places = zip(record["measures"], record["beats"], strict=False)
    return [bar - 1 + (beat - 1) / record["meter"]["numerator"] for bar, beat in places]


def families(tunes: Sequence[Tune]) -> list[str]:
    """A name for each tune that it shares with its versions, and with tunes on the same changes."""
    pairs = []
    for tune in tunes:
        chords = tune.progression.chords
        degrees = [((chord.root - chords[-1].root) % 12, 3 in chord.tones) for chord in chords]
        pairs.append({pair for pair in pairwise(degrees) if pair[0] != pair[1]})
    names = [tune.title.removesuffix(" v2") for tune in tunes]
    for a, first in enumerate(pairs):
        for b, second in enumerate(pairs[:a]):
            if len(first & second) > _ALIKE * len(first | second):
                names = [names[b] if name == names[a] else name for name in names]
    return names


def _tune(record: dict[str, Any], place: str) -> Tune:
    names: list[str] = []
    try:
        nodes = _nodes(record["trees"][0]["open_constituent_tree"], names)
        read = listed_progression(names)
        if len(read) < max(len(names), 2):
            raise InputError("a tree needs two or more leaves, all of them chords")
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    # A tree leaves out the turnaround, or adds the tonic that it leads to, a bar long.
    bars = [*_places(record), end := record["measures"][-1], end + 1]
    if len(bars) <= len(read) or bars != sorted(set(bars)):
        raise InputError(f"{place}: measures and beats must place each leaf after the one before")
    progression = Progression(read.names, read.chords, tuple(bars[: len(read) + 1]))
    return Tune(str(record["title"]), progression, tuple(nodes))


def _nodes(tree: dict[str, Any], names: list[str]) -> list[Node]:
    """Add the leaves to `names`. A star on a label marks an open constituent."""
    label, start = tree["label"].rstrip("*"), len(names)
    if not tree["children"]:
        names.append(label)
        return [Node(start, start + 1, start)]
    if len(tree["children"]) != 2:
        raise InputError(f"the node {label} has {len(tree['children'])} children, not two")
    left, right = (_nodes(child, names) for child in tree["children"])
    head = right[0].head if names[right[0].head] == label else left[0].head
    return [Node(start, len(names), head), *left, *right]
