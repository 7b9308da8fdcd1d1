"""Bar-by-bar chord sheets, as plain text and as ChordPro."""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from statistics import median, mode

from mircrf.music.chord_symbol import to_symbol
from mircrf.music.key import Key
from mircrf.tasks.chords.result import Chords, bars, has_pickup

_BARS_PER_LINE = 4


def tempo(chart: Chords) -> int | None:
    gaps = [later[0] - earlier[0] for earlier, later in pairwise(chart._beats or ())]
    return round(60 / median(gaps)) if gaps else None


def title(chart: Chords) -> str:
    return "".join(filter(str.isprintable, chart._title))


def heading(chart: Chords) -> str:
    """A line of what a player needs to know first, and a blank one; or nothing."""
    facts = [
        chart.key and f"Key: {chart.key}",
        chart.capo and f"Capo: {chart.capo}",
        tempo(chart) and f"Tempo: {tempo(chart)}",
        abs(chart.tuning - 440) >= 3 and f"Tuning: A = {chart.tuning:.0f} Hz",
    ]
    line = "   ".join(fact for fact in facts if isinstance(fact, str))
    return line and f"{line}\n\n"


def plain_text(chart: Chords) -> str:
    name = title(chart)
    return (name and f"{name}\n") + heading(chart) + "".join(_grid(chart, to_symbol))


def chordpro(chart: Chords) -> str:
    key = chart.key and Key.parse(chart.key)
    directives = {
        "title": re.sub("[{}]", "", title(chart)),
        "key": key and key.tonic_name + "m" * key.minor,
        "capo": chart.capo,
        "tempo": tempo(chart),
        "time": chart._beats and f"{mode(map(len, bars(chart)))}/4",
    }
    lines = [f"{{{name}: {value}}}\n" for name, value in directives.items() if value]
    return "".join([*lines, "\n", *_grid(chart, lambda label: f"[{to_symbol(label)}]")])


def _grid(chart: Chords, name: Callable[[str], str]) -> Iterator[str]:
    """Each bar names its first chord and each change; a dot holds the chord for a beat."""
    cells = [
        " ".join(
            "." if beat and label == bar[beat - 1] else name(label)
            for beat, label in enumerate(bar)
        )
        for bar in bars(chart)
    ]
    # A pickup gets a line of its own, so that the phrases after it line up.
    first = int(has_pickup(chart))
    starts = sorted({0, *range(first, len(cells), _BARS_PER_LINE), len(cells)})
    lines = [cells[start:stop] for start, stop in pairwise(starts)]
    width = max(map(len, cells))
    for line in lines:
        yield "| " + " | ".join(cell.ljust(width) for cell in line) + " |\n"
