"""Writing RomanText whose chords music21 finds where the score has them."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from mircrf.io.documents import one_line
from mircrf.io.romantext import bar_and_beat
from mircrf.io.romantext_placing import whole_bars
from mircrf.music.chord import NO_CHORD
from mircrf.music.score import Bar
from mircrf.tasks.harmony.result import Harmony, ScoreChord, key_symbol
from mircrf.version import __version__

_LETTERS = "abcdefgh"
_TOLERANCE = 0.02  # quarters


def romantext(analysis: Harmony) -> str:
    bars = list(whole_bars(analysis._score.bars))
    lines = [
        f"Title: {one_line(Path(analysis._score.name).stem)}",
        f"Analyst: mircrf {__version__} (model-labelled)",
    ]
    if (names := _bar_names(bars)) is None:
        first = int(not bars[0].missing)
        names = [str(first + index) for index in range(len(bars))]
        lines.append(
            "Note: bars are counted from the start, as the score's numbers skip or restart"
        )
    signature = key = ""
    held: list[ScoreChord] = []
    for index, (bar, chords) in enumerate(zip(bars, _by_bar(analysis, bars), strict=True)):
        # music21 pads a bar to its time signature, except for a pickup that is called m0.
        skipped = bar.missing if (index, names[index]) == (0, "0") else 0.0
        is_closing = index == len(bars) - 1 and bar.length < bar.full
        length = bar.full if skipped or is_closing else bar.length
        if (wanted := time_signature(length, bar.beat_length)) != signature:
            lines += ["", f"Time Signature: {(signature := wanted)}"]
        # Each bar states the chord that it inherits, so that a line can be read alone.
        placed: dict[str, ScoreChord] = {}
        for chord in [*held, *chords]:
            offset = max(chord.quarter - bar.start, 0) if placed or held else 0.0
            placed[_beat(skipped + offset, signature)] = chord
        if not index:
            placed = _without_opening_rest(placed)
        tokens = [f"m{names[index]}"]
        for beat, chord in placed.items():
            tokens += [beat] * (beat != "b1")
            if chord.key != key:
                tokens.append(key_symbol(key := chord.key))
            tokens.append("NC" if chord.label == NO_CHORD else chord.numeral)
        lines.append(" ".join(tokens))
        held = [*held, *chords][-1:]
    return "\n".join(lines) + "\n"


def time_signature(length: float, unit: float) -> str:
    """For a bar of this many quarters: in the `unit` if that divides it, else in a shorter one."""
    unit = 2.0 ** min(max(round(math.log2(unit)), -4), 2)
    while unit > 1 / 16 and abs(length - unit * max(round(length / unit), 1)) > _TOLERANCE:
        unit /= 2
    return f"{min(max(math.ceil((length - _TOLERANCE) / unit), 1), 999)}/{round(4 / unit)}"


def _bar_names(bars: Sequence[Bar]) -> list[str] | None:
    """The score's numbers, with letters for the endings of a repeat; None if they do not run on."""
    counts, seen = Counter(bar.number for bar in bars), Counter[int]()
    names, previous = [], bars[0].number
    for bar in bars:
        restarts = bar.number < previous and bar.number <= 1
        if bar.number > previous + 1 or restarts or counts[bar.number] > len(_LETTERS):
            return None
        names.append(f"{bar.number}{_LETTERS[seen[bar.number]] * (counts[bar.number] > 1)}")
        seen[previous := bar.number] += 1
    return names


def _by_bar(analysis: Harmony, bars: Sequence[Bar]) -> Iterator[Sequence[ScoreChord]]:
    starts = [chord.quarter + _TOLERANCE for chord in analysis]
    first = 0
    for bar in bars:
        end = max(bisect_right(starts, bar.start + bar.length), 1)
        yield analysis[first:end]
        first = end


def _without_opening_rest(placed: dict[str, ScoreChord]) -> dict[str, ScoreChord]:
    """Analysts start the first chord with its bar."""
    beats, chords = list(placed), list(placed.values())
    if len(chords) > 1 and chords[0].label == NO_CHORD:
        del beats[1], chords[0]
    return dict(zip(beats, chords, strict=True))


def _beat(offset: float, signature: str) -> str:
    """To the nearest eighth or sixth of a beat that is still in the bar."""
    full, beat = bar_and_beat(signature)
    last = math.ceil(24 * full / beat - 1e-6) - 1
    nearest = min(
        (min(round(offset / beat * parts) * 24 // parts, last - last % 3) for parts in (8, 6)),
        key=lambda steps: abs(steps / 24 - offset / beat),
    )
    return f"b{round(1 + nearest / 24, 3 if nearest % 3 == 0 else 2):g}"
