"""Rows of pitch weights, scaled so that the product of two is their similarity."""

import numpy as np

_CHROMA_SHARE = 0.35


def unit(rows: np.ndarray, softness: float = 1e-6) -> np.ndarray:
    """Rows of length 1, except that those much shorter than `softness` stay near zero."""
    return rows / np.sqrt(np.einsum("ij,ij->i", rows, rows) + softness**2)[:, None]


def chroma(rows: np.ndarray) -> np.ndarray:
    return rows @ np.eye(12, dtype=np.float32)[np.arange(rows.shape[1]) % 12]


def with_chroma(rows: np.ndarray, softness: float = 1e-6) -> np.ndarray:
    """Pitches beside pitch classes, which forgive a wrong octave."""
    pitches, classes = unit(rows, softness), unit(chroma(rows), softness)
    return np.hstack([(1 - _CHROMA_SHARE) ** 0.5 * pitches, _CHROMA_SHARE**0.5 * classes])
