"""The recipe for chords."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from itertools import count, pairwise
from pathlib import Path
from threading import Event, Lock
from typing import Any, ClassVar

import numpy as np

from mircrf.crf import ChainCRF
from mircrf.errors import InputError
from mircrf.experiments.cache import cached_part
from mircrf.experiments.context import Run
from mircrf.experiments.figures import Confusion, Curve, Weights
from mircrf.experiments.fitting import fit_on_workers
from mircrf.experiments.memory import Overflow
from mircrf.experiments.results import Row
from mircrf.experiments.splits import stable_seed
from mircrf.experiments.study import Case, Findings, Predictor, Study, System, Track, Training
from mircrf.features.chords import FRAME_SECONDS
from mircrf.io.plugins import Plugin
from mircrf.music.segment import Segment
from mircrf.nn.trunk import Network
from mircrf.parallel.workers import Workers
from mircrf.tasks.chords import baselines
from mircrf.tasks.chords.analysis import Transcriber
from mircrf.tasks.chords.baselines import TRIADS, Baseline
from mircrf.tasks.chords.evaluation import ChordMetric
from mircrf.tasks.chords.examples import CachedTake, TrainingSet, cached_takes
from mircrf.tasks.chords.feature_functions import OwnFeature
from mircrf.tasks.chords.model import ChordModel, load_model
from mircrf.tasks.chords.settings import Recipe, Source
from mircrf.tasks.chords.states import (
    LABELS,
    STATE_COUNT,
    frame_masks,
    state_labels,
    vocabulary_named,
)
from mircrf.tasks.chords.training import Design, Example, NetworkSettings, adapt_model

_CONFIDENCE_BINS = 10
_REPORT_EVERY = 10
_INTERVALS = ("1", "b2", "2", "b3", "3", "4", "b5", "5", "b6", "6", "b7", "7")

ChordTraining = Training[Example, ChordModel]

logger = logging.getLogger("mircrf")


class ChordStudy(Study[Example, ChordModel]):
    model_type, recipe_type, metric = ChordModel, Recipe, ChordMetric
    headline = ("majmin", "root", "sevenths", "majmin_inv", "tetrads")
    default_baselines: ClassVar[Sequence[str]] = (
        "template",
        "hmm",
        "network, frame-wise",
        "network + hmm",
    )
    amount_label, takes_functions = "minutes", True
    design: Design

    def __new__(cls, run: Run | None = None) -> "ChordStudy":
        model = run.recipe.get("model") if run else None
        is_context = isinstance(model, dict) and model.get("type") == "context"
        from mircrf.tasks.chords.refitting import ContextStudy  # which builds on this class

        return super().__new__(ContextStudy if is_context else cls)

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.functions = {name: run.plugin(name) for name in self.recipe.features.functions}
        self.identity = [function.digest for function in self.functions.values()]

    @property
    def has_networks(self) -> bool:
        return bool(self.recipe.features.networks)

    def item_options(self, source: Source) -> dict[str, Any]:
        return {"labels": source.labels and self.run.recipe_path.parent / source.labels}

    def prepare(self, track: Track) -> list[CachedTake]:
        return cached_takes(track, self.sources[track.data], self.run, self.front_end)

    def examples(self, track: Track) -> list[Example]:
        return [take.for_training() for take in track.summary]

    def case(self, track: Track) -> Case[Example]:
        return Case(track, track.summary[0].load())

    def amount(self, tracks: Sequence[Track]) -> float:
        return sum(take.frames for take in _takes(tracks)) * FRAME_SECONDS / 60

    def set_up(self, tracks: list[Track], workers: Workers) -> list[Track]:
        training = [track for track in tracks if track.share == "train"]
        if self.given and (self.recipe.model.adapt or not training):
            self.design = Design(self.given.vocabulary, self.given.networks, self.given.own)
        else:
            sample = self.case(training[0]).example.features
            own = [OwnFeature.measured(*item, sample) for item in self.functions.items()]
            self.design = Design(self.recipe.model.vocabulary, (), own)
        if self.has_networks:
            self.design = replace(self.design, networks=self._networks(tracks))
        return tracks

    def _networks(self, tracks: list[Track]) -> list[Network]:
        """In threads: PyTorch releases the interpreter, and the examples are too large to copy."""
        stop, loading, run = Event(), Lock(), self.run
        overflow = Overflow(run.allowance() * run.jobs, run.cache)
        takes = {}
        for name in (name for network in self.recipe.features.networks for name in network.mix):
            takes[name] = _takes(t for t in tracks if (t.data, t.share) == (name, "pretrain"))
            if not takes[name]:
                raise InputError(
                    f"{run.recipe_path}: no track of {name} falls in a `pretrain` share"
                )

        @cache
        def examples_of(name: str) -> list[Example]:
            return [overflow.hold(take.for_training()) for take in takes[name]]

        def network(index: int, settings: NetworkSettings) -> Network:
            def train() -> Network:
                from mircrf.tasks.chords.network_training import train_network

                with loading:
                    examples = {name: examples_of(name) for name in settings.mix}
                return train_network(examples, settings, seed, stop)

            seed, data = (
                stable_seed(run.seed, index),
                [t.key for n in settings.mix for t in takes[n]],
            )
            return cached_part(Network, run.cache, ("chord network", settings, data, seed), train)

        with ThreadPoolExecutor(run.jobs) as pool:
            try:
                return list(pool.map(network, count(), self.recipe.features.networks))
            finally:
                stop.set()

    def fit(self, training: ChordTraining) -> ChordModel:
        def report(iteration: int, objective: float) -> None:
            values.append(objective)
            if iteration % _REPORT_EVERY == 0 and training.is_final:
                logger.info("CRF iteration %d of %d: %.0f", iteration, trainer.max_iter, objective)

        trainer, design, values = self.recipe.trainer, self.design, list[float]()
        names = trainer.data or self.sources
        tracks = [track for name in names for track in training.share() if track.data == name]
        if not tracks:
            raise InputError(
                f"{self.run.recipe_path}: no track of trainer.data is in a `train` share"
            )
        if self.given and self.recipe.model.adapt:
            examples = training.limited_to(tracks).examples()
            model = adapt_model(self.given, examples, training.l2, trainer)
            return replace(model, provenance={"adapted_from": model.provenance, "l2": training.l2})
        data = TrainingSet(self.run, design, trainer, training.l2, _takes(tracks))
        crf, parts = (
            ChainCRF(l2=data.l2, max_iter=trainer.max_iter, **design.options()),
            data.parts(),
        )
        fit_on_workers(
            crf,
            lambda part: data.data(parts[part], trainer.label_every),
            len(parts),
            self.run,
            training.workers,
            initial_weights=design.start(),
            callback=report,
            checkpoint=training.key if training.is_final else None,
        )
        training.notes["objective"] = values
        return design.model(crf)

    def load(self, path: Path) -> ChordModel:
        return load_model(path, self.functions)

    def predict(self, model: ChordModel, case: Case[Example]) -> list[Segment]:
        features = case.example.features
        return list(Transcriber(model).from_features(features, len(features) * FRAME_SECONDS))

    def baselines(self) -> dict[str, System]:
        systems = {
            "template": self._by_frame(lambda _: baselines.nearest_template, learns=False),
            "logistic": self._by_frame(lambda data: baselines.logistic(data.without_networks())),
            "svm": self._by_frame(lambda data: baselines.svm(data.without_networks())),
            "hmm": self._by_frame(lambda data: baselines.gaussian_hmm(data.examples())),
            "memm": self._by_frame(lambda data: baselines.memm(data.without_networks())),
            "perceptron": self._by_frame(
                lambda data: baselines.perceptron(data.without_networks())
            ),
        }
        if self.has_networks:
            systems["network, frame-wise"] = self._by_frame(baselines.network_alone, learns=False)
            systems["network + hmm"] = self._by_frame(baselines.network_hmm)
        return systems

    def own_model(self, plugin: Plugin) -> System:
        return self._by_frame(partial(baselines.own_model, plugin))

    def _by_frame(self, learn: Callable[[TrainingSet], Baseline], *, learns: bool = True) -> System:
        def fit(training: ChordTraining) -> Predictor:
            recipe, takes = self.recipe, _takes(training.share())
            decode = learn(
                TrainingSet(self.run, self.design, recipe.trainer, recipe.model.l2, takes)
            )
            return lambda case: segments_of(decode(case.example.features))

        return System(fit, learns)

    def reference(self, example: Example) -> list[Segment]:
        return example.chords

    def details(self, case: Case[Example], estimate: Sequence[Segment]) -> dict[str, Any]:
        """Of a CRF: frames by true and found triad; and for each band of confidence, the labelled
        frames and the sum of confidence less accuracy over them.
        """
        if any(segment.confidence is None for segment in estimate):
            return {}
        masks = [
            frame_masks(c, len(case.example.features)) for c in (case.example.chords, estimate)
        ]
        truth, guess = map(TRIADS.merge, masks)
        known = (truth.sum(axis=1) == 1) & (guess.sum(axis=1) == 1)
        confusion = truth[known].T.astype(int) @ guess[known]
        truth, guess = map(vocabulary_named(self.design.vocabulary).merge, masks)
        middles = (np.arange(len(truth)) + 0.5) * FRAME_SECONDS
        which = np.searchsorted([segment.start for segment in estimate], middles) - 1
        known = truth.sum(axis=1) == 1  # the label is one of our chords
        confidence = np.array([segment.confidence for segment in estimate])[which][known]
        bins = np.minimum(confidence * _CONFIDENCE_BINS, _CONFIDENCE_BINS - 1).astype(int)
        gaps = np.bincount(bins, confidence - (truth & guess).any(axis=1)[known], _CONFIDENCE_BINS)
        return {"confusion": confusion.tolist(), "frames": len(bins), "gaps": gaps.tolist()}

    def record(self, tracks: Sequence[Track]) -> dict[str, Any]:
        takes = {s: len(_takes(t for t in tracks if t.share == s)) for s in self.share_order}
        return super().record(tracks) | {"examples": takes}

    def report(self, findings: Findings[Example, ChordModel], workers: Workers) -> None:
        if model := findings.model:
            findings.diagnostics |= {"converged": bool(model.crf.converged_), "l2": model.crf.l2}
            if values := findings.note("objective")[0]:
                iterations = list(range(1, len(values) + 1))
                curve = Curve("training", "iteration", "objective", iterations, {"crf": values})
                findings.figures += [curve, *_weights(model)]
        errors = findings.diagnostics["calibration_error"] = {}
        for row in findings.ours():
            confusion = np.sum([track.details["confusion"] for track in row.tracks], axis=0)
            findings.figures.append(
                Confusion(f"confusion, {row.data}", state_labels("majmin"), confusion)
            )
            errors[row.data] = calibration_error_of(row)
        if findings.folds:
            findings.diagnostics["l2_by_fold"] = findings.note("l2")[1]


STUDY = ChordStudy


def calibration_error_of(row: Row) -> float | None:
    frames, gaps = (
        np.sum([track.details.get(name, 0) for track in row.tracks], axis=0)
        for name in ("frames", "gaps")
    )
    return float(np.abs(gaps).sum() / frames) if frames else None


def _takes(tracks: Iterable[Track]) -> list[CachedTake]:
    return [take for track in tracks for take in track.summary]


def segments_of(states: np.ndarray) -> list[Segment]:
    edges = [*np.flatnonzero(np.diff(states, prepend=-1)), len(states)]
    return [
        Segment(first * FRAME_SECONDS, stop * FRAME_SECONDS, LABELS[states[first]])
        for first, stop in pairwise(edges)
    ]


def _weights(model: ChordModel) -> Iterator[Weights]:
    """The weights are the same in every key, so the chords on C show them all."""
    labels, learned = state_labels(model.vocabulary), model.crf.weights_
    on_c = (len(labels) - 1) // 12
    types = [label.removeprefix("C:") for label in labels[:on_c]]
    observation = learned["observation"][STATE_COUNT if model.networks else 0 : -1, :on_c]
    first = len(observation) - sum(feature.width for feature in model.own)
    chroma = observation[:first].reshape(-1, 24, on_c).sum(axis=0)
    columns = [f"{band} {step}" for band in ("bass", "treble") for step in _INTERVALS]
    yield Weights("weights, chroma", types, columns, chroma.T)

    moves = np.array(learned["transition"][:on_c])
    np.fill_diagonal(moves, 0)  # staying would dwarf the rest
    yield Weights("weights, changes", labels[:on_c], labels, moves)

    for feature in model.own:
        columns = list(_INTERVALS) * (feature.width // 12) or ["value"]
        values = observation[first : (first := first + feature.width)]
        yield Weights(f"weights, {feature.name}", types, columns, values.T)
