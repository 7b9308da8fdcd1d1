"""The feature functions of the chord CRF, and the tying that makes it the same in every key.

A classic model observes chroma at three time scales. A learned one observes the networks' score
for each state, pooled over the song's repeats, and a little chroma, through which it can adapt to
a user's recordings. The user's own columns, if any, follow.
Either way the last column tells of harmonic change, and weighs staying on the same chord.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mircrf.errors import InputError
from mircrf.features.chords import SPECTRUM_VIEWS, ChordFeatures
from mircrf.features.rhythm import sums_around
from mircrf.features.spectrum import BINS_PER_SEMITONE, LOWEST_NOTE, NOTE_COUNT
from mircrf.nn.trunk import NUMPY, Array, Level, Network, Operations, Trunk, dense
from mircrf.storage.model_file import Arrays, Header
from mircrf.tasks.chords.states import CHORDS, NO_CHORD_STATE, STATE_COUNT, TYPES, templates

_SMOOTHING_REACHES = (0, 2, 7)  # frames on either side
_TYPICAL_CHROMA, _TYPICAL_CHANGE = 0.6, 1.5  # centred features are easier on the optimiser
_ADAPTATION_SCALE = 0.3  # small, so that the penalty holds the chroma's weights more firmly
_CHANGE_FRAMES = 4
_LEAST_PROBABILITY = 1e-5
_PIN_VOTES = 6  # a pinned frame counts as this many when repeats are pooled
_FAMILIES = (
    ("maj", "maj7", "maj6"),
    ("min", "min7", "min6", "minmaj7"),
    ("7", "aug"),
    ("dim", "hdim7", "dim7"),
    ("sus2", "sus4"),
)
_ROOT = np.array([*(chord.root for chord in CHORDS), 0])
_TYPE = np.append(np.arange(len(CHORDS)) % len(TYPES), len(TYPES))
_FAMILY = np.array(
    [
        *(next(n for n, kin in enumerate(_FAMILIES) if chord.quality in kin) for chord in CHORDS),
        len(_FAMILIES),
    ]
)
_IS_CHORD = np.arange(STATE_COUNT) != NO_CHORD_STATE

# Pooling repeats
_CONTEXT = np.arange(-21, 22, 3)  # frames compared around each frame: two seconds either way
_MOMENT = np.arange(-2, 3, 2)
_NEAREST, _FARTHEST = 20, 2600  # frames; the limit keeps the cost linear in the length
_REPEATS = 6
_CHANCE_LIKENESS = 0.15
_STRENGTH = 4.0
_FRAMES_PER_BLOCK = 256

# The networks. On each root they score every type of chord, and then these.
_BASS, _TONE, _NO_CHORD, _CHANGE = range(len(TYPES), len(TYPES) + 4)
# Blocks at the frame rate, and at a half and an eighth of it, reach about 15 s either way.
_LEVELS = Level(1, (1,), (1,)), Level(2, (1, 2), (1,)), Level(4, (1, 2, 4, 8))
CHROMA_TRUNK = Trunk(0, _CHANGE + 1, _LEVELS, messages=6, across=2)
SPECTRUM_TRUNK = replace(
    CHROMA_TRUNK, spectrum=NOTE_COUNT // 12 * BINS_PER_SEMITONE * SPECTRUM_VIEWS
)

Repeats = list[tuple[np.ndarray, np.ndarray, np.ndarray]]  # frames, their repeats and the weights
Outputs = tuple[np.ndarray, np.ndarray, Repeats]
Function = Callable[[ChordFeatures], Any]


@dataclass(frozen=True)
class OwnFeature:
    """A user's function that gives `width` columns: one, or bands of 12 pitch classes from C."""

    name: str
    width: int
    function: Function | None = None  # a model file only names it

    @classmethod
    def measured(cls, name: str, function: Function, sample: ChordFeatures) -> Self:
        return cls(name, _columns(name, function, sample).shape[1], function)

    def get_state(self) -> tuple[Header, Arrays]:
        return {"name": self.name, "width": self.width}, {}

    @classmethod
    def from_state(cls, header: Header, arrays: Arrays) -> Self:
        return cls(str(header["name"]), int(header["width"]))

    def columns(self, features: ChordFeatures) -> np.ndarray:
        assert self.function is not None
        columns = _columns(self.name, self.function, features)
        if columns.shape[1] != self.width:
            raise InputError(f"{self.name}: gave {columns.shape[1]} columns, not {self.width}")
        return columns


