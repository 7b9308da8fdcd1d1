"""A tune in the other forms in which people give a progression."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from mircrf.corpora.treebank import Tune
from mircrf.io.progressions import timed_progression
from mircrf.music.progression import Node, Progression
from mircrf.music.segment import Segment
from mircrf.tasks.trees.feature_functions import Kind, kind_of

_PHRASE_LENGTHS = range(4, 11)
_AT_REST = (Kind.MAJOR, Kind.MINOR, Kind.MINOR_SEVENTH)
_SIXTH = 9
_SECONDS_PER_BAR = 1.7


def without_bars(progression: Progression) -> Progression:
    return replace(progression, bars=None)


def as_triads(progression: Progression) -> Progression:
    triads = (replace(c, tones=c.tones.intersection(range(_SIXTH))) for c in progression.chords)
    return replace(progression, chords=tuple(triads))


def through_seconds(progression: Progression) -> Progression:
    """As it is read from a .lab file, which has times but no bar lines."""
    times = pairwise(_SECONDS_PER_BAR * bar for bar in progression.bars or ())
    timed = zip(times, progression.chords, strict=True)
    return timed_progression([Segment(*span, chord.harte()) for span, chord in timed])


def with_phrases(tune: Tune) -> Iterator[Tune]:
    """The tune, and each short group of it that comes to rest, as it is and in triads.

    The treebank has only whole tunes in sevenths, but most of what people type is neither.
    """
    yield tune
    taken = 0
    for node in tune.nodes:
        short = node.start >= taken and node.end - node.start in _PHRASE_LENGTHS
        if short and kind_of(tune.progression.chords[node.head]) in _AT_REST:
            taken, phrase = node.end, _excerpt(tune, node.start, node.end)
            yield from (phrase, replace(phrase, progression=as_triads(phrase.progression)))


def _excerpt(tune: Tune, start: int, end: int) -> Tune:
    whole = tune.progression
    bars = whole.bars and tuple(bar - whole.bars[start] // 1 for bar in whole.bars[start : end + 1])
    inside = (node for node in tune.nodes if start <= node.start and node.end <= end)
    nodes = tuple(Node(n.start - start, n.end - start, n.head - start) for n in inside)
    return Tune(
        tune.title, Progression(whole.names[start:end], whole.chords[start:end], bars), nodes
    )
