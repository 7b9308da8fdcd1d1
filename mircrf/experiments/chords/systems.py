"""The systems of a table, behind one interface."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.chords import baselines, learners
from mircrf.experiments.chords.baselines import Baseline
from mircrf.experiments.chords.lessons import Lesson, train_crf
from mircrf.experiments.chords.scoring import segments_of, transcribed
from mircrf.experiments.context import Run
from mircrf.io.segments import read_chords
from mircrf.music.segment import Segment
from mircrf.parallel.workers import Workers
from mircrf.tasks.chords.model import ChordModel
from mircrf.tasks.chords.training import Example

Transcribe = Callable[[str, Example], list[Segment] | None]  # gets the name of the data too


@dataclass(frozen=True)
class System:
    """`fit` gives a transcriber, which gives None for a track that it has no answer for.

    `identity` is whatever, beside the recipe and the data, its answers depend on. A system with a
    `vocabulary` is a CRF, whose segments have confidences.
    """

    fit: Callable[[Lesson], Transcribe]
    learns: bool = True
    identity: object = None
    vocabulary: str | None = None


_BASELINES: dict[str, Callable[[Lesson], Baseline]] = {
    "template": lambda _: baselines.nearest_template,
    "logistic": lambda lesson: learners.logistic(lesson.without_networks()),
    "svm": lambda lesson: learners.svm(lesson.without_networks()),
    "hmm": lambda lesson: baselines.gaussian_hmm(lesson.examples()),
    "memm": lambda lesson: learners.memm(lesson.without_networks()),
    "perceptron": lambda lesson: learners.perceptron(lesson.without_networks()),
    "network, frame-wise": lambda lesson: baselines.network_alone(lesson.design.networks),
    "network + hmm": lambda lesson: baselines.network_hmm(
        lesson.examples(), lesson.design.networks
    ),
}
_OF_NETWORKS = ("network, frame-wise", "network + hmm")
_UNTRAINED = ("template", "network, frame-wise")


def baseline_systems(run: Run, *, trains: bool, has_networks: bool) -> dict[str, System]:
    """The recipe's baselines and the user's own models. "all" means all that can be run."""
    known = [name for name in _BASELINES if has_networks or name not in _OF_NETWORKS]
    default = [name for name in ("template", "hmm", *_OF_NETWORKS) if name in known]
    systems = {
        name: System(partial(_by_frame, _BASELINES[name]), learns=name not in _UNTRAINED)
        for name in run.evaluation.chosen_baselines(known, default)
    }
    for name, reference in run.evaluation.models.items():
        make = run.plugin(reference)
        learn = partial(learners.own_model, make)
        systems[name] = System(partial(_by_frame, learn), identity=make.digest)
    for name in [name for name in systems if systems[name].learns and not trains]:
        if name in (*(run.evaluation.baselines or ()), *run.evaluation.models):
            raise InputError(f"{run.recipe_path}: {name} needs a `train` share to learn from")
        del systems[name]
    return systems


def trained_crf(vocabulary: str) -> System:
    return System(lambda lesson: _by_model(train_crf(lesson, Workers())), vocabulary=vocabulary)


def fixed_crf(model: ChordModel, identity: object) -> System:
    return System(lambda _: _by_model(model), False, identity, model.vocabulary)


def other_tool(files: Mapping[str, Mapping[str, Path]], identity: object) -> System:
    """`files` has the tool's output by data and id."""

    def read(data: str, example: Example) -> list[Segment] | None:
        try:
            return read_chords(files[data][example.id]) if example.id in files[data] else None
        except InputError as error:
            warnings.warn(f"skipped {error}", MircrfWarning, stacklevel=2)
            return None

    return System(lambda _: read, False, identity)


def _by_model(model: ChordModel) -> Transcribe:
    return lambda _, example: transcribed(model, example)


def _by_frame(learn: Callable[[Lesson], Baseline], lesson: Lesson) -> Transcribe:
    decode = learn(lesson)
    return lambda _, example: segments_of(decode(example.features))
