"""The usual ways from a network's frames to notes, on the network that the CRF observes."""

from collections.abc import Sequence

import numpy as np

from mircrf.crf import Span, best_path
from mircrf.nn.note_network import sigmoid
from mircrf.tasks.notes.feature_functions import HELD, NOTE, Lane, lanes
from mircrf.tasks.notes.model import TranscribedNote, in_order, played_notes, true_spans
from mircrf.tasks.notes.network import ONSET, SOUNDING

_REST, _ATTACK, _SUSTAIN = _STATES = range(3)


def thresholds(evidence: np.ndarray, onset: float, sounding: float = 0.5) -> list[TranscribedNote]:
    """As Hawthorne et al. (ISMIR 2018): a peak starts a note, which lasts as long as it sounds."""
    attacks, notes = (
        np.pad(sigmoid(evidence[..., ONSET].astype(float)), [(1, 1), (0, 0)]),
        list[TranscribedNote](),
    )
    is_peak = (attacks[1:-1] >= attacks[:-2]) & (attacks[1:-1] > np.maximum(attacks[2:], onset))
    has_ended = is_peak | (sigmoid(evidence[..., SOUNDING]) < sounding)
    for key in np.flatnonzero(is_peak.any(axis=0)).tolist():
        ends = np.append(np.flatnonzero(has_ended[:, key]), len(evidence))
        firsts = np.flatnonzero(is_peak[:, key])
        stops = ends.take(np.searchsorted(ends, firsts + 2), mode="clip")
        notes += played_notes(evidence, key, firsts, stops, attacks[firsts + 1, key])
    return in_order(notes)


class HybridHMM:
    """Rest, attack and sustain, with counted moves. Each emits its posterior over its prior."""

    def __init__(self, examples: Sequence[tuple[np.ndarray, np.ndarray]]) -> None:
        """From the evidence of each recording, and its true notes."""
        counts = np.full((len(_STATES), len(_STATES)), 1e-3)
        for evidence, notes in examples:
            for lane in lanes(evidence):
                path = np.concatenate(list(map(_states, true_spans(lane, notes))))
                np.add.at(counts, (path[:-1], path[1:]), 1)
        self._priors = np.log(counts.sum(axis=1) / counts.sum())
        self._moves = np.log(counts / counts.sum(axis=1, keepdims=True))

    def __call__(self, evidence: np.ndarray) -> list[TranscribedNote]:
        notes = list[TranscribedNote]()
        for lane in lanes(evidence):
            key, frames, unary = (
                lane.key,
                lane.frames,
                _log_posteriors(evidence, lane) - self._priors,
            )
            unary[0] += np.log([0.5, 0.5, 1e-9])
            path, _ = best_path(unary, self._moves)
            starts = np.flatnonzero(np.diff(path == _ATTACK, prepend=False) & (path == _ATTACK))
            ends = np.union1d(np.flatnonzero(path == _REST), [*starts, len(path)]).astype(int)
            stops = frames[ends[np.searchsorted(ends, starts + 1)] - 1] + 1
            notes += played_notes(evidence, key, frames[starts], stops, np.ones(len(starts)))
        return in_order(notes)


def _states(span: Span) -> np.ndarray:
    states = np.full(span.end - span.start, _SUSTAIN if span.label in (NOTE, HELD) else _REST)
    states[0] = _ATTACK if span.label == NOTE else states[0]
    return states


def _log_posteriors(evidence: np.ndarray, lane: Lane) -> np.ndarray:
    onset, sounding = sigmoid(evidence[lane.frames, lane.key][:, [ONSET, SOUNDING]].astype(float)).T
    chances = (1 - onset) * (1 - sounding), onset, (1 - onset) * sounding
    return np.log(np.column_stack(chances) + 1e-9)
