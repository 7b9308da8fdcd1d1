"""The recipe for notes."""

import warnings
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from mircrf.corpora.items import Item
from mircrf.corpora.registry import BEATS, Use
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.cache import cached, cached_part, content_digest
from mircrf.experiments.results import ScoredTrack
from mircrf.experiments.splits import stable_seed
from mircrf.experiments.study import Case, Predictor, Study, System, Track, Training
from mircrf.nn.trunk import Network
from mircrf.parallel.workers import Workers
from mircrf.tasks.notes.baselines import HybridHMM, thresholds
from mircrf.tasks.notes.evaluation import NoteMetric
from mircrf.tasks.notes.examples import Example, Sounds, cached_examples, model_labelled
from mircrf.tasks.notes.feature_functions import lanes, note_crf
from mircrf.tasks.notes.model import NoteModel, TranscribedNote, load_model, true_spans
from mircrf.tasks.notes.network import note_evidence
from mircrf.tasks.notes.settings import Recipe, Source, Stage

_THRESHOLDS = (0.2, 0.3, 0.4, 0.5, 0.6)

NoteTraining = Training[Example, NoteModel]


class NoteStudy(Study[Example, NoteModel]):
    model_type, recipe_type, metric = NoteModel, Recipe, NoteMetric
    headline = ("onset_f", "onset_f_100ms", "with_offsets_f")
    network: Network

    @property
    def has_networks(self) -> bool:
        return bool(self.recipe.features.stages)

    # The data

    def use(self, source: Source) -> Use:
        if source.layout == "unlabelled":
            return BEATS  # which that layout gives to every recording
        return Use.of(self.task, source.layout, rendered=bool(source.played_by))

    def split(self, source: Source, items: list[Item]) -> list[tuple[Item, str]]:
        return self.split_sparing_valid(source, items)

    @cached_property
    def _sounds(self) -> dict[bool, Sounds]:
        return {
            side: Sounds.of(self.recipe.render, self.run, held_out=side) for side in (False, True)
        }

    def examples(self, track: Track) -> list[Example]:
        source = self.sources[track.data]
        sounds = self._sounds[track.share != "pretrain"] if source.played_by else None
        found = cached_examples(track, source, self.recipe.render, sounds, self.run, self.front_end)
        if track.share != "test" and any(np.isnan(example.notes).any() for example in found):
            raise InputError(f"{track.id}: its notes have no ends, so it can only be in a test")
        return found

    # The systems

    def set_up(self, tracks: list[Track], workers: Workers) -> list[Track]:
        network = None
        for stage in self.recipe.features.stages if self.trains else ():
            network = self._after(stage, network, tracks, workers)
        self.network = network or (self.given or load_model()).network
        self.identity = content_digest(self.network)
        return tracks

    def _after(
        self, stage: Stage, before: Network | None, tracks: list[Track], workers: Workers
    ) -> Network:
        def heard(track: Track) -> list[Example]:
            if before and self.sources[track.data].layout == "unlabelled":
                return [model_labelled(one, before, self.run) for one in self.examples(track)]
            return self.examples(track)

        def train() -> Network:
            from mircrf.tasks.notes.network_training import train_network

            corpora = {
                name: self.run.held(one for found in workers(heard, own) for one in found)
                for name, own in used.items()
            }
            return train_network(corpora, stage, before, stable_seed(self.run.seed, stage.steps))

        used = {n: [t for t in tracks if (t.data, t.share) == (n, "pretrain")] for n in stage.mix}
        for name in (name for name in used if not used[name]):
            raise InputError(
                f"{self.run.recipe_path}: no track of {name} falls in a `pretrain` share"
            )
        data = [(self.sources[name], [track.key for track in used[name]]) for name in used]
        key = "note network", 1, stage, before, data, self.recipe.render, self.run.seed
        return cached_part(Network, self.run.cache, key, train)

    def _evidence(self, network: Network, example: Example) -> np.ndarray:
        """Kept, as the baselines observe the same."""
        return cached(
            self.run.checkpoints,
            (network, example.spectra),
            lambda: (None, {"odds": note_evidence(network, example.levels()).astype(np.float16)}),
        )[1]["odds"].astype(np.float32)

    def _heard(self, training: NoteTraining) -> list[tuple[np.ndarray, np.ndarray]]:
        network = self.network.in_half_precision()
        return [(self._evidence(network, one), one.notes) for one in training.examples()]

    def fit(self, training: NoteTraining) -> NoteModel:
        pairs = [
            (lane.observed, true_spans(lane, notes))
            for evidence, notes in self._heard(training)
            for lane in lanes(evidence)
        ]
        if not pairs:
            raise InputError(f"{self.run.recipe_path}: no note is heard in the `train` share")
        crf, start = note_crf(training.l2, self.recipe.model.max_iter)
        with warnings.catch_warnings(action="ignore", category=MircrfWarning):  # of `max_iter`
            crf.fit(*zip(*pairs, strict=True), initial_weights=start, shrink_to_initial=True)
        return NoteModel(self.network.in_half_precision(), crf)

    def predict(self, model: NoteModel, case: Case[Example]) -> list[TranscribedNote]:
        return model.decode(self._evidence(model.network, case.example))

    def baselines(self) -> dict[str, System]:
        def best_thresholds(training: NoteTraining) -> Predictor:
            def merit(measure: str, *levels: float) -> float:
                found = ((notes, thresholds(evidence, *levels)) for evidence, notes in heard)
                return sum(NoteMetric().score(*pair)[measure] for pair in found)

            heard = self._heard(training)
            onset = max(_THRESHOLDS, key=partial(merit, "onset_f"))
            sounding = max(_THRESHOLDS, key=partial(merit, "with_offsets_f", onset))
            training.notes["thresholds"] = onset, sounding
            return lambda case: thresholds(evidence_of(case), onset, sounding)

        def hmm(training: NoteTraining) -> Predictor:
            decode = HybridHMM(self._heard(training))
            return lambda case: decode(evidence_of(case))

        def evidence_of(case: Case[Example]) -> np.ndarray:
            return self._evidence(self.network.in_half_precision(), case.example)

        return {"thresholds": System(best_thresholds), "hmm": System(hmm)}

    # The scores

    def reference(self, example: Example) -> np.ndarray:
        return example.notes

    def measure(self, case: Case[Example], estimate: Sequence[TranscribedNote]) -> ScoredTrack:
        """With the mean confidence, to set beside `onset_precision`."""
        scored = super().measure(case, estimate)
        if estimate and isinstance(estimate[0], TranscribedNote):
            scored.scores["confidence"] = float(np.mean([note.confidence for note in estimate]))
        return scored


STUDY = NoteStudy
