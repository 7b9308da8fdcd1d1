"""Every system on one test performance."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mircrf.crf.models.timed_lattice import TimedLatticeCRF
from mircrf.experiments.alignment.baselines import BASELINES
from mircrf.experiments.alignment.examples import make_example
from mircrf.experiments.alignment.preparation import Job, prepare
from mircrf.features.alignment_spectra import frame_seconds
from mircrf.io.alignments import Onsets
from mircrf.tasks.alignment.aligning import follow_route
from mircrf.tasks.alignment.evaluation import nearest_times, score_alignment
from mircrf.tasks.alignment.model import AlignmentModel
from mircrf.tasks.alignment.timing import played_notes, time_states


class Outcome(NamedTuple):
    """`notes` pairs each note's confidence with whether it is within 100 ms."""

    scores: dict[str, dict[str, float]]
    confidence: float
    notes: np.ndarray


def score_job(
    model: AlignmentModel, structures: Mapping[str, TimedLatticeCRF], job: Job
) -> Outcome:
    """The structures share one route, and give all the notes of a state the same time."""
    example, spectra = make_example(model.network, job), prepare(job).spectra
    states, route, heard = example.states, example.route, example.heard
    estimates = {name: baseline(states, spectra) for name, baseline in BASELINES.items()}

    alignment = follow_route(model, states, route, heard)
    quarters, pitches, seconds, _, _, confidences = np.array(list(alignment)).T
    places = played_notes(states, route).places
    for name, crf in {**structures, model.states.structure: model.states}.items():
        starts = frame_seconds(time_states(crf, states, route, heard).frames)
        estimates[name] = Onsets(quarters, pitches, starts[places])
    estimates["mircrf"] = Onsets(quarters, pitches, seconds)

    errors = np.abs(nearest_times(estimates["mircrf"], example.truth) - seconds)
    notes = np.column_stack([confidences, errors <= 0.1])[~np.isnan(errors)]
    scores = {name: score_alignment(example.truth, found) for name, found in estimates.items()}
    return Outcome(scores, alignment.confidence, notes)
