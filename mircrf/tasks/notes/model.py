"""The note model: one semi-Markov CRF for each pitch, with the same weights, above the network.

A note is one segment, which is weighed by how it starts, how long it lasts and each of its frames.
Segments have a longest length, so the cost is linear in that of the recording.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mircrf.crf import SemiMarkovCRF, Span, load_kernels
from mircrf.features import FrontEnd
from mircrf.features.semitones import LOWEST_PITCH
from mircrf.nn.note_network import sigmoid
from mircrf.nn.trunk import Network
from mircrf.storage.model_file import StoredModel
from mircrf.tasks.notes.feature_functions import (
    FEATURES,
    HELD,
    LABELS,
    LONGEST,
    NOTE,
    RELEASE,
    REST,
    Lane,
    lanes,
)
from mircrf.tasks.notes.network import (
    NOTE_FRONT_END,
    ONSET,
    TRUNK,
    VELOCITY,
    attack_levels,
    frame_of,
    seconds_of,
)

SHIPPED_MODEL = Path(__file__).with_name("notes.model")
_NEAR = 2  # frames within which two starts are those of one note
_LEAST_CHANCE = 0.4  # F is highest if a note is kept when its probability is over about half of F
_REPAYS_KERNELS = 8000  # frames


class TranscribedNote(NamedTuple):
    """Times are in seconds, and `velocity` is MIDI's, from 1 to 127."""

    start: float
    end: float
    midi_pitch: int
    velocity: int
    confidence: float


@dataclass(frozen=True)
class NoteModel(StoredModel):
    TASK, SHIPPED = "notes", SHIPPED_MODEL

    network: Network
    crf: SemiMarkovCRF
    front_end: FrontEnd[np.ndarray] = NOTE_FRONT_END

    def check(self) -> None:
        self.network.check_fits(TRUNK)
        if (tuple(self.crf.labels_), self.crf.n_features_) != (LABELS, len(FEATURES)):
            raise ValueError("its CRF expects other features or labels")

    def decode(self, evidence: np.ndarray) -> list[TranscribedNote]:
        """By the marginals of the segments.

        The single best path misses more notes, because a note's probability is spread over
        many starts and ends, while there is only one way to rest.
        """
        possible = list(lanes(evidence))
        if sum(len(lane.frames) for lane in possible) > _REPAYS_KERNELS:
            load_kernels()
        openings = self.crf.predict_openings([lane.observed for lane in possible])
        return in_order(
            note
            for (key, frames, _), own in zip(possible, openings, strict=True)
            for firsts, lasts, chances in [_likely_notes(own)]
            for note in played_notes(evidence, key, frames[firsts], frames[lasts] + 1, chances)
        )


load_model = NoteModel.load


def _likely_notes(openings: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first and last frame of each, and its probability. It ends at the median release."""
    starts, released = openings[:, LABELS.index(NOTE)], openings[:, LABELS.index(RELEASE)].cumsum()
    near = sliding_window_view(np.pad(starts, _NEAR), 2 * _NEAR + 1)
    chances = near.sum(axis=1).clip(max=1)
    firsts = np.flatnonzero((near.argmax(axis=1) == _NEAR) & (chances > _LEAST_CHANCE))
    ends = np.searchsorted(released, released[firsts] + chances[firsts] / 2)
    lasts = np.minimum(ends, np.append(firsts[1:], len(starts))) - 1
    return firsts, lasts, chances[firsts]


def played_notes(
    evidence: np.ndarray, key: int, firsts: np.ndarray, stops: np.ndarray, confidences: np.ndarray
) -> Iterator[TranscribedNote]:
    """The notes of these frames. Each starts at the centre of its attack, even between frames."""
    near = (firsts[:, None] + np.arange(-1, 2)).clip(0, len(evidence) - 1)
    attacks = sigmoid(evidence[near, key, ONSET].astype(float)) ** 2 + 1e-9
    starts = np.average(seconds_of(near), axis=1, weights=attacks)
    ends = np.maximum(seconds_of(stops), starts + 0.02)
    velocities = (128 * sigmoid(evidence[firsts, key, VELOCITY])).astype(int).clip(1, 127).tolist()
    starts, ends, confidences = np.round([starts, ends, confidences], 3).tolist()
    return map(TranscribedNote, starts, ends, repeat(key + LOWEST_PITCH), velocities, confidences)


def with_dynamics(notes: Sequence[TranscribedNote], spectra: np.ndarray) -> list[TranscribedNote]:
    """The network judges a velocity by the tone, and timidly. The note's level tells more."""
    if not notes:
        return []
    starts, _, pitches, velocities, _ = np.transpose(notes)
    levels = attack_levels(spectra, starts, pitches.astype(int)) + 1e-6
    velocities = np.rint(velocities * (levels / np.median(levels)) ** 0.25).clip(1, 127)
    return [note._replace(velocity=int(v)) for note, v in zip(notes, velocities, strict=True)]


def in_order(notes: Iterable[TranscribedNote]) -> list[TranscribedNote]:
    """By time. Each ends by the next of its pitch."""
    kept, next_start = [], dict[int, float]()
    for note in sorted(notes, key=lambda note: (note.start, note.midi_pitch), reverse=True):
        if (end := min(note.end, next_start.get(note.midi_pitch, np.inf))) > note.start:
            kept.append(note._replace(end=end))
        next_start[note.midi_pitch] = note.start
    return kept[::-1]


def true_spans(lane: Lane, notes: np.ndarray) -> list[Span]:
    """The segments to train on, from rows of start, end and pitch."""
    own = np.rint(frame_of(notes[notes[:, 2] == lane.key + LOWEST_PITCH, :2])).clip(0).astype(int)
    owner = np.zeros(lane.frames[-1] + 1, int)
    for number, (first, stop) in enumerate(sorted(own.tolist()), start=1):
        owner[first : max(stop, first + 1)] = number
    owner, spans = owner[lane.frames], []
    for first, stop in pairwise([*np.flatnonzero(np.diff(owner, prepend=-1)).tolist(), len(owner)]):
        step, opening, later = (LONGEST, NOTE, HELD) if owner[first] else (1, RELEASE, REST)
        for start in range(first, stop, step):
            is_opening = start == first and (first or owner[first])
            spans.append(Span(start, min(start + step, stop), opening if is_opening else later))
    return spans
