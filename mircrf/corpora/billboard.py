"""McGill Billboard as `<id>.npz` (quantised chroma) and `<id>.lab`."""

import io
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mircrf.corpora.files import corpus_files, read_groups
from mircrf.corpora.records import Recording, Track, digest_of
from mircrf.errors import InputError
from mircrf.features.harmony import FRAME_SECONDS, HarmonyFeatures
from mircrf.io.segments import parse_chords
from mircrf.io.text import decode_text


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
    stored = np.load(io.BytesIO(packed))
    if abs(stored["hop"] - FRAME_SECONDS) > 1e-4:
        raise InputError(f"{name}.npz: hop is {stored['hop']} s, not {FRAME_SECONDS:.4f} s")
    from_a = stored["chroma"].T.reshape(-1, 2, 12).astype(np.float32) / 16
    chroma = np.roll(from_a, -3, axis=2).reshape(-1, 24)
    # Moving the labels puts the stored frames on our grid without interpolating them.
    lead = float(stored["start"]) - FRAME_SECONDS / 2
    chords = [
        replace(chord, start=max(chord.start - lead, 0), end=chord.end - lead)
        for chord in parse_chords(decode_text(lab, name), f"{name}.lab")
        if chord.end > lead
    ]
    return Recording(chords, HarmonyFeatures(chroma))
