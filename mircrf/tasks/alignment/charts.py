"""Following a chart of chord symbols, which says neither what is struck nor in what octave.

So only pitch classes are matched, and a steady tempo places the bars within a long chord: each
state is cut into steps of one frame, and a path pays for every frame that it gains or loses.
"""

from typing import NamedTuple

import numpy as np

from mircrf.crf import SearchGraph
from mircrf.features.semitones import FRAME_RATE
from mircrf.io.chord_kinds import SYMBOL_PART
from mircrf.music.score import Score
from mircrf.nn.note_network import Activations
from mircrf.tasks.alignment.route import Route
from mircrf.tasks.alignment.states import States, chroma, unit

_POOLING = 5  # fine frames to a step
_TEMPOS = 50 * 1.12 ** np.arange(15)  # quarters a minute
# Scores are in units of one frame whose pitch classes correlate perfectly with its chord's.
_DRIFT, _MARKED_JUMP, _DOUBTFUL_JUMP, _FREE_JUMP, _PARTIAL = -0.8, -0.5, -3.0, -15.0, -4.0
_OUTSIDE, _ATTACK = 0.1, 0.3
_BEAM, _WIDTH = 30.0, 600
_TRIAL_KEYS = 2  # besides the written one
_NEARBY = 40  # steps on either side
_DOUBTFUL_MATCH = 0.68  # of the best chord's; a song's own chart has about 0.87


class _Trial(NamedTuple):
    """`path` has each frame's state, or -1; `entries` are the frames that start one."""

    score: float
    transposition: int
    path: np.ndarray
    entries: np.ndarray


def is_chart(score: Score) -> bool:
    return all(score.part_names[note.part :][:1] == (SYMBOL_PART,) for note in score.notes)


def follow_chart(
    states: States, heard: Activations, transposition: int | None
) -> tuple[Route, np.ndarray]:
    """The route, and for each of its states the log odds that the chart fits the music there."""
    starts = np.arange(0, len(heard.sustain), _POOLING)
    classes = _centred(chroma(np.add.reduceat(heard.sustain, starts)) / _POOLING, 0.3)
    attacks = heard.onset.sum(axis=1)
    peaks = np.maximum.reduceat(attacks, starts) / (attacks.std() + 1e-6)
    chords = _centred(chroma(states.templates(0).held), 1e-6)

    def search(tempo: float, shift: int) -> _Trial:
        frames = np.column_stack([np.roll(classes, -shift, axis=1), peaks - peaks.mean()])
        return _search(states, chords, frames, tempo, shift)

    fits = [classes.sum(axis=0) @ np.roll(chords.sum(axis=0), shift) for shift in range(12)]
    likely = {0, *((np.argsort(fits)[-_TRIAL_KEYS:] + 5) % 12 - 5).tolist()}
    shifts = sorted(likely, key=abs) if transposition is None else [transposition]
    marked = float(60 / states.score.seconds(np.array(1.0)))
    best = max((search(marked, shift) for shift in shifts), key=_score)
    best = max([best, *(search(tempo, best.transposition) for tempo in _TEMPOS)], key=_score)
    # The tempo that the path keeps is finer than those tried, and may show another key.
    played = best.path[best.entries]
    if len(played) > 1:
        rates = states.gaps(played)[0] / np.diff(best.entries) * 60 * FRAME_RATE / _POOLING
        tempo = float(np.median(rates).clip(_TEMPOS[0] / 2, 2 * _TEMPOS[-1]))
        best = max([best, *(search(tempo, shift) for shift in shifts)], key=_score)

    route = Route(best.path[best.entries], best.entries * _POOLING + 1, best.transposition)
    return route, _log_odds(np.roll(classes, -best.transposition, axis=1), chords, best)


def _score(trial: _Trial) -> float:
    return trial.score


def _centred(classes: np.ndarray, softness: float) -> np.ndarray:
    return unit(classes - classes.mean(axis=1, keepdims=True), softness)


def _search(
    states: States, chords: np.ndarray, frames: np.ndarray, tempo: float, shift: int
) -> _Trial:
    bar, pace = states.score.bars[-1], 60 / tempo * FRAME_RATE / _POOLING
    bounds = np.append(states.quarters, bar.start + bar.length)
    counts = np.diff((pace * bounds).round().astype(int)).clip(2, 1000)
    owners, lasts = np.repeat(np.arange(len(states)), counts), np.cumsum(counts) - 1
    firsts = lasts - counts + 1
    # Staying is free in a graph, so each step onwards earns what staying should cost.
    edges = [
        (step, step + stride, gain)
        for stride, gain in ((1, -_DRIFT), (2, 0.0))
        for step in np.flatnonzero(owners[stride:] == owners[:-stride]).tolist()
    ]
    for source, target, is_marked in states.steps():
        cost = _MARKED_JUMP * (target != source + 1) if is_marked else _DOUBTFUL_JUMP
        edges.append((lasts[source], firsts[target], cost - _DRIFT))
    start, end = np.full(len(owners), -np.inf), np.full(len(owners), _PARTIAL)
    start[firsts] = _PARTIAL
    start[0], end[lasts[states.last_states()]] = 0, 0
    holding = np.pad(chords[owners], ((0, 0), (0, 1)))
    entering = np.zeros_like(holding)
    entering[firsts, -1] = _ATTACK
    landings = firsts[states.bar_openings]
    graph = SearchGraph(holding, entering, edges, start, end, landings, _FREE_JUMP)
    outside = np.full(len(frames), _OUTSIDE - _DRIFT)
    path, score = graph.best_path(frames, outside, beam=_BEAM, width=_WIDTH)
    entries = np.flatnonzero((np.diff(path, prepend=-1) != 0) & np.isin(path, firsts))
    return _Trial(score, shift, np.where(path >= 0, owners[path], -1), entries)


def _log_odds(classes: np.ndarray, chords: np.ndarray, trial: _Trial) -> np.ndarray:
    """From how well the chords match, beside the best of their kinds on any root."""
    kinds = np.unique(chords, axis=0)
    rivals = np.vstack([np.roll(kinds, shift, axis=1) for shift in range(12)])
    own = (classes * chords[trial.path]).sum(axis=1) * (trial.path >= 0)
    own, best = (
        np.convolve(match, np.ones(2 * _NEARBY + 1))[trial.entries + _NEARBY]
        for match in (own, (classes @ rivals.T).max(axis=1))
    )
    return 12 * (own / (best + 1e-6) - _DOUBTFUL_MATCH)
