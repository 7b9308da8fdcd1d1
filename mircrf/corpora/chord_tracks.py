"""Items as the tracks of the chord task."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mircrf.corpora import readers
from mircrf.corpora.items import Item
from mircrf.corpora.records import Piece, Recording, Track
from mircrf.features.spectrum import SAMPLE_RATE


def chord_tracks(items: Sequence[Item], sound: str, group_by: str | None = None) -> list[Track]:
    """`sound` is the file to hear: audio, chroma or notes."""
    return [
        Track(
            item.id, item.group(group_by), item.digest(sound, "chords"), partial(_load, item, sound)
        )
        for item in items
    ]


def _load(item: Item, sound: str) -> Recording | Piece:
    chords, file = item.files["chords"].read(), item.files[sound]
    if sound == "audio":
        return Recording(chords, readers.audio(file, SAMPLE_RATE))
    if sound == "chroma":
        return file.read().labelled(chords)  # type: ignore[no-any-return]
    # POP909 is the one corpus of notes that comes this way. Its chords last whole beats.
    beat = float(np.quantile([chord.end - chord.start for chord in chords], 0.05))
    return Piece(chords, file.read(), "pop", beat)
