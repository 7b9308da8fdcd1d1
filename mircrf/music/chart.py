"""A song's chords, with all that a chord sheet needs."""

from dataclasses import dataclass, field
from itertools import pairwise

from mircrf.music.listing import Listing
from mircrf.music.segment import Segment


@dataclass(frozen=True, kw_only=True)
class Chart(Listing[Segment]):
    """`_beats` holds each beat's time and its position in the bar, where 1 is the downbeat."""

    _beats: tuple[tuple[float, int], ...] | None = field(default=None, compare=False)
    _title: str = field(default="", compare=False)
    key: str | None = None
    capo: int = 0
    tuning: float = field(default=440.0, compare=False)


def bars(chart: Chart) -> list[list[str]]:
    """The label in force on each beat, bar by bar. Without beats, each chord gets a bar."""
    if not chart._beats:
        return [[chord.label] * 4 for chord in chart]
    result: list[list[str]] = []
    times = [time for time, _ in chart._beats]
    for (_, position), (start, end) in zip(
        chart._beats, pairwise([*times, chart[-1].end]), strict=True
    ):
        if position == 1 or not result:
            result.append([])
        longest = max(chart, key=lambda chord: min(chord.end, end) - max(chord.start, start))
        result[-1].append(longest.label)
    return result


def has_pickup(chart: Chart) -> bool:
    return bool(chart._beats and chart._beats[0][1] != 1)
