"""Chords and a bass, as lively and as cheerful as asked, for the demos of tags and emotion."""

import numpy as np

from mircrf.music.note import DRUMS, Note
from mircrf.synthesis.sines import BASS, HAT, KICK

RATE = 16000
BAR_SECONDS = 2.0
_DEGREES = (0, 5, 7, 0)


def bar_of(
    number: int,
    tonic: int,
    rng: np.random.Generator,
    *,
    strokes: int,
    minor: bool,
    program: int,
    drums: bool = False,
) -> list[Note]:
    """A broken chord of so many `strokes`, from the cadence I IV V I."""
    start, step = number * BAR_SECONDS, BAR_SECONDS / strokes
    root = tonic + _DEGREES[number % len(_DEGREES)]
    triad = root + np.array([0, 3 if minor else 4, 7])
    notes = [Note(start, start + BAR_SECONDS, root - 24, 70, BASS)]
    for stroke in range(strokes):
        time = start + stroke * step
        for pitch in rng.permutation(triad)[: 3 if stroke == 0 else 2].tolist():
            notes.append(Note(time, time + step, pitch, int(rng.integers(50, 90)), program))
        if drums:
            notes.append(Note(time, time + step, HAT if stroke % 2 else KICK, 90, DRUMS))
    return notes
