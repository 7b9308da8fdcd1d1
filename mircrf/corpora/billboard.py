"""McGill Billboard as `<id>.npz` (quantised chroma) and `<id>.lab`."""

import io
import zipfile
import zlib
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mircrf.corpora.files import corpus_files, read_groups
from mircrf.corpora.records import Recording, Track, digest_of
from mircrf.errors import InputError
from mircrf.features.chords import FRAME_SECONDS, ChordFeatures
from mircrf.io.segments import parse_chords
from mircrf.io.text import decode_text
from mircrf.music.segment import Segment


class Chroma(NamedTuple):
    """(frames, 24) roots of the bass and treble chroma, both from A, and the first frame's time."""

    values: np.ndarray
    start: float

    def labelled(self, chords: list[Segment]) -> Recording:
        from_c = np.roll(self.values.reshape(-1, 2, 12), -3, axis=2).reshape(-1, 24)
        # Moving the labels puts the stored frames on our grid without interpolating them.
        lead = self.start - FRAME_SECONDS / 2
        moved = [
            replace(chord, start=max(chord.start - lead, 0), end=chord.end - lead)
            for chord in chords
            if chord.end > lead
        ]
        return Recording(moved, ChordFeatures(from_c))


def tracks(folder: Path) -> list[Track]:
    files, groups = corpus_files(folder, ".npz", ".lab"), read_groups(folder)
    found = []
    for name, chroma in files.items():
        if name.endswith(".npz") and (lab := files.get(name.removesuffix("npz") + "lab")):
            stem = Path(name).stem
            load = partial(_load, stem, chroma, lab)
            found.append(Track(stem, groups.get(stem, stem), digest_of(chroma, lab), load))
    return found


def _load(name: str, packed: bytes, lab: bytes) -> Recording:
    try:
        stored = np.load(io.BytesIO(packed))
        hop, start, values = float(stored["hop"]), float(stored["start"]), stored["chroma"]
        chroma = Chroma(values.T.reshape(values.shape[1], 24).astype(np.float32) / 16, start)
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{name}.npz: expected chroma, hop and start ({error})") from error
    if abs(hop - FRAME_SECONDS) > 1e-4:
        raise InputError(f"{name}.npz: hop is {hop} s, not {FRAME_SECONDS:.4f} s")
    return chroma.labelled(parse_chords(decode_text(lab, name), f"{name}.lab"))
