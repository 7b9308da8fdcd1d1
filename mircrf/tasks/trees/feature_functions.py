"""What the CRF knows of a span of chords. Nothing depends on the transposition.

A span leads to its last chord. So if it is a right child, the chord just before it is the head
of its sibling, and the features of that pair weigh one chord's dependence on another.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.sparse import csr_array

from mircrf.features import FrontEnd
from mircrf.music.chord import Chord
from mircrf.music.progression import Progression

# By `Kind`: the two minor kinds are one family, and so are dominant and suspended.
FAMILIES = np.array([0, 1, 1, 2, 2, 3, 4, 5])
# By `Move`: none, prolongation, resolution, two-five, and any other.
ROLES = np.array([0, 1, 1, 2, 3, 2, 2, 2, 2, 4, 4, 4, 4, 4])
NO_INTERVAL = 12
_PERIODS = (0.5, 1, 2, 4, 8, 16)  # bars; a place is as strong as the number that divide it
_STRENGTHS = len(_PERIODS) + 2
_DURATIONS = (1, 1.01, 2, 2.01, 3, 4, 4.01, 6, 8, 8.01, 12, 16, 16.01)  # round ones stand alone


class Kind(IntEnum):
    MAJOR = 0
    MINOR_SEVENTH = 1
    MINOR = 2  # the triad, or with a sixth or a major seventh: mostly a tonic
    DOMINANT = 3
    SUSPENDED = 4
    HALF_DIMINISHED = 5
    DIMINISHED = 6
    NONE = 7  # before the first chord, or after the last


class Move(IntEnum):
    NONE = 0
    SAME_CHORD = 1
    SAME_ROOT = 2
    DOMINANT_RESOLVES = 3
    TWO_FIVE = 4
    FIFTH_DOWN = 5
    TRITONE_SUBSTITUTE = 6
    BACK_DOOR = 7
    LEADING_NOTE = 8
    STEP_UP = 9
    STEP_DOWN = 10
    FIFTH_UP = 11
    THIRD_DOWN = 12
    OTHER = 13


def kind_of(chord: Chord) -> Kind:
    tones = chord.tones
    if 4 in tones:
        augmented = 8 in tones and not tones & {7, 11}
        return Kind.DOMINANT if 10 in tones or augmented else Kind.MAJOR
    if 3 not in tones:
        return Kind.SUSPENDED if tones & {2, 5} else Kind.MAJOR
    if 6 in tones and 7 not in tones:
        return Kind.HALF_DIMINISHED if 10 in tones else Kind.DIMINISHED
    return Kind.MINOR_SEVENTH if 10 in tones else Kind.MINOR


def intervals_between(roots: np.ndarray) -> np.ndarray:
    """[a, b] is the semitones up from chord a to chord b. One more row and column are no chord."""
    return np.pad((roots - roots[:, None]) % 12, (0, 1), constant_values=NO_INTERVAL)


def moves_between(intervals: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """[a, b] is the `Move` from chord a to chord b: the first of these that holds."""
    first, family = kinds[:, None], FAMILIES[kinds]
    dominant = family == FAMILIES[Kind.DOMINANT]
    second_degree = np.isin(first, (Kind.MINOR_SEVENTH, Kind.HALF_DIMINISHED))
    tests = {
        Move.NONE: intervals == NO_INTERVAL,
        Move.SAME_CHORD: (intervals == 0) & (family[:, None] == family),
        Move.SAME_ROOT: intervals == 0,
        Move.DOMINANT_RESOLVES: (intervals == 5) & dominant[:, None],
        Move.TWO_FIVE: (intervals == 5) & second_degree & dominant,
        Move.FIFTH_DOWN: intervals == 5,
        Move.TRITONE_SUBSTITUTE: (intervals == 11) & dominant[:, None],
        Move.BACK_DOOR: (intervals == 2) & dominant[:, None],
        Move.LEADING_NOTE: (intervals == 1) & (first == Kind.DIMINISHED),
        Move.STEP_UP: np.isin(intervals, (1, 2)),
        Move.STEP_DOWN: np.isin(intervals, (10, 11)),
        Move.FIFTH_UP: intervals == 7,
        Move.THIRD_DOWN: np.isin(intervals, (8, 9)),
    }
    return np.select(list(tests.values()), list(map(int, tests)), int(Move.OTHER))


@dataclass(frozen=True)
class _Choice:
    """One of `count` values for each span. A product tells all pairs of values apart."""

    values: np.ndarray
    count: int = 2

    def __mul__(self, other: "_Choice") -> "_Choice":
        return _Choice(self.values * other.count + other.values, self.count * other.count)


def _binned(values: np.ndarray, lower_edges: Sequence[float]) -> _Choice:
    return _Choice(np.searchsorted(lower_edges, values + 1e-6), len(lower_edges) + 1)


def _compared(values: np.ndarray, others: np.ndarray) -> _Choice:
    return _Choice(np.sign(values - others) + 1, 3)


def span_features(progression: Progression) -> csr_array:
    """(chords * chords, features), as `ParseCRF` takes them. Known bars add further columns."""
    spans = _Spans(progression)
    choices = [*spans.harmony(), *spans.key(), *spans.form()]
    if progression.bars is not None:
        choices += spans.metre(np.array(progression.bars))
    ends = np.cumsum([choice.count for choice in choices])
    columns = np.empty((len(spans.first), len(choices)), np.int32)
    for index, choice in enumerate(choices):
        columns[:, index] = ends[index] - choice.count + choice.values
    lengths = len(choices) * np.triu(np.ones((spans.n, spans.n), np.int32)).ravel()
    rows = np.append(0, lengths.cumsum()).astype(np.int32)
    ones = np.ones(columns.size, np.float32)
    return csr_array((ones, columns.ravel(), rows), shape=(spans.n**2, ends[-1]))


class _Spans:
    """Every span at once. The positions -1 and n both find the entry for no chord."""

    def __init__(self, progression: Progression) -> None:
        self.n = n = len(progression)
        self.first, self.last = np.triu_indices(n)
        self.before, self.after = self.first - 1, self.last + 1
        self.kinds = np.array([*map(kind_of, progression.chords), Kind.NONE])
        self.intervals = intervals_between(np.array([chord.root for chord in progression.chords]))
        self.moves = moves_between(self.intervals, self.kinds)
        self.same = self.moves == Move.SAME_CHORD
        self.width = _binned(self.after - self.first, (2, 3, 4, 5, 7, 10, 16))
        self.size = _binned(self.after - self.first, (2, 3, 5))

    def harmony(self) -> Iterator[_Choice]:
        """How the chords at the span's ends, and just outside them, stand to each other."""
        before, first, last, after = self.before, self.first, self.last, self.after
        yield self.width
        for a, b in ((first, last), (last, after), (before, first), (before, last)):
            yield self._interval(a, b) * self._kind(a) * self._kind(b)
        for a, b in ((last, after), (before, first)):
            yield self._move(a, b) * self.width
        for a, b in ((first, last), (before, last), (first, after), (before, after)):
            yield self._move(a, b) * self.size
        yield from (self._interval(before, last), self._interval(first, last))
        yield from (self._kind(first) * self.width, self._kind(last) * self.width)

    def key(self) -> Iterator[_Choice]:
        """Degrees above the final chord, taken for the tonic; and what the span holds inside."""
        before, first, last, after = self.before, self.first, self.last, self.after
        tonic = self.n - 1
        yield from (self._degree(first) * self.size, self._degree(last) * self.size)
        yield self._degree(before) * self._role(before, last)
        yield self._degree(after) * self._role(last, after)
        holds_tonic, holds_head = self._holds(self.same, tonic), self._holds(self.same, last)
        a, b, c, d = (_Choice(self.same[at, tonic]) for at in (before, first, last, after))
        yield a * b * c * d * holds_tonic * self.size
        yield holds_tonic * self._degree(last)
        yield holds_head * self._move(before, last)
        yield holds_head * self._role(first, last) * self._role(last, after)
        yield self._holds(self.same, before) * self._move(before, last)
        yield self._holds(self.same, after) * self._move(last, after)
        prepared = self._holds(ROLES[self.moves] == ROLES[Move.DOMINANT_RESOLVES], last)
        yield prepared * self._move(before, last) * self._family(last)

    def form(self) -> Iterator[_Choice]:
        """Sections begin where the opening, or any earlier passage, comes again."""
        first, after, n = self.first, self.after, self.n
        runs = np.zeros((n + 1, n + 1), int)  # for how many chords it goes on alike from two places
        for a in reversed(range(n)):
            runs[a, :n] = self.same[a, :n] * (1 + runs[a + 1, 1:])
        opening = np.append(0, runs[0, 1:])
        fresh = np.triu(runs * ~np.roll(self.same, 1, axis=(0, 1)), 1).max(axis=0)
        at_start, at_end = (_binned(opening[at], (1, 2, 4)) for at in (first, after))
        inside = _binned(self._most_inside(opening), (1, 2, 4))
        opens, closes = _Choice(first == 0), _Choice(after == n)
        yield from (at_start * self.width, at_end * self.width, inside * at_start * at_end)
        yield from (_binned(fresh[at], (1, 2, 3, 5)) * self.width for at in (first, after))
        yield from (opens * closes * inside, opens * closes * self.width)
        yield from (opens * self._degree(self.last), closes * self._degree(self.before))
        length = after - first
        yield _Choice(runs[first, after] >= length) * self.size
        echoes = (first >= length) & (runs[first, np.maximum(first - length, 0)] >= length)
        yield _Choice(echoes) * self.size
        start, end = (_binned(at / n, (0.2, 0.3, 0.45, 0.55, 0.7, 0.8)) for at in (first, after))
        yield start * end

    def metre(self, bars: np.ndarray) -> Iterator[_Choice]:
        """A span is likelier if its ends fall on stronger places than any inside it."""
        before, first, last, after = self.before, self.first, self.last, self.after
        cycles = bars[:, None] / _PERIODS
        strength = (np.abs(cycles - cycles.round()) < 1e-6).sum(axis=1)
        strength[[0, -1]] = _STRENGTHS - 1
        inner = self._most_inside(strength)
        start, end, middle = (
            _Choice(values, _STRENGTHS) for values in (strength[first], strength[after], inner)
        )
        left, right = _compared(strength[first], inner), _compared(strength[after], inner)
        duration = _binned(bars[after] - bars[first], _DURATIONS)
        attachment = self._role(before, last)
        yield from (duration, start * duration, end * duration, duration * attachment)
        yield from (start * end, start * middle, end * middle)
        yield from (left * self._move(before, first), right * self._move(last, after))
        yield from (left * right * c for c in (self.size, attachment, self._role(first, last)))
        yield start * self._move(before, last)
        yield end * self._family(last) * self._role(last, after)
        yield _Choice(strength[last], _STRENGTHS) * attachment * self.size
        yield _compared(strength[before], strength[last]) * self._move(before, last)

    def _kind(self, at: np.ndarray) -> _Choice:
        return _Choice(self.kinds[at], len(Kind))

    def _family(self, at: np.ndarray) -> _Choice:
        return _Choice(FAMILIES[self.kinds[at]], FAMILIES.max() + 1)

    def _degree(self, at: np.ndarray) -> _Choice:
        return self._interval(self.n - 1, at) * self._family(at)

    def _interval(self, a: np.ndarray | int, b: np.ndarray) -> _Choice:
        return _Choice(self.intervals[a, b], NO_INTERVAL + 1)

    def _move(self, a: np.ndarray, b: np.ndarray) -> _Choice:
        return _Choice(self.moves[a, b], len(Move))

    def _role(self, a: np.ndarray, b: np.ndarray) -> _Choice:
        return _Choice(ROLES[self.moves[a, b]], ROLES.max() + 1)

    def _holds(self, related: np.ndarray, other: np.ndarray | int) -> _Choice:
        """Whether some chord of the span, short of its last, is `related` to the `other`."""
        counts = np.cumsum(related, axis=0) - related
        return _Choice(counts[self.last, other] > counts[self.first, other])

    def _most_inside(self, values: np.ndarray) -> np.ndarray:
        """The largest of `values` at the chords of the span after its first."""
        later = np.triu(np.broadcast_to(values[: self.n], (self.n, self.n)), 1)
        return np.maximum.accumulate(later, axis=1)[self.first, self.last]


SPAN_FRONT_END = FrontEnd("spans", 1, span_features).register()
