"""DTW and an HMM on the same spectra, with fixed templates. Both go straight through the score."""

from collections.abc import Callable

import numpy as np

from mircrf.crf import SearchGraph
from mircrf.features.semitones import BAND_COUNT, Spectra, frame_seconds
from mircrf.io.alignments import Onsets
from mircrf.nn.note_network import PITCH_COUNT
from mircrf.tasks.alignment.states import States, chroma, unit

_POOLING = 2
_PARTIALS = (0, 12, 19, 24, 28, 31)  # semitones above the fundamental
_NOISE_SHARE = 0.3
_DRAWS = 5.0  # independent draws from a state's spectrum that a frame counts as
_BEAM, _WIDTH = 1e3, 1500
_UNVISITED = -10.0  # for each state that the path stops short of


def dtw(states: States, spectra: Spectra) -> Onsets:
    """Cosine of chroma, against the score at one tempo; a frame advances it by 0 to 3 frames."""
    frames = unit(chroma(_magnitudes(spectra)))
    written = states.seconds - states.seconds[0]
    rows = written / (written[-1] + 1) * (len(frames) - 1)
    of_row = np.searchsorted(rows, np.arange(len(frames)), side="right") - 1
    templates = unit(chroma(_partials(states)))[of_row]
    path = _straight_path(templates, frames, {1: 0.0, 2: -0.1, 3: -0.2})
    return _onsets(states, np.searchsorted(path, rows))


def hmm(states: States, spectra: Spectra) -> Onsets:
    """A state for each concurrency, multinomial spectra, and geometric durations."""
    frames, templates = _magnitudes(spectra), _partials(states)
    frames *= _DRAWS / (frames.sum(axis=1, keepdims=True) + 1e-6)
    templates *= (1 - _NOISE_SHARE) / templates.sum(axis=1, keepdims=True)
    # Less the log of the noise floor, which is the same for every state.
    likelihoods = np.log1p(templates * BAND_COUNT / _NOISE_SHARE)
    advance = -np.log(max(len(frames) / len(states) - 1, 1))
    path = _straight_path(likelihoods, frames, {1: advance, 2: 2 * advance - 3})
    return _onsets(states, np.searchsorted(path, np.arange(len(states))))


BASELINES: dict[str, Callable[[States, Spectra], Onsets]] = {"dtw": dtw, "hmm": hmm}


def _magnitudes(spectra: Spectra) -> np.ndarray:
    return np.add.reduceat(np.expm1(spectra.long), np.arange(0, len(spectra.long), _POOLING))


def _partials(states: States) -> np.ndarray:
    held = states.templates(0).held
    bands = np.zeros((len(held), PITCH_COUNT + _PARTIALS[-1]), np.float32)
    for number, step in enumerate(_PARTIALS, start=1):
        bands[:, step : step + PITCH_COUNT] += held / number**1.5
    return bands[:, :BAND_COUNT]


def _straight_path(holding: np.ndarray, frames: np.ndarray, moves: dict[int, float]) -> np.ndarray:
    count = len(holding)
    edges = [(s, s + move, score) for move, score in moves.items() for s in range(count - move)]
    start = np.where(np.arange(count), -np.inf, 0)
    end = _UNVISITED * np.arange(count)[::-1]
    graph = SearchGraph(holding, np.zeros_like(holding), edges, start, end)
    path, _ = graph.best_path(frames, np.zeros(len(frames)), beam=_BEAM, width=_WIDTH)
    return np.maximum.accumulate(path)


def _onsets(states: States, frames: np.ndarray) -> Onsets:
    quarters = np.array([note.quarter for note in states.score.notes])
    return Onsets(quarters, states.pitches, frame_seconds(frames[states.of_note] * _POOLING))
