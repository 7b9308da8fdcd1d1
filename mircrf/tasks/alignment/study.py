"""The recipe for alignment."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from mircrf.corpora.items import File
from mircrf.corpora.performances import has_jumps
from mircrf.errors import InputError
from mircrf.experiments import settings
from mircrf.experiments.cache import Entry, cached
from mircrf.experiments.context import Run
from mircrf.experiments.figures import Weights
from mircrf.experiments.results import ScoredTrack
from mircrf.experiments.splits import split_groups, stable_seed
from mircrf.experiments.statistics import calibration
from mircrf.experiments.study import Case, Findings, Predictor, Study, System, Track, Training
from mircrf.features.semitones import FRAME_RATE, Spectra, frame_seconds
from mircrf.io.alignments import Onsets
from mircrf.io.plugins import Plugin
from mircrf.music.note import Note
from mircrf.nn.note_network import activations
from mircrf.nn.note_training import NetworkSettings, Points, fit_network, sample_points
from mircrf.parallel.workers import Workers
from mircrf.storage.model_file import Arrays
from mircrf.synthesis.pieces import Piece
from mircrf.synthesis.rendering import find_sound_font
from mircrf.synthesis.takes import Take, on_piano, perform, recorded_excerpt
from mircrf.tasks.alignment.analysis import follow_route
from mircrf.tasks.alignment.baselines import BASELINES
from mircrf.tasks.alignment.evaluation import WINDOWS, OnsetMetric, nearest_times, score_alignment
from mircrf.tasks.alignment.feature_functions import FEATURES
from mircrf.tasks.alignment.model import AlignmentModel
from mircrf.tasks.alignment.result import Alignment
from mircrf.tasks.alignment.route import find_route
from mircrf.tasks.alignment.states import States
from mircrf.tasks.alignment.timing import played_notes, time_states
from mircrf.tasks.alignment.training import Example, Fitting, fit_state_crf, train_model

Structure = Literal["markov", "semi-markov", "hidden-tempo"]

_CONFIDENCE_BOUNDS = (0.5, 0.9, 0.99)
_NETWORK_SHARE = 0.6
_MARGIN_SECONDS = 1.5

logger = logging.getLogger("mircrf")


@dataclass(frozen=True, kw_only=True)
class Source(settings.Source):
    layout: Literal["folder", "asap", "bach10", "vienna4x22"] = "folder"
    takes: int = 1  # varied excerpts of each training piece

    def __post_init__(self) -> None:
        if not self.takes:
            raise InputError("takes cannot be 0")


@dataclass(frozen=True)
class Render:
    sound_fonts: tuple[str, ...] = ()  # to train on performances that come as MIDI
    test_sound_font: str = ""  # to score them
    seconds: float = 25.0  # of an excerpt, of a recording too

    def __post_init__(self) -> None:
        if self.seconds < 1:
            raise InputError("seconds must be at least 1")
        if self.test_sound_font in self.sound_fonts:
            raise InputError("test_sound_font cannot be one of the training sound_fonts")


@dataclass(frozen=True)
class ModelSettings:
    type: Structure = "hidden-tempo"  # the structure that is saved
    compare: tuple[Structure, ...] = ()  # others to train and score beside it
    l2: float = 1.0  # the penalty on the weights


@dataclass(frozen=True)
class TrainerSettings:
    type: Literal["lbfgs", "cg"] = "lbfgs"  # the optimiser
    max_iter: int = 60  # for each CRF


@dataclass(frozen=True, kw_only=True)
class Recipe(settings.Recipe):
    data: tuple[Source, ...]
    render: Render = field(default_factory=Render)
    features: NetworkSettings = field(default_factory=NetworkSettings)
    model: ModelSettings = field(default_factory=ModelSettings)
    trainer: TrainerSettings = field(default_factory=TrainerSettings)


class Heard(NamedTuple):
    """A take. A training one knows its `notes`, and its `shift` from the score in semitones."""

    spectra: Spectra
    truth: Onsets
    notes: list[Note]
    shift: int | None


class Aligned(NamedTuple):
    """An estimate. Ours has the `alignment` too."""

    onsets: Onsets
    alignment: Alignment | None = None


AlignmentTraining = Training[Heard, AlignmentModel]


class AlignmentStudy(Study[Heard, AlignmentModel]):
    """A piece's takes are dealt among its performances, and only whole ones are scored."""

    model_type, recipe_type, metric = AlignmentModel, Recipe, OnsetMetric
    headline, tuned_by = tuple(WINDOWS), ("within_100ms",)
    our_name, share_order, scored_together = "mircrf", ("pretrain", "train", "test"), 1

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._seeds: dict[tuple[str, str], list[int]] = defaultdict(list)  # of each track's takes
        self._scores: dict[str, Track] = {}  # by digest, the first track that has this score
        self._last: tuple[Any, Any, Example] | None = None

    # The data

    def tracks(self, source: Source) -> list[Track]:
        pieces, tracks = defaultdict(list), super().tracks(source)
        for track in tracks:
            self._refuse_leak(track)
            pieces[track.group].append(track)
        for group, own in pieces.items():
            for take in range(source.takes * (own[0].share != "test")):
                seed = stable_seed(self.run.seed, group, take)
                self._seeds[source.name, own[take % len(own)].id].append(seed)
        for track in tracks:
            for wanted in self._wanted(track):
                self._font(track, wanted)
        return [track for track in tracks if self._wanted(track)]

    def _wanted(self, track: Track) -> list[int | None]:
        """The seeds of its takes; None stands for the whole performance, as played."""
        holds_out = self.run.evaluation.folds or len(self.run.evaluation.l2) > 1
        is_scored = track.share == "test" or (track.share == "train" and holds_out)
        return [*self._seeds[track.data, track.id], *[None] * bool(is_scored)]

    def _refuse_leak(self, track: Track) -> None:
        other = self._scores.setdefault(track.item.digest("score"), track)
        shares = {track.share, other.share}
        is_held_out = None in (*self._wanted(track), *self._wanted(other))
        if shares != {"test"} and (
            "test" in shares or (is_held_out and other.group != track.group)
        ):
            name = track.item.files["score"].name
            raise InputError(f"{self.run.recipe_path}: {name} is trained on and tested")

    def _font(self, track: Track, seed: int | None) -> Path | None:
        if "audio" in track.item.files:
            return None
        render = self.recipe.render
        if not any(names := [render.test_sound_font] if seed is None else render.sound_fonts):
            raise InputError(f"{track.id} is MIDI: give render.sound_fonts and test_sound_font")
        return find_sound_font(names[(seed or 0) % len(names)], self.run.data)

    def _take(self, track: Track, seed: int | None) -> Take:
        item, rate, seconds = track.item, self.front_end.rate, self.recipe.render.seconds
        rng = np.random.default_rng(seed)
        if font := self._font(track, seed):
            if seed is None:
                return on_piano(item.piece("onsets"), font, rate)
            return perform(
                item.piece("onsets"), font, rate, rng, seconds=seconds, margin=_MARGIN_SECONDS
            )
        samples, onsets = item.read("audio", rate=rate), item.read("onsets")
        if seed is None:
            return Take(samples, Piece([], onsets=onsets))
        return recorded_excerpt(samples, item.read("score"), onsets, rate, seconds, rng)

    def _key(self, track: Track, seed: int | None) -> tuple[object, ...]:
        font, seconds = self._font(track, seed), seed and self.recipe.render.seconds
        return track.digest, font and font.name, seconds, seed, self.front_end.key

    def _heard(self, track: Track, seed: int | None) -> Heard:
        def entry() -> Entry:
            samples, piece = self._take(track, seed)
            assert piece.onsets
            long, short, tuning = self.front_end(samples)
            arrays = {
                "spectra": np.array([long, short], np.float16),
                "notes": np.array(piece.notes, float),
            }
            truth = {
                name: part for name, part in piece.onsets._asdict().items() if part is not None
            }
            return [tuning, piece.shift], arrays | truth

        (tuning, shift), arrays = cached(
            self.run.cache, ("alignment take", 2, self._key(track, seed)), entry
        )
        long, short = arrays["spectra"].astype(np.float32)
        notes = [
            Note(start, end, *map(int, rest)) for start, end, *rest in arrays["notes"].tolist()
        ]
        truth = Onsets(arrays["quarters"], arrays.get("pitches"), arrays["seconds"])
        return Heard(Spectra(long, short, tuning), truth, notes, None if seed is None else shift)

    def examples(self, track: Track) -> list[Heard]:
        return [self._heard(track, seed) for seed in self._seeds[track.data, track.id]]

    def case(self, track: Track) -> Case[Heard]:
        return Case(track, self._heard(track, None))

    def prepare(self, track: Track) -> None:
        _states(track.item.files["score"])
        if not all(self._heard(track, seed).spectra.long.any() for seed in self._wanted(track)):
            raise InputError(f"{track.id}: is silent")

    # The systems

    def fit(self, training: AlignmentTraining) -> AlignmentModel:
        network, examples = self._network_and_examples(training)
        return train_model(examples, network, self.recipe.model.type, self._fitting(training.l2))

    def _fitting(self, l2: float) -> Fitting:
        return Fitting(l2, self.recipe.trainer.max_iter, self.recipe.trainer.type)

    def _network_and_examples(self, training: AlignmentTraining) -> tuple[Arrays, list[Example]]:
        """Without a `pretrain` share, the network takes some of the training pieces."""

        def takes(tracks: Iterable[Track]) -> list[tuple[Track, int]]:
            return [(track, seed) for track in tracks for seed in self._seeds[track.data, track.id]]

        def points(take: tuple[Track, int]) -> Points:
            spectra, _, notes, _ = self._heard(*take)
            count = len(spectra.long) * recipe.features.points_per_second // FRAME_RATE
            return sample_points(spectra, notes, count, np.random.default_rng(take[1]))

        def fitted() -> Entry:
            logger.info("fitting the note network on %d takes", len(heard))
            return None, fit_network(
                list(training.workers(points, heard)), recipe.features, recipe.seed
            )

        recipe, heard, timed = (
            self.recipe,
            takes(training.share("pretrain")),
            takes(training.share()),
        )
        if not heard:
            if len(groups := {track.group for track, _ in timed}) < 2:
                raise InputError(
                    "training needs two pieces: one for the network, and one for the CRFs"
                )
            chosen = split_groups(groups, {"pretrain": _NETWORK_SHARE}, recipe.seed)
            heard, timed = (
                [t for t in timed if (t[0].group in chosen) == side] for side in (True, False)
            )
        key = "note network", recipe.features, recipe.seed, [self._key(*take) for take in heard]
        network = cached(self.run.cache, key, fitted)[1]
        examples = training.workers(
            lambda take: _routed(network, take[0], self._heard(*take)), timed
        )
        return network, self.run.held(examples)

    def _example(self, model: AlignmentModel, case: Case[Heard]) -> Example:
        """The last is kept, as the structures share one route."""
        if not (self._last and self._last[0] is model and self._last[1] is case):
            self._last = model, case, _routed(model.network, *case)
        return self._last[2]

    def predict(self, model: AlignmentModel, case: Case[Heard]) -> Aligned:
        example = self._example(model, case)
        alignment = follow_route(model, example.states, example.route, example.heard)
        return Aligned(Onsets(*np.array(list(alignment)).T[:3]), alignment)

    def baselines(self) -> dict[str, System]:
        def predict(name: str, case: Case[Heard]) -> Aligned:
            return Aligned(
                BASELINES[name](_states(case.track.item.files["score"]), case.example.spectra)
            )

        return {name: System.fixed(partial(predict, name)) for name in BASELINES}

    def variants(self) -> dict[str, System]:
        """Each structure alone, which gives all the notes of a state the same time."""

        def alone(structure: str, training: AlignmentTraining) -> Predictor:
            def predict(case: Case[Heard]) -> Aligned:
                example = self._example(model, case)
                states, route = example.states, example.route
                notes, places = played_notes(states, route)
                starts = frame_seconds(time_states(crf, states, route, example.heard).frames)
                return Aligned(
                    Onsets(
                        states.quarters[route.states[places]], states.pitches[notes], starts[places]
                    )
                )

            crf = (model := training.model).states
            if structure != crf.structure:
                crf = fit_state_crf(
                    self._network_and_examples(training)[1], structure, self._fitting(crf.l2)
                )
            return predict

        model = self.recipe.model
        own = self.given.states.structure if self.given and not self.trains else model.type
        others = [name for name in model.compare if name != own]
        return {name: System(partial(alone, name), learns=name != own) for name in (*others, own)}

    def own_model(self, plugin: Plugin) -> System:
        """A function from samples, their rate and the score's notes to rows of onsets."""

        def predict(case: Case[Heard]) -> Aligned:
            notes = _states(case.track.item.files["score"]).score.notes
            written = np.array([(note.quarter, note.pitch, note.duration) for note in notes])
            answer = plugin(self._take(case.track, None).samples, self.front_end.rate, written)
            with plugin.blamed():
                return Aligned(
                    Onsets(*np.asarray_chkfinite(answer, float).reshape(len(answer), 3).T)
                )

        return System.fixed(predict)

    def read_output(self, path: Path, case: Case[Heard]) -> Aligned:
        return Aligned(super().read_output(path, case))

    # The scores

    def measure(self, case: Case[Heard], estimate: Aligned) -> ScoredTrack:
        """Performances with jumps are a set of their own, as the baselines cannot follow them."""
        (track, heard), (onsets, alignment) = case, estimate
        is_rendered = "audio" not in track.item.files
        details: dict[str, Any] = {
            "set": ", repeats" * has_jumps(track.item, heard.truth) + " (rendered)" * is_rendered
        }
        if alignment is not None:
            errors = np.abs(nearest_times(onsets, heard.truth) - onsets.seconds)
            notes = np.column_stack([[note.confidence for note in alignment], errors <= 0.1])
            details |= {
                "confidence": alignment.confidence,
                "notes": notes[~np.isnan(errors)].tolist(),
            }
        return ScoredTrack(track.id, track.id, 1.0, score_alignment(heard.truth, onsets), details)

    def record(self, tracks: Sequence[Track]) -> dict[str, Any]:
        digests = sorted({track.digest for track in tracks})
        digest = hashlib.sha256("".join(digests).encode()).hexdigest()
        return super().record(tracks) | {"performances": len(digests), "sha256": digest}

    def report(self, findings: Findings[Heard, AlignmentModel], workers: Workers) -> None:
        super().report(findings, workers)
        if model := findings.model:
            weights = model.states.weights_["node"][:, None]
            findings.figures.append(Weights("state weights", FEATURES, ["weight"], weights))
        confidences, calibrations, rows = dict[str, float](), {}, []
        for ours in findings.ours():
            confidences |= {track.id: track.details["confidence"] for track in ours.tracks}
            notes = [note for track in ours.tracks for note in track.details["notes"]]
            calibrations[ours.data] = calibration(notes, _CONFIDENCE_BOUNDS, "notes")
            sets = {track.id: ours.data + track.details["set"] for track in ours.tracks}
            findings.skipped[sets[ours.tracks[0].id]] = findings.skipped.pop(ours.data, [])
            for name in dict.fromkeys(sets.values()):
                for row in (row for row in findings.rows if row.data == ours.data):
                    tracks = [track for track in row.tracks if sets[track.id] == name]
                    skipped = [one for one in row.skipped if sets[one] == name]
                    rows.append(replace(row, data=name, tracks=tracks, skipped=skipped))
        findings.rows = rows
        findings.diagnostics |= {"confidence": confidences, "calibration": calibrations}


STUDY = AlignmentStudy


def _routed(network: Arrays, track: Track, take: Heard) -> Example:
    states, heard = _states(track.item.files["score"]), activations(network, take.spectra)
    return Example(states, heard, find_route(states, heard, take.shift), take.truth)


@lru_cache(maxsize=4)
def _states(score: File) -> States:
    return States(score.read())
