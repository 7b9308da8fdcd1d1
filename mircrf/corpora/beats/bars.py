"""From written bars to the beats that a listener would tap."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from mircrf.errors import InputError

# The ways to count a bar, by the upper number of its time signature, the usual one first.
_COUNTS = {2: (2, 4), 3: (3,), 4: (4, 2), 5: (5,), 6: (2,), 7: (7,), 9: (3,), 12: (4,)}
_EASY_TEMPOS, _USABLE_TEMPOS = (52, 185), (36, 270)


class Bar(NamedTuple):
    """From `start` to `end` in quarter notes, under the time signature `upper` / `lower`."""

    start: float
    end: float
    upper: int
    lower: int


def beat_grid(bars: list[Bar], quarter_seconds: float, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The quarter and the bar position of each beat. Short bars are pickups, or lead to one."""
    quarters, positions = [], []
    for index, bar in enumerate(bars):
        full = 4 * bar.upper / bar.lower
        ways = _COUNTS.get(bar.upper, (bar.upper,))
        tempos = {way: 60 * way / (full * quarter_seconds) for way in ways}
        beats = next((w for w in ways if _EASY_TEMPOS[0] <= tempos[w] <= _EASY_TEMPOS[1]), ways[0])
        played = bar.end - bars[index - 1].start if index else 0
        is_pickup = played <= full + 1e-6 and bar.end - bar.start < full - 1e-6
        downbeat = bar.end - full if is_pickup else bar.start
        for beat in range(beats):
            if bar.start - 1e-6 <= (quarter := downbeat + beat * full / beats) < bar.end - 1e-6:
                quarters.append(quarter)
                positions.append(beat + 1)
    steps = Counter(np.round(np.diff(quarters), 4)).most_common(1)
    if (
        not steps
        or not _USABLE_TEMPOS[0] <= 60 / (steps[0][0] * quarter_seconds) <= _USABLE_TEMPOS[1]
    ):
        raise InputError(f"{name}: its written beat is too slow or too fast to tap")
    return np.array(quarters), np.array(positions)
