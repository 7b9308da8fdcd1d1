"""Items as the tracks of the beat task."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mircrf.corpora import plain, readers
from mircrf.corpora.beats.records import BeatPiece, BeatRecording, BeatTrack
from mircrf.corpora.items import File, Item
from mircrf.features.rhythm import SAMPLE_RATE


def beat_tracks(items: Sequence[Item], sound: str, group_by: str | None = None) -> list[BeatTrack]:
    """`sound` is the file to hear: audio or notes."""
    return [
        BeatTrack(
            item.id,
            item.digest(sound, "beats"),
            partial(_load, item, sound),
            item.group(group_by),
            item.genre,
            item.split,
        )
        for item in items
    ]


def unlabelled_tracks(folder: Path) -> list[BeatTrack]:
    no_beats = {"beats": File("no beats", b"", readers.beats)}
    items = [replace(item, files={**item.files, **no_beats}) for item in plain.recordings(folder)]
    return beat_tracks(list(plain.with_index(items)), "audio")


def _load(item: Item, sound: str) -> BeatRecording | BeatPiece:
    beats = item.files["beats"].read()
    times = np.array([beat.time for beat in beats], float)
    positions = np.array([beat.position or 0 for beat in beats], int)
    if sound == "audio":
        return BeatRecording(readers.audio(item.files[sound], SAMPLE_RATE), times, positions)
    return BeatPiece(item.files[sound].read(), times, positions, "pop piano")
