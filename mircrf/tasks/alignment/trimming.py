"""Dropping the ends of a route that were not played, though the search found them cheapest."""

from itertools import pairwise

import numpy as np

from mircrf.tasks.alignment.note_network import Activations
from mircrf.tasks.alignment.vectors import with_chroma

_AUDIBLE = 0.1
_ATTACK_LAGS, _SUSTAIN_LAG = (0, 1, 2, 4), 8  # frames
_SHORTEST_STRETCH = 8  # states; fewer say too little
_POOR_MATCH, _POOR_SHARE = 0.55, 0.7


def really_played(
    route: np.ndarray, frames: np.ndarray, struck: np.ndarray, heard: Activations
) -> slice:
    """`route` lists states, `frames` their starts, and `struck` is the score's template."""
    struck, onset = struck[route], np.zeros((len(route), struck.shape[1]), np.float32)
    for lag in _ATTACK_LAGS:
        onset = np.maximum(onset, heard.onset.take(frames + lag, axis=0, mode="clip"))
    first, last = _own_music(route, (with_chroma(onset, 0.25) * with_chroma(struck)).sum(axis=1))

    sustain = heard.sustain.take(frames + _SUSTAIN_LAG, axis=0, mode="clip")
    evidence = (np.maximum(onset, sustain) * struck).sum(axis=1) / struck.sum(axis=1)
    is_audible = evidence[first:last] >= _AUDIBLE
    head, tail = _unheard_opening(is_audible), _unheard_opening(is_audible[::-1])
    return slice(first + head, last - tail) if head + tail < last - first else slice(first, last)


def _own_music(route: np.ndarray, match: np.ndarray) -> tuple[int, int]:
    """Other music before or after the piece is followed too, between jumps, but matches poorly."""
    bounds = [0, *(np.flatnonzero(np.diff(route) != 1) + 1).tolist(), len(route)]
    means = {(start, stop): float(match[start:stop].mean()) for start, stop in pairwise(bounds)}
    long = {span: mean for span, mean in means.items() if span[1] - span[0] >= _SHORTEST_STRETCH}
    least = min(_POOR_SHARE * max(long.values(), default=0), _POOR_MATCH)
    good = [span for span, mean in long.items() if mean >= least] or list(means)
    poor = [span for span, mean in long.items() if mean < least]
    first, last = good[0][0], good[-1][1]
    # A short stretch, such as a last ending, stays unless it lies towards other music.
    return (
        first if any(start < first for start, _ in poor) else 0,
        last if any(stop > last for _, stop in poor) else len(route),
    )


def _unheard_opening(is_audible: np.ndarray) -> int:
    """An excerpt that nearly reaches an end of the score gets there in silence.

    A single unheard state is more likely a soft note.
    """
    votes = np.cumsum(np.where(is_audible, -2, 1))
    return int(votes.argmax()) + 1 if votes.max() > 1 else 0
