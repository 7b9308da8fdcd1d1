"""The coarse pass: which states were played, in what order and key, and roughly when."""

from functools import cache
from typing import NamedTuple

import numpy as np

from mircrf.crf.inference.lattice_search import SearchGraph, beam_path
from mircrf.features.alignment_spectra import LOWEST_PITCH
from mircrf.tasks.alignment.note_network import Activations
from mircrf.tasks.alignment.states import States, Templates
from mircrf.tasks.alignment.trimming import really_played
from mircrf.tasks.alignment.vectors import with_chroma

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
    return beam_path(graph, frames, outside, beam=_BEAM, width=_WIDTH)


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
