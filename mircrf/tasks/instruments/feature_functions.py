"""What the hidden CRF observes: one-second segments of learned features, classic ones or both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mircrf.crf import HiddenCRF
from mircrf.features.timbre import NAMES
from mircrf.nn.trunk import Level, Network, Trunk
from mircrf.storage.model_file import Arrays
from mircrf.tasks.instruments.front_end import FRAME_INPUTS, TICK_RATE, SoloFeatures

# A step of a network is two frames of partials.
_LEVELS = Level(1, (1,)), Level(2, (1, 2)), Level(2, (1, 2)), Level(2, (1, 2, 4))
TRUNK = Trunk(2 * FRAME_INPUTS, 48, _LEVELS, learned_pooling=True)


@dataclass(frozen=True)
class Encoder:
    networks: Sequence[Network] = ()
    timbre: bool = True

    @property
    def width(self) -> int:
        return len(self.networks) * TRUNK.outputs + self.timbre * len(NAMES)

    @property
    def needs(self) -> dict[str, bool]:
        """What it asks of the front end."""
        return {"inputs": bool(self.networks), "timbre": self.timbre}

    def observe(self, features: SoloFeatures) -> np.ndarray:
        """(sounding ticks, frames, `width`). A network sums up a tick in one frame."""
        steps = features.inputs.reshape(-1, TRUNK.inputs)
        parts = [np.maximum(network(steps), 0) for network in self.networks]
        parts += [features.timbre] * self.timbre
        shape = (len(features.sounding), 1 if self.networks else 5, -1)
        pooled = [part.reshape(*shape, part.shape[1]).mean(axis=2) for part in parts]
        return np.concatenate(pooled, axis=2)[features.sounding]


def segments(observed: np.ndarray, hop: int = TICK_RATE) -> list[np.ndarray]:
    """A second every `hop` ticks, as (frames, width); all of it if it is shorter."""
    starts = range(0, max(len(observed) - TICK_RATE + 1, min(len(observed), 1)), hop)
    return [observed[start : start + TICK_RATE].reshape(-1, observed.shape[2]) for start in starts]


def with_magnitudes(segments: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Beside each standardised feature, its size, so that a hidden state can have a spread."""
    return [np.hstack([frames, np.abs(frames)]) for frames in segments]


def segment_posteriors(crf: HiddenCRF, segments: Sequence[np.ndarray]) -> np.ndarray:
    """(segments, labels) probabilities, from a CRF that was fitted with magnitudes or without."""
    is_plain = crf.n_features_ == segments[0].shape[1]
    return crf.predict_marginals(segments if is_plain else with_magnitudes(segments))


def embedding(weights: Arrays) -> Network:
    """Trained weights less their head for labels, rounded as a model stores them."""
    trunk = replace(TRUNK, channels=len(weights["in.bias"]))
    return Network(trunk, {name: weights[name] for name in trunk.shapes()}).in_half_precision()
