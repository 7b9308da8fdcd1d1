"""Where a song repeats itself, so that each frame can borrow evidence from its repeats."""

import numpy as np

_CONTEXT = np.arange(-21, 22, 3)  # frames compared around each frame: two seconds either way
_MOMENT = np.arange(-2, 3, 2)
_NEAREST, _FARTHEST = 20, 2600  # frames; the limit keeps the cost linear in the length
_REPEATS = 6
_CHANCE_LIKENESS = 0.15
_STRENGTH = 4.0
_FRAMES_PER_BLOCK = 256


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
