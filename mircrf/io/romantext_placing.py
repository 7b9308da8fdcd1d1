"""From the bars and beats of an analysis to positions in a score."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from mircrf.io.romantext import AnalysedBar
from mircrf.music.chord import UNKNOWN_CHORD
from mircrf.music.score import Bar
from mircrf.music.timeline import UNKNOWN_KEY, Timeline


def place_analysis(analysis: Sequence[AnalysedBar], bars: Sequence[Bar]) -> Timeline:
    """Bars are matched by number. One that the analysis does not reach is unknown."""
    free: dict[int, list[Bar]] = defaultdict(list)
    # One edition may call the opening bar 0, and the other 1.
    shift = {(0, 1): -1, (1, 0): int(not bars[0].missing)}.get(
        (analysis[0].number, bars[0].number), 0
    )
    for bar in (whole := list(whole_bars(bars))):
        free[bar.number + shift].append(bar)
    changes = [(bar.start, UNKNOWN_KEY, UNKNOWN_CHORD) for bar in whole]
    held, seen = (UNKNOWN_KEY, UNKNOWN_CHORD), Counter[int]()
    for analysed in analysis:
        turn = "abcdefgh".index(analysed.letter) if analysed.letter else seen[analysed.number]
        seen[analysed.number] += 1
        for bar in free[analysed.number][turn : turn + 1]:
            # A pickup may be counted from its own start, under a time signature of its own.
            skipped = bar.missing if analysed.full > bar.length + 1e-3 else 0.0
            changes.append((bar.start, *held))
            changes += [
                (bar.start + max(offset - skipped, 0), key, chord)
                for offset, key, chord in analysed.changes
                if offset - skipped < bar.length - 1e-3
            ]
        held = analysed.changes[-1][1:] if analysed.changes else held
    return Timeline.of(changes, bars[-1].start + bars[-1].length)


def whole_bars(bars: Sequence[Bar]) -> Iterator[Bar]:
    """A bar that a repeat sign or a line break has cut in two is one again."""
    bar = bars[0]
    for following in bars[1:]:
        if following.missing and following.number == bar.number:
            bar = bar._replace(length=bar.length + following.length)
        else:
            yield bar
            bar = following
    yield bar


def implied_bars(analysis: Sequence[AnalysedBar]) -> list[Bar]:
    """The bars of an analysis that comes with no score."""
    bars: list[Bar] = []
    start = 0.0
    for bar in analysis:
        missing = bar.changes[0][0] if bar.number == 0 and bar.changes and not bars else 0.0
        missing = missing if missing < bar.full else 0.0
        bars.append(Bar(start, bar.full - missing, bar.number, missing=missing, full=bar.full))
        start += bars[-1].length
    return bars
