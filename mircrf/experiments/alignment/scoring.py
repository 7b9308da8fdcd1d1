"""Every system on one test performance."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mircrf.corpora.performances import has_jumps
from mircrf.experiments.alignment.baselines import BASELINES
from mircrf.experiments.alignment.corpus import Piece
from mircrf.experiments.alignment.examples import make_example
from mircrf.experiments.alignment.fitting import Fitted
from mircrf.experiments.alignment.preparation import Job, prepare, take_of
from mircrf.experiments.plugins import Plugin
from mircrf.features.semitones import SAMPLE_RATE, frame_seconds
from mircrf.io.alignments import Onsets
from mircrf.tasks.alignment.analysis import follow_route
from mircrf.tasks.alignment.evaluation import nearest_times, score_alignment
from mircrf.tasks.alignment.model import AlignmentModel
from mircrf.tasks.alignment.states import States
from mircrf.tasks.alignment.timing import played_notes, time_states


class Outcome(NamedTuple):
    """`notes` pairs each note's confidence with whether it is within 100 ms."""

    scores: dict[str, dict[str, float]]
    confidence: float
    notes: np.ndarray
    jumps: bool


@dataclass(frozen=True)
class Systems:
    """What is scored beside our row, which has this `name`. The run did not train the `given`."""

    name: str = "mircrf"
    baselines: Sequence[str] = ()
    plugins: Mapping[str, Plugin] = field(default_factory=dict)
    given: Mapping[str, AlignmentModel] = field(default_factory=dict)

    def outcome(self, fitted: Fitted, job: Job) -> Outcome:
        """The structures share one route, and give all the notes of a state the same time."""
        model = fitted.model
        example = make_example(model.network, job)
        states, route, heard = example.states, example.route, example.heard
        estimates = dict(self._others(states, job))

        alignment = follow_route(model, states, route, heard)
        quarters, pitches, seconds, _, _, confidences = np.array(list(alignment)).T
        places = played_notes(states, route).places
        for name, crf in {**fitted.structures, model.states.structure: model.states}.items():
            starts = frame_seconds(time_states(crf, states, route, heard).frames)
            estimates[name] = Onsets(quarters, pitches, starts[places])
        estimates[self.name] = Onsets(quarters, pitches, seconds)

        errors = np.abs(nearest_times(estimates[self.name], example.truth) - seconds)
        notes = np.column_stack([confidences, errors <= 0.1])[~np.isnan(errors)]
        scores = {name: score_alignment(example.truth, found) for name, found in estimates.items()}
        return Outcome(
            scores, alignment.confidence, notes, has_jumps(job.performance.item, example.truth)
        )

    def _others(self, states: States, job: Job) -> Iterator[tuple[str, Onsets]]:
        for name in self.baselines:
            yield name, BASELINES[name](states, prepare(job).spectra)
        for name, plugin in self.plugins.items():
            written = [(note.quarter, note.pitch, note.duration) for note in states.score.notes]
            answer = plugin(take_of(job).samples, SAMPLE_RATE, np.array(written))
            with plugin.blamed():
                onsets = Onsets(*np.asarray_chkfinite(answer, float).reshape(len(answer), 3).T)
            yield name, onsets
        for name, model in self.given.items():
            example = make_example(model.network, job)
            notes = follow_route(model, states, example.route, example.heard)
            yield name, Onsets(*np.array(list(notes)).T[:3])


def within_100ms(fitted: Fitted, pieces: Sequence[Piece]) -> float:
    alone, systems = Fitted(fitted.model, {}), Systems()
    outcomes = [systems.outcome(alone, job) for piece in pieces for job in piece.tests]
    return float(np.mean([outcome.scores[systems.name]["within_100ms"] for outcome in outcomes]))
