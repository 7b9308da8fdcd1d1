"""Writing MIDI that keeps time with a recording, on its bars if it has any."""

import io
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from math import ceil
from typing import Any

import mido
import numpy as np

from mircrf.music.chart import ChartBar, steady_runs

TICKS = 480  # of a quarter note
_SLOWEST_TEMPO = 2**24 - 1  # microseconds to the quarter note
_TEMPO_TOLERANCE = 0.02  # seconds by which a beat of the tempo map may miss the recording's

Event = tuple[int, Any]  # a tick and a message


class TempoMap:
    """`bars` go on from time zero, and `bar_ticks` has the start of each."""

    def __init__(self, bars: Sequence[ChartBar], duration: float) -> None:
        self.bars = list(_from_time_zero(bars))
        self.bar_ticks = [0, *accumulate(round(bar.quarters * TICKS) for bar in self.bars)][:-1]
        self._ticks, self._times = _beats(self.bars, duration)
        self._bends = steady_runs(self._ticks, self._times, _TEMPO_TOLERANCE)

    def events(self) -> Iterator[Event]:
        """The tempos and the time signatures."""
        ticks, times, metre = self._ticks, self._times, None
        for first, last in pairwise(self._bends):
            quarter = TICKS * (times[last] - times[first]) / (ticks[last] - ticks[first])
            yield mark(ticks[first], "set_tempo", tempo=min(round(1e6 * quarter), _SLOWEST_TEMPO))
        for tick, bar in zip(self.bar_ticks, self.bars, strict=True):
            # MIDI knows no pickups, so each bar has the time signature of what is played.
            notes = Fraction(bar.quarters) * bar.time_signature[1] / 4
            if (own := (notes.numerator, notes.denominator * bar.time_signature[1])) != metre:
                metre, click = own, min(round(24 * bar.beat_length), 255)
                signature = {"numerator": own[0], "denominator": own[1], "clocks_per_click": click}
                yield mark(tick, "time_signature", **signature)

    def by_beats(self, seconds: Any) -> np.ndarray:
        """Ticks. A beat's time gives its very tick, which the tempos may miss by a little."""
        return np.interp(seconds, self._times, self._ticks).round().astype(int)

    def by_tempos(self, seconds: Any) -> np.ndarray:
        """The ticks that are played at just these times."""
        times, ticks = np.take([self._times, self._ticks], self._bends, axis=1)
        return np.interp(seconds, times, ticks).round().astype(int)


def mark(tick: int, kind: str, **content: Any) -> Event:
    return tick, mido.MetaMessage(kind, **content)


def note_events(notes: Iterable[tuple[int, int, int, int]], channel: int = 0) -> list[Event]:
    """From each note's first and last tick, pitch and velocity."""
    events, next_start = [], dict[int, int]()
    for start, end, pitch, velocity in sorted(notes, reverse=True):
        # A release after the next attack of its pitch would cut that note off.
        release = max(min(end, next_start.get(pitch, end)), start + 1)
        events += [(start, velocity, pitch), (release, 0, pitch)]
        next_start[pitch] = start
    return [
        (
            tick,
            mido.Message("note_on" if v else "note_off", channel=channel, note=pitch, velocity=v),
        )
        for tick, v, pitch in sorted(events)
    ]


def midi_bytes(tracks: Iterable[Iterable[Event]], *, kind: int, ticks: int = TICKS) -> bytes:
    """A file of type `kind`. The events of one tick stay in their order."""
    file = mido.MidiFile(type=kind, ticks_per_beat=ticks, charset="utf-8")
    for events in tracks:
        track, now = file.add_track(), 0
        for tick, message in sorted(events, key=lambda event: event[0]):
            message.time, now = tick - now, tick
            track.append(message)
    file.save(file=(buffer := io.BytesIO()))
    return buffer.getvalue()


def _from_time_zero(bars: Sequence[ChartBar]) -> Iterator[ChartBar]:
    """The bars, with others that count through the time before them and any gap between."""
    clock = 0.0
    for bar in bars:
        gap, period = bar.times[0] - clock, (bar.times[-1] - bar.times[0]) / (len(bar.times) - 1)
        if count := round(gap / period):
            times = np.linspace(clock, bar.times[0], count + 1).tolist()
            full = len(bar.times) - 1 + bar.missing
            edges = sorted({0, *range(count, 0, -full)})
            for first, last in pairwise(edges):
                yield ChartBar(0, tuple(times[first : last + 1]), *bar[2:4], key=bar.key)
        elif gap > _TEMPO_TOLERANCE:
            yield ChartBar(0, (clock, bar.times[0]), (1, 16), 0.25, key=bar.key)
        else:
            bar = bar._replace(times=(clock, *bar.times[1:]))
        yield bar
        clock = bar.times[-1]


def _beats(bars: Sequence[ChartBar], duration: float) -> tuple[list[int], list[float]]:
    """The tick and the time of every beat. After the last, its tempo holds to the end."""
    steps = [round(bar.beat_length * TICKS) for bar in bars for _ in bar.times[1:]] or [TICKS]
    times = [0.0, *([time for bar in bars for time in bar.times[1:]] or [0.5])]
    if (count := ceil((duration - times[-1]) / (period := times[-1] - times[-2]))) > 0:
        steps.append(count * steps[-1])
        times.append(times[-1] + count * period)
    return [0, *accumulate(steps)], times
