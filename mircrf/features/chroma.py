"""Bass and treble chroma by approximate note transcription (Mauch and Dixon, ISMIR 2010).

The values match those published with the McGill Billboard corpus, so a model trained on that
corpus can be given any recording.
"""

from functools import cache

import numpy as np

from mircrf.features.spectrum import (
    BIN_PITCHES,
    BINS_PER_SEMITONE,
    LOWEST_NOTE,
    NOTE_BINS,
    NOTE_COUNT,
    raised_cosine,
    retune,
    whiten,
)

_PARTIALS = 20
_PARTIAL_DECAY = 0.7
_BASS_NOTES = 37
_SOLVER_STEPS = 20
_FRAMES_PER_BLOCK = 256


def nnls_chroma(spectrum: np.ndarray, tuning: float) -> np.ndarray:
    """(frames, 24): twelve bass pitch classes, then twelve treble ones, both from C."""
    starts = range(0, len(spectrum), _FRAMES_PER_BLOCK)
    blocks = (retune(spectrum[start : start + _FRAMES_PER_BLOCK], tuning) for start in starts)
    return np.concatenate([note_activations(whiten(block)) @ _folding() for block in blocks])


def note_activations(whitened: np.ndarray) -> np.ndarray:
    """The non-negative mix of note profiles nearest to each frame, in least squares.

    Only notes whose fundamental is present take part. Accelerated projected gradient solves all
    frames together in a few matrix products, where an active-set solver would take them singly.
    """
    profiles, gram, step = _least_squares_problem()
    present = whitened[:, NOTE_BINS].reshape(-1, NOTE_COUNT, BINS_PER_SEMITONE).any(axis=2)
    pull = np.where(present, step * (whitened @ profiles), -np.inf).astype(np.float32)
    descend = np.eye(NOTE_COUNT, dtype=np.float32) - step * gram
    notes = ahead = np.zeros_like(pull)
    for iteration in range(_SOLVER_STEPS):
        previous, notes = notes, np.maximum(ahead @ descend + pull, 0)
        ahead = notes + iteration / (iteration + 3) * (notes - previous)
    return notes


@cache
def _least_squares_problem() -> tuple[np.ndarray, np.ndarray, float]:
    """Note profiles (bins, notes), their Gram matrix, and the longest safe gradient step."""
    partials = np.arange(1, _PARTIALS + 1)
    pitches = LOWEST_NOTE + np.arange(NOTE_COUNT)[:, None] + 12 * np.log2(partials)
    peaks = raised_cosine(2 * (BIN_PITCHES[:, None, None] - pitches))  # a semitone wide
    profiles = (peaks @ _PARTIAL_DECAY ** (partials - 1)).astype(np.float32)
    gram = profiles.T @ profiles
    return profiles, gram, 1 / float(np.linalg.eigvalsh(gram)[-1])


@cache
def _folding() -> np.ndarray:
    """(notes, 24): a bell over the lowest three octaves, and one over the whole range."""
    notes = np.arange(NOTE_COUNT)
    pitch_classes = np.eye(12)[(LOWEST_NOTE + notes) % 12]
    bells = [raised_cosine(2 * (notes + 0.5) / span - 1) for span in (_BASS_NOTES, NOTE_COUNT)]
    return np.hstack([pitch_classes * bell[:, None] for bell in bells]).astype(np.float32)
