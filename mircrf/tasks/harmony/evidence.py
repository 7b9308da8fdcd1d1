"""What each frame suggests on its own, before the CRFs weigh it against its neighbours.

It comes from a pitch-tied network, or from maximum-entropy models. Both are alike in every key.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mircrf.nn.trunk import NUMPY, Array, Level, Network, Operations, Trunk
from mircrf.storage.model_file import Arrays
from mircrf.tasks.harmony.front_end import CHANNELS, TIMING_CHANNELS
from mircrf.tasks.harmony.states import CHORDS, KINDS

GROUP = 4
_TONE, _BASS, _MAJOR, _MINOR, _CHANGE = range(len(KINDS), len(KINDS) + 5)
_TONES = np.array([[pitch in c.pitch_classes for c in CHORDS] for pitch in range(12)], np.float32)
# Blocks at the frame rate weigh a note against its neighbours. Between them, blocks on groups of
# frames reach some eight bars either way, which a key needs.
_LEVELS = Level(1, (1, 2), (3, 1)), Level(GROUP, (1, 2, 4, 8))
TRUNK = Trunk(CHANNELS, _CHANGE + 1, _LEVELS, messages=6, across=8)
_PITCHED = CHANNELS - TIMING_CHANNELS
_LABELS_A_ROOT = {"chords": len(KINDS), "basses": 1, "keys": 2}
# The last row of each is its bias.
LINEAR_SHAPES = {head: (12 * _PITCHED + 1, count) for head, count in _LABELS_A_ROOT.items()}


class Evidence(NamedTuple):
    """Log probabilities of each chord, bass and key, and the log odds that a new chord starts."""

    chords: Any  # (frames, chords)
    basses: Any  # (frames, 12)
    keys: Any  # (frames, keys)
    change: Any  # (frames,)

    def normalised(self) -> "Evidence":
        chords, basses, keys = (
            logits - np.logaddexp.reduce(logits, axis=-1, keepdims=True) for logits in self[:3]
        )
        return Evidence(chords, basses, keys, self.change)


def network_logits(scores: Array, ops: Operations = NUMPY) -> Evidence:
    """From the network's outputs on each pitch class."""
    frames = (*scores.shape[:-2], -1)
    # A chord also scores the evidence for each of its notes, which rare kinds share with common.
    chords = scores[..., :_TONE].reshape(frames) + scores[..., _TONE] @ ops.constant(_TONES)
    keys = scores[..., _MAJOR : _MINOR + 1].reshape(frames)
    return Evidence(chords, scores[..., _BASS], keys, scores[..., _CHANGE].mean(-1))


def network_evidence(network: Network, features: np.ndarray) -> Evidence:
    """The piece is set between blank frames, as it is in training."""
    scores = network(np.pad(features, [(GROUP, GROUP), (0, 0), (0, 0)]))
    return network_logits(scores[GROUP:-GROUP]).normalised()


@dataclass(frozen=True)
class MaxEnt:
    """The evidence as a linear function of the note features. `heads` has `LINEAR_SHAPES`."""

    heads: Arrays

    def evidence(self, features: np.ndarray) -> Evidence:
        rows = np.column_stack([linear_inputs(features), np.ones(len(features), np.float32)])
        chords, basses, keys = (
            rows @ self.heads[h].ravel()[linear_tying(h)] for h in LINEAR_SHAPES
        )
        return Evidence(chords, basses, keys, np.zeros(len(features), np.float32)).normalised()

    def check(self) -> None:
        if {name: weights.shape for name, weights in self.heads.items()} != LINEAR_SHAPES:
            raise ValueError("the weights of its evidence have the wrong shapes")


def linear_inputs(features: np.ndarray) -> np.ndarray:
    return features[..., :_PITCHED].reshape(len(features), -1)


def linear_tying(head: str) -> np.ndarray:
    """(features + 1, labels): the weight of a pitch class depends on its interval from the root."""
    numbers = np.arange(np.prod(LINEAR_SHAPES[head])).reshape(LINEAR_SHAPES[head])
    on_each_root = [np.roll(numbers[:-1], root * _PITCHED, axis=0) for root in range(12)]
    return np.vstack([np.hstack(on_each_root), np.tile(numbers[-1], 12)])
