"""The network that hears beats, downbeats and tempo in frames of sound."""

from typing import NamedTuple

import numpy as np

from mircrf.features.network import Architecture, Weights, log_softmax, run_network
from mircrf.features.rhythm import BANDS, CHANGE_SPANS, OCTAVES, RhythmFeatures
from mircrf.tasks.beats.states import PERIODS

TEMPO_CLASSES = 20
DESIGN = Architecture(
    inputs=2 * BANDS + OCTAVES + 2 * len(CHANGE_SPANS),
    outputs=2 + TEMPO_CLASSES,
    dilations=(((1,), (1,)), ((1, 2), (1,)), ((1, 2, 4, 8), (6, 3)), ((2, 4, 8, 16), (12, 5, 1))),
)


class Activations(NamedTuple):
    beat: np.ndarray  # (frames,) logits
    downbeat: np.ndarray  # (frames,) logits of a downbeat, given a beat
    tempo: np.ndarray  # (frames, TEMPO_CLASSES) log probabilities


def frame_inputs(features: RhythmFeatures) -> np.ndarray:
    """Onsets first, then levels, then the pitched features, each scaled to about unit size."""
    parts = 4 * features.onsets, features.levels, 1.5 * features.note_onsets, 3 * features.changes
    return np.concatenate(parts, axis=1, dtype=np.float32)


def tempo_shares(periods: np.ndarray) -> np.ndarray:
    """(..., TEMPO_CLASSES): each period, in frames, divided between the two nearest classes."""
    places = np.interp(np.log(periods), np.log(PERIODS[[0, -1]]), [0, TEMPO_CLASSES - 1])
    return np.maximum(1 - np.abs(places[..., None] - np.arange(TEMPO_CLASSES)), 0).astype(
        np.float32
    )


def activations(weights: Weights, features: RhythmFeatures) -> Activations:
    logits = run_network(DESIGN, weights, frame_inputs(features))
    return Activations(logits[:, 0], logits[:, 1], log_softmax(logits[:, 2:]))
