"""The demo corpus of keys: sixteen short songs, of which some move up a tone halfway."""

from pathlib import Path

import numpy as np

from mircrf.io.segment_formats import lab_text
from mircrf.music.chord import parse_harte
from mircrf.music.key import Key
from mircrf.music.note import Note
from mircrf.music.segment import Segment
from mircrf.storage.atomic import write_text
from mircrf.synthesis import sines

# In C major, and in C minor.
_PHRASES = (
    ("C F G:7 C", "C A:min F G", "C G A:min F", "C D:min G C"),
    ("C:min F:min G:7 C:min", "C:min Ab Eb Bb", "C:min Bb Ab G", "C:min G:min F:min C:min"),
)
_SONGS, _CHORD_SECONDS = 16, 1.5


def write(folder: Path) -> None:
    rng = np.random.default_rng(0)
    for number in range(_SONGS):
        key, notes, keys = Key(int(rng.integers(12)), number % 2 == 1), [], []
        chords = [*filter(None, map(parse_harte, rng.choice(_PHRASES[key.minor]).split()))] * 2
        for part in range(1 + (number % 4 == 0)):
            key, first = key.transposed(2 * part), part * len(chords) * _CHORD_SECONDS
            keys.append(Segment(first, first + len(chords) * _CHORD_SECONDS, str(key)))
            for place, chord in enumerate(chord.transposed(key.tonic) for chord in chords):
                start, end = first + _CHORD_SECONDS * np.array([place, place + 1])
                pitches = [36 + chord.root, *(60 + tone for tone in chord.pitch_classes)]
                notes += [Note(start, end, pitch, 80, sines.PIANO) for pitch in pitches]
        name = f"song{number + 1:02}"
        sines.write_audio(folder / f"{name}.wav", sines.synthesise(notes, keys[-1].end))
        write_text(folder / f"{name}.keys.lab", lab_text(keys))
