"""Tunes with harmony trees, in the JSON of the Jazz Harmony Treebank."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from mircrf.corpora.download import read_packed_text
from mircrf.corpora.items import File, Item
from mircrf.errors import InputError
from mircrf.io.progressions import listed_progression
from mircrf.music.progression import Node, Progression

_FILE_NAMES = ("treebank.json", "treebank.json.xz", "treebank.json.gz")
_ALIKE = 0.5  # the share of their chord pairs that two versions of one tune have in common


@dataclass(frozen=True)
class Tune:
    title: str
    progression: Progression
    nodes: tuple[Node, ...]


def treebank(path: Path) -> list[Item]:
    """The tunes that have a tree, each with its first analysis in the open form."""
    if path.is_dir():
        path = next((path / n for n in _FILE_NAMES if (path / n).exists()), path / _FILE_NAMES[0])
    place = str(path)
    try:
        tunes = []
        for number, record in enumerate(json.loads(read_packed_text(path)), start=1):
            place = f"{path}, tune {number}"
            if record.get("trees"):
                tunes.append(_tune(record, place))
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not JSON ({error.msg})") from error
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError) as error:
        raise InputError(f"{place}: not in the treebank's layout ({error!r})") from error
    if not tunes:
        raise InputError(f"{path}: no tune has a tree")
    return [
        Item(tune.title, {"tree": File.holding(tune.title, tune)}, {"family": family})
        for tune, family in zip(tunes, families(tunes), strict=True)
    ]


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
    per_bar, end = record["meter"]["numerator"], record["measures"][-1]
    places = zip(record["measures"], record["beats"], strict=False)
    bars = [*(bar - 1 + (beat - 1) / per_bar for bar, beat in places), end, end + 1]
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
