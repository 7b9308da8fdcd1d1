"""The demo corpus of notes: a tune above a bass, on two synthetic instruments at a time."""

from pathlib import Path

import numpy as np

from mircrf.io.documents import csv_text
from mircrf.music.note import Note
from mircrf.storage.atomic import write_text
from mircrf.synthesis import sines

_PIECES, _SECONDS = 8, 8.0
_SCALE = np.array([0, 2, 4, 5, 7, 9, 11, 12, 14, 16])
_PROGRAMS = (sines.PIANO, sines.GUITAR, sines.VIOLIN, sines.CLARINET)


def duet(rng: np.random.Generator) -> list[Note]:
    notes, tonic, beat = [], int(rng.integers(43, 52)), rng.uniform(0.22, 0.4)
    for lowest, lengths in ((tonic, (2, 4, 8)), (tonic + 19, (1, 1, 2))):
        time, program = 0.3, int(rng.choice(_PROGRAMS))
        while (end := time + beat * int(rng.choice(lengths))) < _SECONDS:
            pitch = lowest + int(rng.choice(_SCALE))
            notes.append(Note(round(time, 3), round(end - 0.04, 3), pitch, 80, program))
            time = end
    return sorted(notes)


def write(folder: Path) -> None:
    rng = np.random.default_rng(0)
    for number in range(1, _PIECES + 1):
        notes, path = duet(rng), folder / f"duet{number}.wav"
        sines.write_audio(path, sines.synthesise(notes))
        rows = [note[:3] for note in notes]
        write_text(path.with_suffix(".notes.csv"), csv_text(("start", "end", "midi_pitch"), rows))
