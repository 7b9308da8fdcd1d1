"""Songs of about a minute, whose choruses differ from their verses in chords, tune and players."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mircrf.io.segment_formats import lab_text
from mircrf.music.chord import Chord
from mircrf.music.segment import Segment
from mircrf.storage.atomic import write_text
from mircrf.synthesis import sines
from mircrf.synthesis.songs import play_bar

FORM = ("Intro", "Verse", "Chorus", "Verse", "Chorus", "Outro")
# Each bar's root, in semitones above the tonic; the band that plays them; and how loudly.
_PARTS = {
    "Intro": ((0, 0, 5, 5), 3, 0.6),
    "Verse": ((0, 9, 2, 7, 0, 9, 4, 4), 0, 0.7),
    "Chorus": ((5, 7, 0, 9, 5, 2, 7, 7), 2, 1.0),
    "Outro": ((10, 5, 0, 0), 7, 0.6),
}
_SONGS = 8


def song(seed: int, form: Sequence[str] = FORM) -> tuple[np.ndarray, list[Segment]]:
    rng = np.random.default_rng(seed)
    key, bar = int(rng.integers(12)), round(rng.uniform(1.6, 1.9), 2)
    notes, sections, time = [], [], 0.0
    for name in form:
        roots, band, gain = _PARTS[name]
        tune = np.random.default_rng([seed, band])  # the same at each return
        sections.append(Segment(time, time + bar * len(roots), name))
        for root in roots:
            chord = Chord.of(key + root, "min" if root in (2, 4, 9) else "maj")
            played = play_bar(chord, key, np.linspace(time, time + bar, 5).tolist(), band, tune)
            notes += [note._replace(velocity=round(gain * note.velocity)) for note in played]
            time += bar
    return sines.synthesise(notes, time), sections


def write(folder: Path) -> None:
    for seed in range(_SONGS):
        samples, sections = song(seed)
        sines.write_audio(folder / f"song{seed + 1}.wav", samples)
        write_text(folder / f"song{seed + 1}.sections.lab", lab_text(sections))
