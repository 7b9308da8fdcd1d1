"""A harmony model: the weights of the evidence, and the three CRFs above it."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mircrf.crf import ChainCRF, SemiMarkovCRF
from mircrf.music.passage import Passage
from mircrf.storage.atomic import PathLike
from mircrf.storage.model_file import Arrays, nested, read_model, within, write_model
from mircrf.tasks.harmony import decoding, feature_functions
from mircrf.tasks.harmony.decoding import Decoded
from mircrf.tasks.harmony.evidence import (
    LINEAR_SHAPES,
    linear_evidence,
    network_evidence,
    network_shapes,
)
from mircrf.tasks.harmony.feature_functions import Frames
from mircrf.tasks.harmony.front_end import Cutter, cut_frames, note_features

FORMAT_VERSION = 1
SHIPPED_MODEL = Path(__file__).with_name("harmony.model")
_CRFS = {
    "chords": feature_functions.chord_crf,
    "inversions": feature_functions.inversion_crf,
    "keys": feature_functions.key_crf,
}


def observe(weights: Arrays, passage: Passage, cut: Cutter = cut_frames) -> Frames:
    """`weights` are those of a network, or of the linear models."""
    passage, bounds = cut(passage)
    features = note_features(passage, bounds)
    weigh = linear_evidence if _is_linear(weights) else network_evidence
    singles = {name: weight.astype(np.float32) for name, weight in weights.items()}
    return Frames.of(bounds, features, weigh(singles, features))


@dataclass(frozen=True)
class HarmonyModel:
    """`provenance` records the recipe and the data that made it."""

    weights: Arrays
    chords: SemiMarkovCRF
    inversions: ChainCRF
    keys: ChainCRF
    provenance: dict[str, Any] = field(default_factory=dict)

    def decode(self, passage: Passage) -> Decoded:
        frames = observe(self.weights, passage)
        chords, chord_confidence = decoding.decode_chords(self.chords, frames)
        inversions = decoding.decode_inversions(self.inversions, frames, chords)
        keys, key_confidence = decoding.decode_keys(self.keys, frames, chords, inversions)
        return Decoded(frames.bounds, chords, inversions, keys, chord_confidence, key_confidence)

    def save(self, path: PathLike) -> None:
        header, arrays = {"provenance": self.provenance}, nested("evidence", self.weights)
        for name in _CRFS:
            header[name], own = getattr(self, name)._get_state()
            arrays |= nested(name, own)
        write_model(path, header, arrays, task="harmony", version=FORMAT_VERSION)


def load_model(path: PathLike | None = None) -> HarmonyModel:
    """With no path, the shipped one."""
    return (
        _shipped()
        if path is None
        else read_model(path, _from_file, task="harmony", version=FORMAT_VERSION)
    )


@cache
def _shipped() -> HarmonyModel:
    return load_model(SHIPPED_MODEL)


def _is_linear(weights: Arrays) -> bool:
    return weights.keys() == LINEAR_SHAPES.keys()


def _from_file(header: dict[str, Any], arrays: Arrays) -> HarmonyModel:
    weights = within("evidence", arrays)
    shapes = LINEAR_SHAPES if _is_linear(weights) else network_shapes(len(weights["bias"]))
    if shapes != {name: weight.shape for name, weight in weights.items()}:
        raise ValueError("the weights of its evidence have the wrong shapes")
    crfs: dict[str, Any] = {}
    for name, make in _CRFS.items():
        blank: Any = make()
        crfs[name] = type(blank)._from_state(header[name], within(name, arrays))
        if crfs[name].weights_["observation"].shape != blank.observation_tying.shape:
            raise ValueError(f"its CRF of {name} has other features or labels")
    return HarmonyModel(weights, **crfs, provenance=header["provenance"])
