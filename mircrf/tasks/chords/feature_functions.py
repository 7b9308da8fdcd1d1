"""The feature functions of the chord CRF, and the tying that makes it the same in every key.

A classic model observes chroma at three time scales. A learned one observes the networks' score
for each state, and a little chroma, through which it can adapt to a user's recordings.
The user's own columns, if any, follow.
Either way the last column tells of harmonic change, and weighs staying on the same chord.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mircrf.features.chords import SPECTRUM_VIEWS, ChordFeatures
from mircrf.features.spectrum import BINS_PER_SEMITONE, LOWEST_NOTE, NOTE_COUNT
from mircrf.tasks.chords.own_features import OwnFeature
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
_CONTEXT = np.arange(-21, 22, 3)  # frames compared around each frame: two seconds either way
_MOMENT = np.arange(-2, 3, 2)
_NEAREST, _FARTHEST = 20, 2600  # frames; the limit keeps the cost linear in the length
_REPEATS = 6
_CHANCE_LIKENESS = 0.15
_STRENGTH = 4.0
_FRAMES_PER_BLOCK = 256
Array = Any  # a NumPy array or a PyTorch tensor
Weights = Mapping[str, Array]
# For each level: the frames that it pools, and its blocks' dilations going down and coming up.
_LEVELS = ((1, (1,), (1,)), (2, (1, 2), (1,)), (4, (1, 2, 4, 8), ()))
FRAME_MULTIPLE = 8
_SPECTRUM_CHANNELS = NOTE_COUNT // 12 * BINS_PER_SEMITONE * SPECTRUM_VIEWS
_MESSAGE_CHANNELS = 6
_BASS, _TONE, _NO_CHORD, _CHANGE = range(len(TYPES), len(TYPES) + 4)
_INTERVALS = (np.arange(12)[:, None] - np.arange(12)) % 12
_CHUNK_FRAMES, _CONTEXT_FRAMES = 4096, 192


def observations(
    features: ChordFeatures,
    networks: Sequence[Weights],
    allowed: np.ndarray | None = None,
    own: Sequence[OwnFeature] = (),
) -> np.ndarray:
    """(frames, dims), in the layout that `tying` describes.

    Where the mask `allowed` narrows a frame's states, that also tells on the frame's repeats.
    """
    chroma, added = features.chroma, [feature.columns(features) for feature in own]
    if networks:
        probabilities, change = _network_outputs(features, networks)
        if allowed is not None:
            _pin(probabilities, allowed, ~features.silent)
        pooled = pool_repeats(probabilities, chroma)
        scores = np.log(pooled / pooled.sum(axis=1, keepdims=True) + _LEAST_PROBABILITY)
        local = _ADAPTATION_SCALE * (_mean(chroma, -2, 3) - _TYPICAL_CHROMA)
        return np.column_stack([scores, local, *added, change])
    smoothed = [_mean(chroma, -reach, reach + 1) - _TYPICAL_CHROMA for reach in _SMOOTHING_REACHES]
    step = _mean(chroma, 0, _CHANGE_FRAMES) - _mean(chroma, -_CHANGE_FRAMES, 0)
    return np.column_stack([*smoothed, *added, np.linalg.norm(step, axis=1) - _TYPICAL_CHANGE])


def observation_count(*, learned: bool) -> int:
    return 1 + (STATE_COUNT + 24 if learned else 24 * len(_SMOOTHING_REACHES))


def _network_outputs(
    features: ChordFeatures, networks: Sequence[Weights]
) -> tuple[np.ndarray, np.ndarray]:
    """Each state's probability and the log odds of a change, from the networks' mean logits."""
    scores = np.zeros((len(features), STATE_COUNT), np.float32)
    changes = np.zeros(len(features), np.float32)
    for weights in networks:
        score, change = run_network(weights, features)
        scores += score / len(networks)
        changes += change / len(networks)
    scores -= scores.max(axis=1, keepdims=True)
    # The floor avoids denormal numbers, which are slow.
    odds = np.exp(np.maximum(scores, -30, out=scores), out=scores)
    return odds / odds.sum(axis=1, keepdims=True), changes


def _pin(probabilities: np.ndarray, allowed: np.ndarray, audible: np.ndarray) -> None:
    pinned = audible & ~allowed.all(axis=1)
    kept = probabilities[pinned] * allowed[pinned]
    probabilities[pinned] = _PIN_VOTES * kept / kept.sum(axis=1, keepdims=True)


def _mean(chroma: np.ndarray, first: int, stop: int) -> np.ndarray:
    """For each frame t, the mean of frames t + first up to t + stop."""
    running = np.vstack([np.zeros(24), np.cumsum(chroma, axis=0, dtype=float)])
    low, high = (np.clip(np.arange(len(chroma)) + step, 0, len(chroma)) for step in (first, stop))
    return ((running[high] - running[low]) / np.maximum(high - low, 1)[:, None]).astype(np.float32)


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


def pool_repeats(values: np.ndarray, chroma: np.ndarray) -> np.ndarray:
    """Average each frame's `values` with those of the frames that sound most like it.

    A repeat counts by the likeness of its surroundings times that of the moment itself, so a chord
    that differs the second time round is left alone.
    """
    if len(chroma) <= _NEAREST + _REPEATS:
        return values
    context, moment = _embedding(chroma, _CONTEXT), _embedding(chroma, _MOMENT)
    pooled = np.empty_like(values)
    for first in range(0, len(values), _FRAMES_PER_BLOCK):
        frames = np.arange(first, min(first + _FRAMES_PER_BLOCK, len(values)))
        repeats, likeness = _likeliest_repeats(context, frames)
        local = np.einsum("fd,frd->fr", moment[frames], moment[repeats])
        weights = _STRENGTH * np.maximum(likeness - _CHANCE_LIKENESS, 0) * np.maximum(local, 0) ** 2
        borrowed = (weights[:, None] @ values[repeats])[:, 0]
        pooled[frames] = (values[frames] + borrowed) / (1 + weights.sum(axis=1, keepdims=True))
    return pooled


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


def weight_shapes(channels: int, *, hears_spectrum: bool) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {"chroma": (12 * 2, channels), "bias": (channels,)}
    if hears_spectrum:
        shapes |= {
            "spectrum.in": (_SPECTRUM_CHANNELS, channels),
            "spectrum.bias": (channels,),
            "spectrum.send": (channels, _MESSAGE_CHANNELS),
            "spectrum.receive": (12 * _MESSAGE_CHANNELS, channels),
        }
    for level, (_, down, up) in enumerate(_LEVELS):
        for block in range(len(down) + len(up)):
            shapes |= {
                f"{level}.{block}.time": (3 * channels, channels),
                f"{level}.{block}.send": (channels, _MESSAGE_CHANNELS),
                f"{level}.{block}.receive": (12 * _MESSAGE_CHANNELS, channels),
                f"{level}.{block}.bias": (channels,),
                f"{level}.{block}.out": (channels, channels),
            }
    return shapes | {"head": (channels, _CHANGE + 1), "head.bias": (_CHANGE + 1,)}


class NumpyOperations:
    """The few operations that the two array libraries spell differently."""

    constant: Any = staticmethod(np.asarray)
    concat: Any = staticmethod(np.concatenate)

    def relu(self, x: Array) -> Array:
        return np.maximum(x, 0, out=x)

    def dense(self, x: Array, weight: Array) -> Array:
        return (x.reshape(-1, x.shape[-1]) @ weight).reshape(*x.shape[:-1], -1)

    def along_time(self, x: Array, weight: Array, bias: Array, dilation: int) -> Array:
        """A convolution with three taps; `weight` stacks those of before, now and after."""
        before, now, after = np.split(weight, 3)
        result = self.dense(x, now) + bias
        if dilation < len(x):
            result[dilation:] += self.dense(x[:-dilation], before)
            result[:-dilation] += self.dense(x[dilation:], after)
        return result


def forward(
    weights: Weights, chroma: Array, spectrum: Array | None, ops: NumpyOperations
) -> tuple[Array, Array]:
    """Logits of the states (frames, ..., states) and of a chord change (frames, ...).

    The inputs come from `network_inputs`, and have a multiple of `FRAME_MULTIPLE` frames.
    """
    hidden = _across_roots(chroma, weights["chroma"], ops) + weights["bias"]
    if spectrum is not None:
        notes = ops.relu(ops.dense(spectrum, weights["spectrum.in"]) + weights["spectrum.bias"])
        hidden = hidden + notes + _exchange(notes, weights, "spectrum", ops)
    out = ops.dense(_level(hidden, weights, 0, ops), weights["head"]) + weights["head.bias"]
    chords = out[..., :_BASS].reshape(*out.shape[:-2], -1)
    own = ops.concat([chords, out[..., _NO_CHORD].mean(-1)[..., None]], -1)
    # Evidence for single notes is shared by all chords that hold them, which helps the rare ones.
    notes = ops.concat([out[..., _BASS], out[..., _TONE]], -1)
    return own + ops.dense(notes, ops.constant(templates())), out[..., _CHANGE].mean(-1)


def _level(hidden: Array, weights: Weights, level: int, ops: NumpyOperations) -> Array:
    _, down, up = _LEVELS[level]
    for block, dilation in enumerate(down):
        hidden = _block(hidden, weights, f"{level}.{block}", dilation, ops)
    if level + 1 < len(_LEVELS):
        grouped = hidden.reshape(-1, _LEVELS[level + 1][0], *hidden.shape[1:])
        pooled = grouped.mean(1)
        context = _level(pooled, weights, level + 1, ops) - pooled
        hidden = (grouped + context[:, None]).reshape(hidden.shape)
    for block, dilation in enumerate(up, start=len(down)):
        hidden = _block(hidden, weights, f"{level}.{block}", dilation, ops)
    return hidden


def _block(
    hidden: Array, weights: Weights, name: str, dilation: int, ops: NumpyOperations
) -> Array:
    nearby = ops.along_time(hidden, weights[f"{name}.time"], weights[f"{name}.bias"], dilation)
    mixed = ops.relu(nearby + _exchange(hidden, weights, name, ops))
    return hidden + ops.dense(mixed, weights[f"{name}.out"])


def _exchange(hidden: Array, weights: Weights, name: str, ops: NumpyOperations) -> Array:
    """Roots hear each other through a few channels, at a fraction of the cost of all of them."""
    return _across_roots(
        ops.dense(hidden, weights[f"{name}.send"]), weights[f"{name}.receive"], ops
    )


def _across_roots(x: Array, weight: Array, ops: NumpyOperations) -> Array:
    """A circular convolution: root r weighs pitch class p by the weights of interval p - r."""
    inputs, outputs = x.shape[-1], weight.shape[-1]
    circulant = weight.reshape(12, inputs, outputs)[ops.constant(_INTERVALS)].swapaxes(1, 2)
    flat = ops.dense(x.reshape(*x.shape[:-2], -1), circulant.reshape(12 * inputs, 12 * outputs))
    return flat.reshape(*x.shape[:-1], outputs)


def network_inputs(features: ChordFeatures) -> tuple[np.ndarray, np.ndarray | None]:
    """Chroma and spectrum as (frames, 12, channels); octaves become channels."""
    chroma = features.chroma.reshape(-1, 2, 12).swapaxes(1, 2)
    if features.spectrum is None:
        return chroma, None
    by_note = features.spectrum.reshape(len(features), NOTE_COUNT // 12, 12, -1).swapaxes(1, 2)
    from_c = by_note[:, (np.arange(12) - LOWEST_NOTE) % 12]
    return chroma, from_c.reshape(len(features), 12, -1)


def run_network(weights: Weights, features: ChordFeatures) -> tuple[np.ndarray, np.ndarray]:
    """`forward` for one recording of any length, in chunks that keep memory flat."""
    if "spectrum.in" not in weights:
        features = ChordFeatures(features.chroma)
    scores, changes = [], []
    for start in range(0, len(features), _CHUNK_FRAMES):
        first = max(start - _CONTEXT_FRAMES, 0)
        stop = min(start + _CHUNK_FRAMES + _CONTEXT_FRAMES, len(features))
        frames = np.arange(first, stop + -stop % FRAME_MULTIPLE).clip(max=stop - 1)
        chroma, spectrum = network_inputs(features[frames])
        spectrum = None if spectrum is None else spectrum.astype(np.float32, copy=False)
        score, change = forward(weights, chroma, spectrum, NumpyOperations())
        wanted = slice(start - first, min(start + _CHUNK_FRAMES, stop) - first)
        scores.append(score[wanted])
        changes.append(change[wanted])
    return np.concatenate(scores), np.concatenate(changes)
