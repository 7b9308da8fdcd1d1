"""A chord chart: bars with a chord on each beat, and their layout in lines under headings."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from mircrf.music.chord import NO_CHORD
from mircrf.music.chord_symbol import symbol_parts
from mircrf.music.key import Key
from mircrf.music.segment import Segment

LONGEST_BEAT = 8.0  # seconds; after more, the count has stopped
_PHRASE = 4  # bars
_LONGEST_REPEAT = 16


class ChartBar(NamedTuple):
    """A bar as it is played. `chords` and `words` have an item for each beat.

    `times` has each beat's start and then the bar's end. `beat_length` is in quarter notes, and
    `missing` counts the beats that a pickup lacks. `section` names one that starts here.
    """

    number: int
    times: tuple[float, ...]
    time_signature: tuple[int, int] = (4, 4)
    beat_length: float = 1.0
    missing: int = 0
    key: Key | None = None
    section: str = ""
    chords: tuple[str, ...] = ()
    words: tuple[str, ...] = ()

    @property
    def metre(self) -> str:
        return "{}/{}".format(*self.time_signature)

    @property
    def quarters(self) -> float:
        return (len(self.times) - 1) * self.beat_length

    @property
    def changes(self) -> list[int]:
        """The beats, from 0, on which a chord is written: the first, and each new one."""
        return [n for n, label in enumerate(self.chords) if not n or label != self.chords[n - 1]]


class Line(NamedTuple):
    """Bars `first` to `stop`. One line `opens` a repeat; the last says how often it `plays`."""

    first: int
    stop: int
    opens: bool = False
    plays: int = 1


class Block(NamedTuple):
    """The bars under a heading, which names a `section`, a new `key`, both or neither.

    If they are the `same_as` those from an earlier bar on, they have no lines.
    """

    section: str
    key: Key | None
    first: int
    stop: int
    same_as: int | None
    lines: tuple[Line, ...]


class Shape(NamedTuple):
    """How to play a chord. Keyboards have only `pitches`.

    `frets` and `fingers` go from the string at a diagram's left. A muted string's fret is -1, and
    a finger that is on several strings is a barre.
    """

    pitches: tuple[int, ...]
    frets: tuple[int, ...] = ()
    fingers: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Chart:
    """Chords and keys are those of the shapes above the `capo`. Without beats there is no `tempo`.

    `chords` keeps the exact times that `bars` rounds to beats, and `shapes` is by Harte label.
    """

    title: str
    bars: Sequence[ChartBar]
    chords: Sequence[Segment]
    artist: str = ""
    key: Key | None = None
    tempo: float | None = None
    tempo_changes: Sequence[tuple[float, float]] = ()
    time_signature: str | None = None
    tuning: float = 440.0
    capo: int = 0
    numbers: str | None = None
    shapes: Mapping[str, Shape] = field(default_factory=dict)

    def name(self, label: str, bar: ChartBar) -> str:
        root, quality, bass = symbol_parts(label, bar.key, self.numbers)
        # Or the dominant seventh would be 57.
        apart = root[-1].isdigit() and quality[:1].isdigit()
        return root + (f"({quality})" if apart else quality) + bass

    def blocks(self, bars_per_line: int = _PHRASE) -> list[Block]:
        bars = self.bars
        contents = [(b.chords, b.time_signature, b.key, "".join(b.words).strip()) for b in bars]
        edges = [n for n, bar in enumerate(bars) if not n or bar.section or self.changes_key(n)]
        blocks: list[Block] = []
        for first, stop in pairwise([*edges, len(bars)]):
            lines = tuple(self._lines(contents, first, stop, bars_per_line))
            same = (b.first for b in blocks if contents[b.first : b.stop] == contents[first:stop])
            same_as = next(same, None) if len(lines) > 1 else None
            key = bars[first].key if self.changes_key(first) else None
            shown = lines if same_as is None else ()
            blocks.append(Block(bars[first].section, key, first, stop, same_as, shown))
        return blocks

    def changes_key(self, index: int) -> bool:
        return self.bars[index].key != (self.bars[index - 1].key if index else self.key)

    def changes_metre(self, index: int) -> bool:
        before = self.bars[index - 1].metre if index else self.time_signature
        return before is not None and self.bars[index].metre != before

    def _lines(self, contents: list, first: int, stop: int, width: int) -> Iterator[Line]:
        while first < stop:
            if self.bars[first].missing:  # on a line of its own, so that the phrases line up
                yield Line(first, first := first + 1)
                continue
            length, plays = _best_repeat(contents[first:stop], width)
            end = self._line_end(first, first + length, width)
            yield Line(first, end, plays > 1, plays if end == first + length else 1)
            while plays > 1 and end < first + length:
                start, end = end, self._line_end(end, first + length, width)
                yield Line(start, end, False, plays if end == first + length else 1)
            first = first + length * plays if plays > 1 else end

    def _line_end(self, first: int, stop: int, width: int) -> int:
        """A lone bar of another length ends its phrase."""
        for index in range(first, min(first + width, stop) - 1):
            if self.changes_metre(index) and self.changes_metre(index + 1):
                return index + 1
        return min(first + width, stop)


def _best_repeat(contents: list, width: int) -> tuple[int, int]:
    """The length and the count of the repeat at the start that saves the most lines, if any."""
    best, most = (len(contents), 1), (0, True)
    for length in range(3, min(_LONGEST_REPEAT, len(contents) // 2) + 1):
        plays = 1
        while contents[plays * length : (plays + 1) * length] == contents[:length]:
            plays += 1
        merit = length * plays // _PHRASE - -(-length // _PHRASE), length % width == 0
        if merit > most:
            best, most = (length, plays), merit
    return best


def bars_of(
    beats: Sequence[tuple[float, int]], time_signature: str, per_bar: int
) -> list[ChartBar]:
    """Empty bars from beats' times and positions. A usual bar has `per_bar` beats."""
    count, note = map(int, time_signature.split("/"))
    notes = max(count // per_bar, 1)  # to the beat: three eighths in 6/8
    times = [time for time, _ in beats]
    steps = [b - a for a, b in pairwise(times)]
    starts = [
        n
        for n, (_, position) in enumerate(beats)
        if not n or position != beats[n - 1][1] + 1 or steps[n - 1] > LONGEST_BEAT
    ]
    bars: list[ChartBar] = []
    for first, stop in pairwise([*starts, len(beats)]):
        own, is_opening = times[first:stop], not first or steps[first - 1] > LONGEST_BEAT
        missing = beats[first][1] - 1 if is_opening else 0
        if stop < len(beats) and steps[stop - 1] <= LONGEST_BEAT:
            own.append(times[stop])
        else:  # The music ends, but its last bar is counted out.
            full = bars[-1].missing + len(bars[-1].times) - 1 if bars else per_bar
            step = steps[stop - 2] if stop > 1 and steps[stop - 2] <= LONGEST_BEAT else 0.5
            for _ in range(max(full - missing - len(own), 0) + 1):
                own.append(round(own[-1] + step, 3))
        number = bars[-1].number + 1 if bars else int(not missing)
        signature = (notes * (missing + len(own) - 1), note)
        bars.append(ChartBar(number, tuple(own), signature, 4 * notes / note, missing))
    return bars


def filled(
    bars: Sequence[ChartBar],
    chords: Sequence[Segment],
    keys: Sequence[tuple[float, Key | None]],
    sections: Sequence[Segment] = (),
    words: Sequence[tuple[float, str]] = (),
) -> list[ChartBar]:
    """With no `bars`, each chord gets one. `keys` and `words` come after their start times."""
    bars = bars or [
        ChartBar(n, tuple(c.start + (c.end - c.start) * beat / 4 for beat in range(5)))
        for n, c in enumerate(chords, start=1)
    ]
    # A pickup leads into its section, so that starts on a full bar.
    starts = [(bar.times[0], n) for n, bar in enumerate(bars) if not bar.missing] or [(0.0, 0)]
    named = {min(starts, key=lambda s: abs(s[0] - section.start))[1]: section.label
             for section in sections if section.start < bars[-1].times[-2]}  # fmt: skip
    middles = [(start + end) / 2 for bar in bars for start, end in pairwise(bar.times)]
    sung = [""] * len(middles)
    for time, word in words:
        sung[min(bisect_left(middles, time), len(sung) - 1)] += word
    # A pinned G is a decoded G:maj.
    full = {c.label: re.sub(r"^([A-G][b#]*)(?=/|$)", r"\1:maj", c.label) for c in chords}
    ends, sung_beats, result = [chord.end for chord in chords], iter(sung), []
    for index, bar in enumerate(bars):
        beats = list(pairwise(bar.times))
        result.append(
            bar._replace(
                key=key_at(keys, (bar.times[0] + bar.times[-1]) / 2),
                section=named.get(index, ""),
                chords=tuple(full[_longest(chords, ends, *beat)] for beat in beats),
                words=tuple(next(sung_beats) for _ in beats),
            )
        )
    return result


def without_empty_ends(bars: Sequence[ChartBar], duration: float) -> Sequence[ChartBar]:
    """Drop a pickup, and a bar that the recording cuts short, if nothing is played or sung."""

    def is_empty(bar: ChartBar) -> bool:
        return len(bars) > 2 and set(bar.chords) == {NO_CHORD} and not any(bar.words)

    first = bool(bars[0].missing) and is_empty(bars[0])
    return bars[first : len(bars) - (bars[-1].times[-1] > duration and is_empty(bars[-1]))]


def key_at(keys: Sequence[tuple[float, Key | None]], time: float) -> Key | None:
    return keys[max(bisect_right(keys, time, key=lambda item: item[0]) - 1, 0)][1]


def _longest(chords: Sequence[Segment], ends: list[float], start: float, end: float) -> str:
    near = chords[bisect_right(ends, start) : bisect_left(ends, end) + 1] or chords[-1:]
    if len(near) == 1:
        return near[0].label
    return max(near, key=lambda chord: min(chord.end, end) - max(chord.start, start)).label


def steady_runs(counts: Sequence[float], times: Sequence[float], tolerance: float) -> list[int]:
    """The indices at which a tempo map must bend to stay within `tolerance` of every time."""
    bends, runs = {0, len(times) - 1}, [(0, len(times) - 1)]
    while runs:  # Douglas and Peucker's way to simplify a line
        first, last = runs.pop()
        if last - first > 1:
            pace = (times[last] - times[first]) / (counts[last] - counts[first])
            error, worst = max(
                (abs(times[first] + pace * (counts[n] - counts[first]) - times[n]), n)
                for n in range(first + 1, last)
            )
            if error > tolerance:
                bends.add(worst)
                runs += [(first, worst), (worst, last)]
    return sorted(bends)
