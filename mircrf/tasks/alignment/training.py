"""Fitting the CRFs and the confidence above a note network."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mircrf.crf import LogisticRegression, TimedLatticeCRF
from mircrf.errors import InputError
from mircrf.features.semitones import FRAME_RATE, seconds_frame
from mircrf.io.alignments import Onsets
from mircrf.nn.note_network import Activations
from mircrf.storage.model_file import Arrays
from mircrf.tasks.alignment.evaluation import nearest_times
from mircrf.tasks.alignment.feature_functions import build_lattice
from mircrf.tasks.alignment.model import AlignmentModel, note_crf, state_crf
from mircrf.tasks.alignment.route import Route, find_route
from mircrf.tasks.alignment.states import States
from mircrf.tasks.alignment.timing import (
    confidence_cues,
    note_lattice,
    played_notes,
    time_notes,
    time_states,
)

_RIGHT_FRAMES = 1.0
_CONFIDENCE_FRAMES = 0.1 * FRAME_RATE


@dataclass(frozen=True)
class Example:
    """`truth` has the score's pitches, whatever the route's transposition."""

    states: States
    heard: Activations
    route: Route
    truth: Onsets

    def note_frames(self) -> np.ndarray:
        """The true frame of each note of the route; NaN where the truth has none."""
        notes, places = played_notes(self.states, self.route)
        quarters = self.states.quarters[self.route.states[places]]
        seconds = self.route.frames[places] / FRAME_RATE
        found = nearest_times(Onsets(quarters, self.states.pitches[notes], seconds), self.truth)
        return np.where(self.states.graces[notes] == 0, seconds_frame(found), np.nan)

    def state_frames(self) -> np.ndarray:
        places = played_notes(self.states, self.route).places
        groups = np.split(self.note_frames(), np.flatnonzero(np.diff(places)) + 1)
        known = (np.sort(group[~np.isnan(group)]) for group in groups)
        return np.array([group[len(group) // 2] if len(group) else np.nan for group in known])


class Fitting(NamedTuple):
    l2: float
    max_iter: int
    trainer: str


def fit_state_crf(examples: Sequence[Example], structure: str, fitting: Fitting) -> TimedLatticeCRF:
    lattices = [build_lattice(e.states, e.route, e.heard) for e in examples]
    right = [
        np.abs(lattice.times - example.state_frames()[:, None]) <= _RIGHT_FRAMES
        for lattice, example in zip(lattices, examples, strict=True)
    ]
    if not any(marks.any() for marks in right):
        raise InputError("no true onset of the training data fits its score and recording")
    return state_crf(structure).set_params(**fitting._asdict()).fit(lattices, right)


def train_model(
    examples: Sequence[Example], network: Arrays, structure: str, fitting: Fitting
) -> AlignmentModel:
    """The `examples` should be new to the network, or the CRFs will trust it too much."""
    of_states = fit_state_crf(examples, structure, fitting)
    starts = [time_states(of_states, e.states, e.route, e.heard) for e in examples]
    lattices, right = [], []
    for example, start in zip(examples, starts, strict=True):
        lattice, frames = note_lattice(example.states, example.route, start.frames, example.heard)
        lattices.append(lattice)
        right.append(np.abs(frames - example.note_frames()[:, None]) <= _RIGHT_FRAMES)
    of_notes = note_crf().set_params(**fitting._asdict()).fit(lattices, right)

    cues, outcomes = [], []
    for example in [*examples, *_mismatched(examples)]:
        states, route, heard = example.states, example.route, example.heard
        start = time_states(of_states, states, route, heard)
        timed = time_notes(of_notes, states, route, start.frames, heard)
        errors = np.abs(timed.frames - example.note_frames())
        counted = ~np.isnan(errors) | (len(example.truth.seconds) == 0)
        cues.append(confidence_cues(states, route, start, timed, heard)[counted, :-1])
        outcomes.append(errors[counted] <= _CONFIDENCE_FRAMES)
    return AlignmentModel(network, of_states, of_notes, _fit_confidence(cues, outcomes))


def _mismatched(examples: Sequence[Example]) -> Iterator[Example]:
    """Some of the recordings with another piece's score, where no note is right."""
    no_truth = Onsets(np.zeros(0), np.zeros(0, int), np.zeros(0))
    for index in range(0, len(examples), 2):
        heard, states = examples[index].heard, examples[index - len(examples) // 2].states
        if states.score.name != examples[index].states.score.name:
            yield Example(states, heard, find_route(states, heard), no_truth)


def _fit_confidence(cues: Sequence[np.ndarray], outcomes: Sequence[np.ndarray]) -> np.ndarray:
    regression = LogisticRegression(labels=[0, 1], l2=1.0, max_iter=500)
    weights = regression.fit(np.concatenate(cues), np.concatenate(outcomes).astype(int)).weights_
    return np.diff(np.vstack([weights["observation"], weights["bias"]]), axis=1)[:, 0]
