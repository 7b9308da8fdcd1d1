"""Pieces whose pace and mode noisily follow a drifting course of arousal and valence."""

from pathlib import Path

import numpy as np

from mircrf.io.documents import csv_text
from mircrf.storage.atomic import write_text
from mircrf.synthesis.sines import GUITAR, ORGAN, PIANO, synthesise, write_audio
from mircrf.synthesis.songs import BAR_SECONDS, RATE, bar_of

_PIECES, _BARS = 18, 10


def write(folder: Path) -> None:
    rng = np.random.default_rng(0)
    for number in range(1, _PIECES + 1):
        tonic, program = int(rng.integers(55, 67)), (PIANO, GUITAR, ORGAN)[number % 3]
        course = np.tanh(rng.normal(0, 0.7, 2) + rng.normal(0, 0.15, (_BARS, 2)).cumsum(axis=0))
        notes, rows = [], []
        for bar, (valence, arousal) in enumerate(course):
            strokes = int(np.clip(round(6 + 5 * arousal + rng.normal(0, 1.5)), 1, 12))
            minor = valence + rng.normal(0, 0.4) < 0
            notes += bar_of(bar, tonic, rng, strokes=strokes, minor=minor, program=program)
            rows.append(((bar + 0.5) * BAR_SECONDS, f"{valence:.3f}", f"{arousal:.3f}"))
        path = folder / "emotion" / f"piece{number:02}.wav"
        write_audio(path, synthesise(notes, _BARS * BAR_SECONDS, rate=RATE), RATE)
        write_text(path.with_suffix(".csv"), csv_text(("time", "valence", "arousal"), rows))