def _columns(name: str, function: Function, features: ChordFeatures) -> np.ndarray:
    # Copies, so that a function that works in place cannot change what the others observe.
    spectrum = None if features.spectrum is None else features.spectrum.astype(np.float32)
    result = function(ChordFeatures(features.chroma.copy(), spectrum))
    try:
        values = np.asarray(result, np.float32)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: must return an array of numbers ({error})") from error
    columns, frames = values[:, None] if values.ndim == 1 else values, len(features)
    width = columns.shape[-1] if columns.ndim else 0
    if columns.shape != (frames, width) or not width or (width > 1 and width % 12):
        expected = f"({frames},), ({frames}, 12) or a multiple of 12 columns"
        raise InputError(f"{name}: returned the shape {values.shape}, expected {expected}")
    if not np.isfinite(columns).all():
        raise InputError(f"{name}: returned NaN or infinity; chroma is all zero in silence")
    return columns


def observations(
    features: ChordFeatures,
    networks: Sequence[Network],
    allowed: np.ndarray | None = None,
    own: Sequence[OwnFeature] = (),
    outputs: Outputs | None = None,
) -> np.ndarray:
    """(frames, dims), in the layout that `tying` describes.

    Where the mask `allowed` narrows a frame's states, that also tells on the frame's repeats.
    `outputs` are those of the networks, if they have been run already.
    """
    chroma, added = features.chroma, [feature.columns(features) for feature in own]
    if networks:
        probabilities, change, repeats = outputs or network_outputs(features, networks)
        if allowed is not None:
            probabilities = _pinned(probabilities, allowed, ~features.silent)
        pooled = pool_repeats(probabilities, chroma, repeats)
        scores = np.log(pooled / pooled.sum(axis=1, keepdims=True) + _LEAST_PROBABILITY)
        local = _ADAPTATION_SCALE * (_mean(chroma, -2, 3) - _TYPICAL_CHROMA)
        return np.column_stack([scores, local, *added, change])
    smoothed = [_mean(chroma, -reach, reach + 1) - _TYPICAL_CHROMA for reach in _SMOOTHING_REACHES]
    step = _mean(chroma, 0, _CHANGE_FRAMES) - _mean(chroma, -_CHANGE_FRAMES, 0)
    return np.column_stack([*smoothed, *added, np.linalg.norm(step, axis=1) - _TYPICAL_CHANGE])


def observation_count(*, learned: bool) -> int:
    return 1 + (STATE_COUNT + 24 if learned else 24 * len(_SMOOTHING_REACHES))


def network_outputs(features: ChordFeatures, networks: Sequence[Network]) -> Outputs:
    """Each state's probability and the log odds of a change, from the networks' mean logits.

    The repeats come with them, as no pin changes those either.
    """
    scores = np.zeros((len(features), STATE_COUNT), np.float32)
    changes = np.zeros(len(features), np.float32)
    for network in networks:
        if features.spectrum is None:
            network = replace(network, trunk=replace(network.trunk, spectrum=0))
        given = features if network.trunk.spectrum else ChordFeatures(features.chroma)
        score, change = network_logits(network(given, network_inputs, "edge"))
        scores += score / len(networks)
        changes += change / len(networks)
    scores -= scores.max(axis=1, keepdims=True)
    # The floor avoids denormal numbers, which are slow.
    odds = np.exp(np.maximum(scores, -30, out=scores), out=scores)
    return odds / odds.sum(axis=1, keepdims=True), changes, _find_repeats(features.chroma)


