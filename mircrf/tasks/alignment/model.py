"""An alignment model: the note network, a CRF for states, one for notes, and the confidence."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mircrf.crf.models.timed_lattice import STRUCTURES, TimedLatticeCRF
from mircrf.features.semitones import SETTINGS
from mircrf.nn.note_network import weight_shapes
from mircrf.storage.atomic import PathLike
from mircrf.storage.model_file import Arrays, nested, read_model, within, write_model
from mircrf.tasks.alignment.feature_functions import FEATURES, KIND_COUNT
from mircrf.tasks.alignment.timing import CUES, NOTE_FEATURES

FORMAT_VERSION = 1
SHIPPED_MODEL = Path(__file__).with_name("alignment.model")


@dataclass(frozen=True)
class AlignmentModel:
    """`provenance` records the recipe and the data that made it."""

    network: Arrays
    states: TimedLatticeCRF
    notes: TimedLatticeCRF
    confidence: np.ndarray
    provenance: dict[str, Any] = field(default_factory=dict)

    def save(self, path: PathLike) -> None:
        header = {
            "features": SETTINGS,
            "structure": self.states.structure,
            "provenance": self.provenance,
        }
        arrays = nested("network", self.network) | {"confidence": self.confidence}
        arrays |= nested("states", self.states.weights) | nested("notes", self.notes.weights)
        write_model(path, header, arrays, task="alignment", version=FORMAT_VERSION)


def untrained_state_crf(structure: str) -> TimedLatticeCRF:
    return TimedLatticeCRF.untrained(structure, len(FEATURES), KIND_COUNT)


def untrained_note_crf() -> TimedLatticeCRF:
    return TimedLatticeCRF.untrained("markov", len(NOTE_FEATURES), 1)


def load_model(path: PathLike | None = None) -> AlignmentModel:
    """The model in a file, or the shipped one."""
    if path is None:
        return _shipped_model()
    return read_model(path, _build, task="alignment", version=FORMAT_VERSION)


@cache
def _shipped_model() -> AlignmentModel:
    return load_model(SHIPPED_MODEL)


def _build(header: dict[str, Any], arrays: Arrays) -> AlignmentModel:
    if header["features"] != SETTINGS:
        raise ValueError(f"it needs the features {header['features']}")
    if header["structure"] not in STRUCTURES:
        raise ValueError(f"unknown structure {header['structure']!r}")
    network = {name: part.astype(np.float32) for name, part in within("network", arrays).items()}
    widths = tuple(len(network[f"{layer}.bias"]) for layer in range(len(network) // 2 - 1))
    shapes = {name: part.shape for name, part in network.items()}
    if shapes != weight_shapes(widths) or arrays["confidence"].shape != (len(CUES),):
        raise ValueError("its weights have the wrong shapes")
    return AlignmentModel(
        network,
        untrained_state_crf(header["structure"]).with_weights(within("states", arrays)),
        untrained_note_crf().with_weights(within("notes", arrays)),
        arrays["confidence"].astype(float),
        header["provenance"],
    )
