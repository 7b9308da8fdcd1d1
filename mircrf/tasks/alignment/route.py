"""The coarse pass: which states were played, in what order and key, and roughly when."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mircrf.crf import SearchGraph
from mircrf.features.semitones import LOWEST_PITCH
from mircrf.nn.note_network import Activations
from mircrf.tasks.alignment.states import States, Templates, with_chroma

POOLING = 2  # fine frames to a coarse one
# Scores are in units of one coarse frame whose pitches match perfectly.
_ONSET_GAIN, _ONSET_COST = 5.0, 1.5
_SKIP, _MARKED_JUMP, _DOUBTFUL_JUMP, _FREE_JUMP = -1.5, -1.0, -8.0, -40.0
_FROM_MID_BAR = -6.0
_LATE_START, _EARLY_END = -15.0, -10.0
_OUTSIDE_MATCH = 0.85  # of a frame's match with the whole score's pitch content
_BEAM, _WIDTH = 60.0, 800
_TRIAL_FRAMES, _TRIAL_KEYS = 500, 3
_WRITTEN_KEY_BONUS = 0.02  # a frame
_CONVINCING_FIT = 0.6  # a frame; right keys score about 0.9, and wrong ones 0.3

# Dropping the ends of a route that were not played, though the search found them cheapest
_AUDIBLE = 0.1
_ATTACK_LAGS, _SUSTAIN_LAG = (0, 1, 2, 4), 8  # frames
_SHORTEST_STRETCH = 8  # states; fewer say too little
_POOR_MATCH, _POOR_SHARE = 0.55, 0.7


class Route(NamedTuple):
    """The states in playing order, and the fine frame in which each starts."""

    states: np.ndarray
    frames: np.ndarray
    transposition: int = 0


def find_route(states: States, heard: Activations, transposition: int | None = None) -> Route:
    frames, edges = _coarse_frames(heard), _edges(states)
    if transposition is None:
        transposition = _transposition(states, edges, heard, frames)
    path, _ = _search(states, edges, transposition, frames)
    entered = np.flatnonzero((np.diff(path, prepend=-1) != 0) & (path >= 0))
    played = path[entered]
    # A state that the path skipped was played too, however briefly.
    real_steps = {(step.source, step.target) for step in states.steps()}
    skips = np.flatnonzero(np.diff(played) == 2)
    skips = skips[[(played[k], played[k + 1]) not in real_steps for k in skips]]
    times = entered * POOLING
    times = np.insert(times, skips + 1, (times[skips] + times[skips + 1]) // 2)
    played = np.insert(played, skips + 1, played[skips] + 1)
    kept = really_played(played, times, states.templates(transposition).struck, heard)
    return Route(played[kept], times[kept], transposition)


def _coarse_frames(heard: Activations) -> np.ndarray:
    starts = np.arange(0, len(heard.onset), POOLING)
    onset, sustain = (np.maximum.reduceat(part, starts) for part in heard)
    ones = np.ones((len(starts), 1), np.float32)
    return np.hstack([with_chroma(sustain, 0.3), with_chroma(onset, 0.25), ones])


def _edges(states: States) -> list[tuple[int, int, float]]:
    edges = {}
    for source, target, marked in sorted(states.steps(), key=lambda step: step.marked):
        jump = _MARKED_JUMP * (target != source + 1)
        edges[source, target] = jump if marked else _DOUBTFUL_JUMP
    for state in range(len(states) - 2):
        over = edges.get((state, state + 1), -np.inf) + edges.get((state + 1, state + 2), -np.inf)
        edges.setdefault((state, state + 2), over + _SKIP)
    return [(*pair, score) for pair, score in edges.items()]


def _search(
    states: States, edges: list[tuple[int, int, float]], transposition: int, frames: np.ndarray
) -> tuple[np.ndarray, float]:
    holding, entering = _weights(states.templates(transposition))
    start, end = np.full(len(states), _LATE_START), np.full(len(states), _EARLY_END)
    start[0], end[states.last_states()] = 0, 0
    leaving = _FREE_JUMP + _FROM_MID_BAR * (np.diff(states.bars, append=-1) == 0)
    graph = SearchGraph(holding, entering, edges, start, end, states.bar_openings, leaving)
    typical = holding.mean(axis=0)
    outside = frames @ (typical * _OUTSIDE_MATCH / np.linalg.norm(typical))
    return graph.best_path(frames, outside, beam=_BEAM, width=_WIDTH)


def _weights(templates: Templates) -> tuple[np.ndarray, np.ndarray]:
    held, struck = with_chroma(templates.held), with_chroma(templates.struck)
    zeros, ones = np.zeros_like(held), np.ones((len(held), 1), np.float32)
    return (
        np.hstack([held, zeros, 0 * ones]),
        np.hstack([zeros, _ONSET_GAIN * struck, -_ONSET_COST * ones]),
    )


def _transposition(
    states: States, edges: list[tuple[int, int, float]], heard: Activations, frames: np.ndarray
) -> int:
    """Try the written key, and those that fit the pitch histogram best, on the busiest stretch."""
    histogram = with_chroma(np.square(heard.onset).sum(axis=0, keepdims=True) ** 0.5)[0]
    written = np.bincount(states.pitches, minlength=128) ** 0.5
    padded = np.pad(written, 12).astype(np.float32)
    shifts = np.arange(-12, 13)
    shifted = np.array(
        [padded[12 + LOWEST_PITCH - shift :][: heard.onset.shape[1]] for shift in shifts]
    )
    likely = shifts[np.argsort(-(with_chroma(shifted) @ histogram))[:_TRIAL_KEYS]]

    activity = np.cumsum(heard.onset[::POOLING].max(axis=1), dtype=float)
    sums = activity[_TRIAL_FRAMES:] - activity[:-_TRIAL_FRAMES]
    excerpt = frames[int(sums.argmax()) if len(sums) else 0 :][:_TRIAL_FRAMES]

    @cache
    def fit(shift: int) -> float:
        bonus = _WRITTEN_KEY_BONUS * len(excerpt) * (shift == 0)
        return _search(states, edges, shift, excerpt)[1] + bonus

    best = max([0, *likely.tolist()], key=fit)
    # The histogram of an excerpt can be unlike that of its score.
    return (
        best if fit(best) > _CONVINCING_FIT * len(excerpt) else max([best, *range(-6, 7)], key=fit)
    )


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