def network_inputs(features: ChordFeatures) -> np.ndarray:
    """(frames, 12, channels): bass and treble chroma, then the spectrum octave by octave."""
    chroma = features.chroma.reshape(-1, 2, 12).swapaxes(1, 2)
    if features.spectrum is None:
        return chroma
    by_note = features.spectrum.reshape(len(features), NOTE_COUNT // 12, 12, -1).swapaxes(1, 2)
    from_c = by_note[:, (np.arange(12) - LOWEST_NOTE) % 12]
    return np.concatenate([chroma, from_c.reshape(len(features), 12, -1)], axis=2)


def network_logits(outputs: Array, ops: Operations = NUMPY) -> tuple[Array, Array]:
    """From the outputs on each root, the logits of the states and of a chord change."""
    chords = outputs[..., :_BASS].reshape(*outputs.shape[:-2], -1)
    own = ops.concat([chords, outputs[..., _NO_CHORD].mean(-1)[..., None]], -1)
    # Evidence for single notes is shared by all chords that hold them, which helps the rare ones.
    notes = ops.concat([outputs[..., _BASS], outputs[..., _TONE]], -1)
    return own + dense(notes, ops.constant(templates())), outputs[..., _CHANGE].mean(-1)


def _pinned(probabilities: np.ndarray, allowed: np.ndarray, audible: np.ndarray) -> np.ndarray:
    pinned, probabilities = audible & ~allowed.all(axis=1), probabilities.copy()
    kept = probabilities[pinned] * allowed[pinned]
    probabilities[pinned] = _PIN_VOTES * kept / kept.sum(axis=1, keepdims=True)
    return probabilities


def pool_repeats(
    values: np.ndarray, chroma: np.ndarray, found: Repeats | None = None
) -> np.ndarray:
    """Average each frame's `values` with those of the frames that sound most like it.

    A repeat counts by the likeness of its surroundings times that of the moment itself, so a chord
    that differs the second time round is left alone.
    """
    pooled = values.copy()
    for frames, repeats, weights in found or _find_repeats(chroma):
        borrowed = (weights[:, None] @ values[repeats])[:, 0]
        pooled[frames] = (values[frames] + borrowed) / (1 + weights.sum(axis=1, keepdims=True))
    return pooled


def _find_repeats(chroma: np.ndarray) -> Repeats:
    if len(chroma) <= _NEAREST + _REPEATS:
        return []
    context, moment, found = _embedding(chroma, _CONTEXT), _embedding(chroma, _MOMENT), []
    for first in range(0, len(chroma), _FRAMES_PER_BLOCK):
        frames = np.arange(first, min(first + _FRAMES_PER_BLOCK, len(chroma)))
        repeats, likeness = _likeliest_repeats(context, frames)
        local = np.einsum("fd,frd->fr", moment[frames], moment[repeats])
        weights = _STRENGTH * np.maximum(likeness - _CHANCE_LIKENESS, 0) * np.maximum(local, 0) ** 2
        found.append((frames, repeats, weights))
    return found


def _embedding(chroma: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Unit vectors of the chroma around each frame, whose products are correlations."""
    centred = np.pad(chroma - chroma.mean(axis=0), ((1, 1), (0, 0)))
    smooth = centred[:-2] + centred[1:-1] + centred[2:]
    around = np.arange(len(chroma))[:, None] + offsets
    stacked = smooth.take(around, axis=0, mode="clip").reshape(len(chroma), -1)
    stacked /= np.linalg.norm(stacked, axis=1, keepdims=True) + 1e-6
    return stacked


def _likeliest_repeats(context: np.ndarray, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of `frames`, the highest peaks of likeness elsewhere: where, and how high."""
    low, high = max(frames[0] - _FARTHEST, 0), min(frames[-1] + _FARTHEST, len(context))
    likeness = context[frames] @ context[low:high].T
    wanted = np.abs(frames[:, None] - np.arange(low, high)) >= _NEAREST
    wanted[:, 1:] &= likeness[:, 1:] > likeness[:, :-1]
    wanted[:, :-1] &= likeness[:, :-1] >= likeness[:, 1:]
    likeness *= wanted
    best = np.empty((len(frames), _REPEATS), int)
    heights = np.empty(best.shape, likeness.dtype)
    rows = np.arange(len(frames))
    # For so few, repeated argmax is several times quicker than argpartition.
    for rank in range(_REPEATS):
        best[:, rank] = columns = likeness.argmax(axis=1)
        heights[:, rank] = likeness[rows, columns]
        likeness[rows, columns] = 0
    return low + best, heights


def _mean(chroma: np.ndarray, first: int, stop: int) -> np.ndarray:
    """For each frame t, the mean of frames t + first up to t + stop."""
    counts = np.maximum(sums_around(np.ones((len(chroma), 1)), first, stop), 1)
    return (sums_around(chroma, first, stop) / counts).astype(np.float32)


def tying(states: np.ndarray, *, learned: bool, own_widths: Sequence[int] = ()) -> dict[str, Any]:
    """The arguments of `ChainCRF` for a model that keeps `states`.

    A user's single column weighs each type of chord, and staying on a chord.
    """
    if learned:
        # One weight says how far to trust each state's own score.
        observation = np.vstack([np.eye(STATE_COUNT, dtype=int) - 1, 1 + _chroma_tying(24)])
    else:
        observation = _chroma_tying(24 * len(_SMOOTHING_REACHES))
    stay_features = []
    for width in own_widths:
        if width == 1:
            stay_features.append(len(observation))
        added = _TYPE if width == 1 else _chroma_tying(width)
        observation = np.vstack([observation, observation.max() + 1 + added])
    stay_features.append(len(observation))
    unobserved_change = np.full(len(states), -1)
    return {
        "observation_tying": np.vstack([_numbered(observation[:, states]), unobserved_change]),
        "transition_tying": _numbered(_transition_tying()[np.ix_(states, states)]),
        "bias_tying": _numbered(_TYPE[states]),
        "start_tying": -1,
        "end_tying": -1,
        "stay_features": stay_features,
        "stay_tying": np.arange(len(stay_features))[:, None] if own_widths else 0,
    }


def starting_weights(
    states: np.ndarray, *, learned: bool, own_widths: Sequence[int] = ()
) -> dict[str, np.ndarray]:
    """A sensible model, which training starts from and the penalty pulls towards."""
    if learned:
        observation = np.vstack([0.8 * np.eye(STATE_COUNT), np.zeros((25, STATE_COUNT))])
    else:
        centred = templates() - templates().mean(axis=0)
        observation = np.vstack([*[0.2 * centred] * len(_SMOOTHING_REACHES), np.zeros(STATE_COUNT)])
    # The rows of the user's columns are zero, like that of the change, which comes after them.
    observation = np.pad(observation, [(0, sum(own_widths)), (0, 0)])
    stay = np.zeros((1 + list(own_widths).count(1), len(states)))
    stay[-1] = -0.1 if learned else -0.7
    return {
        "observation": observation[:, states],
        "transition": (2.0 if learned else 5.0) * np.eye(len(states)),
        "stay": stay,
    }


def transposition(own_widths: Sequence[int], semitones: int) -> np.ndarray:
    """The order of a classic model's columns in which its music is that many semitones lower."""
    widths = [24 * len(_SMOOTHING_REACHES), *own_widths, 1]
    blocks = np.split(np.arange(sum(widths)), np.cumsum(widths)[:-1])
    bands = (block.reshape(-1, min(len(block), 12)) for block in blocks)
    return np.concatenate([np.roll(band, -semitones, axis=1).ravel() for band in bands])


def _chroma_tying(dims: int) -> np.ndarray:
    """A weight for each chord type, band of twelve and interval above the root."""
    band, pitch_class = np.divmod(np.arange(dims)[:, None], 12)
    interval = (pitch_class - _ROOT) % 12 * _IS_CHORD
    return (band * 12 + interval) * (len(TYPES) + 1) + _TYPE


def _transition_tying() -> np.ndarray:
    """Moves are tied by interval and chord families, and on one root by the exact types."""
    both = _IS_CHORD[:, None] & _IS_CHORD
    interval = (_ROOT - _ROOT[:, None]) % 12 * both
    kind = np.where(both & (interval == 0), _TYPE + len(_FAMILIES) + 1, _FAMILY)
    kinds = kind.max() + 1
    moves = 1 + (interval * kinds + kind.T) * kinds + kind
    return np.where(np.eye(STATE_COUNT, dtype=bool), 0, moves)


def _numbered(indices: np.ndarray) -> np.ndarray:
    """Close the gaps between the indices in use, leaving -1 as it is."""
    used = np.unique(indices[indices >= 0])
    return np.where(indices >= 0, np.searchsorted(used, indices), -1)
