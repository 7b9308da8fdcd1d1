"""The recipe for the harmony of scores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Literal

import numpy as np

from mircrf.errors import InputError
from mircrf.experiments import settings
from mircrf.experiments.cache import Entry, cached, cached_part
from mircrf.experiments.results import Row
from mircrf.experiments.study import Case, Findings, Predictor, Study, System, Track, Training
from mircrf.music.passage import Passage
from mircrf.music.timeline import Timeline
from mircrf.nn.trunk import Network
from mircrf.parallel.workers import Workers
from mircrf.storage.model_file import nested, within
from mircrf.tasks.harmony import baselines
from mircrf.tasks.harmony.baselines import Options, analyse, chordified
from mircrf.tasks.harmony.decoding import decode_frame_wise
from mircrf.tasks.harmony.evaluation import AnalysisMetric
from mircrf.tasks.harmony.evidence import MaxEnt
from mircrf.tasks.harmony.front_end import Cutter, cut_beats, cut_frames
from mircrf.tasks.harmony.model import HarmonyModel, observe
from mircrf.tasks.harmony.training import (
    Example,
    FeatureSettings,
    TrainerSettings,
    fit_crfs,
    fit_linear,
    matched,
)

_OPENING_NOTES = 40


@dataclass(frozen=True)
class Shares:
    """Of the groups."""

    train: float = 0.0  # for the features; folds divide this share
    development: float = 0.0  # for the CRFs, and every choice that is made
    test: float = 0.0  # for scoring

    def __post_init__(self) -> None:
        if not 0 < sum(vars(self).values()) < 1.000001:
            raise InputError("train, development and test must sum to more than 0 and at most 1")


@dataclass(frozen=True, kw_only=True)
class Source(settings.Source):
    layout: Literal["folder", "when_in_rome", "bps_fh", "pop909"] = "folder"
    split: Shares = field(default_factory=lambda: Shares(0.7, 0.15, 0.15))  # type: ignore[assignment]
    weight: float = 1.0  # how often the network draws one of its pieces
    pool: str | None = None  # corpora of one pool share their baselines, and a row

    def __post_init__(self) -> None:
        if not self.weight:
            raise InputError("weight must be more than 0")


@dataclass(frozen=True, kw_only=True)
class Recipe(settings.Recipe):
    data: tuple[Source, ...]
    features: FeatureSettings = field(default_factory=FeatureSettings)
    trainer: TrainerSettings = field(default_factory=TrainerSettings)

    def __post_init__(self) -> None:
        super().__post_init__()
        if {source.name for source in self.data} & {source.pool for source in self.data}:
            raise InputError("each [[data]], and each pool, needs a name of its own")


HarmonyTraining = Training[Example, HarmonyModel]


class HarmonyStudy(Study[Example, HarmonyModel]):
    model_type, recipe_type, metric = HarmonyModel, Recipe, AnalysisMetric
    headline = ("chord", "triad", "root", "key", "numeral")
    share_order = ("train", "development", "test")

    @property
    def default_l2(self) -> float:
        return float(self.recipe.trainer.l2)

    @property
    def has_networks(self) -> bool:
        return bool(self.recipe.features.type == "learned")

    def examples(self, track: Track) -> list[Example]:
        def read() -> Entry:
            passage, analyses = track.item.read("analysis")
            first, *others = (matched(analysis, passage) for analysis in analyses)
            if first is None:
                raise InputError(f"{track.id}: the analysis does not fit the notes")
            kept, arrays = [first, *filter(None, others)], nested("passage", vars(passage))
            for number, analysis in enumerate(kept):
                arrays |= nested(str(number), vars(analysis))
            return len(kept), arrays

        count, arrays = cached(self.run.cache, ["analysed score", 2, track.digest], read)
        analyses = [Timeline(**within(str(number), arrays)) for number in range(count)]
        return [Example(track.id, track.group, Passage(**within("passage", arrays)), analyses)]

    def prepare(self, track: Track) -> bytes:
        """The opening, in any key."""
        passage = self.case(track).example.passage
        pitches = passage.pitches[np.lexsort((passage.pitches, passage.starts))]
        return (pitches[:_OPENING_NOTES] - pitches[0]).tobytes()

    def set_up(self, tracks: list[Track], workers: Workers) -> list[Track]:
        """A piece that is held out must not be trained on under another name."""
        strictest = {
            t.summary: share for share in self.share_order for t in tracks if t.share == share
        }
        return [track for track in tracks if track.share == strictest[track.summary]]

    def folds(self, tracks: Sequence[Track], count: int) -> list[tuple[list[Track], list[Track]]]:
        """Nor is a copy of a piece that a fold holds out."""
        splits = []
        for kept, held_out in super().folds(tracks, count):
            openings = {track.summary for track in held_out}
            splits.append(([track for track in kept if track.summary not in openings], held_out))
        return splits

    def fit(self, training: HarmonyTraining) -> HarmonyModel:
        def train() -> Network:
            from mircrf.tasks.harmony.network_training import train_network

            return train_network(training.examples(), weights, recipe.features, recipe.seed)

        if not training.share("development"):
            raise InputError(f"{self.run.recipe_path}: no piece falls in a `development` share")
        recipe, trainer = self.recipe, replace(self.recipe.trainer, l2=training.l2)
        scorer: Network | MaxEnt
        if self.has_networks:
            weights = [self.sources[track.data].weight for track in training.share()]
            pieces = [track.digest for track in training.share()]
            key = "harmony network", pieces, weights, recipe.features, recipe.seed
            scorer = cached_part(Network, self.run.cache, key, train)
        else:
            scorer = fit_linear(training.examples(), cut_frames, trainer, recipe.seed)
        return fit_crfs(scorer, training.examples("development"), trainer)

    def predict(self, model: HarmonyModel, case: Case[Example]) -> Timeline:
        return model.decode(case.example.passage).timeline()

    def baselines(self) -> dict[str, System]:
        def second_analyst(case: Case[Example]) -> Timeline | None:
            return next(iter(case.example.analyses[1:]), None)

        def frame_wise(model: HarmonyModel, case: Case[Example]) -> Timeline:
            return _frame_wise(model.scorer, cut_frames, case)

        return {
            "music21, plain": System.fixed(partial(self._music21, Options())),
            "music21": self._by_pool(self._tuned_music21),
            "maximum entropy": self._by_pool(self._maximum_entropy),
            "frame-wise": System.of_model(frame_wise),
            "second analyst": System.fixed(second_analyst),
        }

    def read_output(self, path: Path, case: Case[Example]) -> Timeline:
        files = case.track.item.files
        return AnalysisMetric().read(path, files["score"].read().bars if "score" in files else None)

    def reference(self, example: Example) -> Timeline:
        return example.analyses[0]

    def report(self, findings: Findings[Example, HarmonyModel], workers: Workers) -> None:
        """A pool of several corpora gets rows of its own, before theirs."""
        super().report(findings, workers)
        notes = findings.final.training.notes
        pools = dict.fromkeys(self._pool(track.data) for track in findings.final.tests)
        findings.diagnostics["music21"] = {pool: notes.get(f"music21 {pool}", {}) for pool in pools}
        rows = []
        for pool in dict.fromkeys(map(self._pool, self.sources)):
            names = [name for name in self.sources if self._pool(name) == pool]
            for shown in (self.run.evaluation.folded, str):
                own = [row for row in findings.rows if row.data in map(shown, names)]
                if own and len(names) > 1:
                    rows += _pooled(shown(pool), own)
                    lost = [(name, findings.skipped.get(shown(name), ())) for name in names]
                    findings.skipped[shown(pool)] = [f"{n}/{one}" for n, ids in lost for one in ids]
                rows += own
        findings.rows = rows

    def _pool(self, data: str) -> str:
        return self.sources[data].pool or data

    def _by_pool(self, fit: Callable[[HarmonyTraining, str], Predictor | None]) -> System:
        """Fitted on each pool that is scored, if that has anything to fit on."""

        def predictor(training: HarmonyTraining) -> Predictor:
            @cache
            def fitted(pool: str) -> Predictor | None:
                own = [track for track in training.tracks if self._pool(track.data) == pool]
                return fit(replace(training, tracks=own), pool)

            return lambda case: (own := fitted(self._pool(case.track.data))) and own(case)

        return System(predictor, learns=False)

    def _music21(self, options: Options, case: Case[Example]) -> Timeline:
        passage = case.example.passage
        return analyse(passage, chordified(passage, self.run.cache), options)

    def _tuned_music21(self, training: HarmonyTraining, pool: str) -> Predictor | None:
        def tuned() -> Entry:
            return baselines.tuned(training.examples(share), self.run.cache), {}

        if not training.share(share := "development" if training.share("development") else "train"):
            return None
        key = "music21 options", [track.digest for track in training.share(share)]
        options = Options(*cached(self.run.cache, key, tuned)[0])
        training.notes[f"music21 {pool}"] = options._asdict()
        return partial(self._music21, options)

    def _maximum_entropy(self, training: HarmonyTraining, pool: str) -> Predictor | None:
        def fit() -> MaxEnt:
            return fit_linear(training.examples(), cut_beats, self.recipe.trainer, self.run.seed)

        if not (pieces := [track.digest for track in training.share()]):
            return None
        key = "maximum entropy by beat", pieces, self.recipe.trainer, self.run.seed
        return partial(_frame_wise, cached_part(MaxEnt, self.run.cache, key, fit), cut_beats)


STUDY = HarmonyStudy


def _frame_wise(scorer: Network | MaxEnt, cut: Cutter, case: Case[Example]) -> Timeline:
    return decode_frame_wise(observe(scorer, case.example.passage, cut)).timeline()


def _pooled(name: str, rows: Sequence[Row]) -> list[Row]:
    pooled = []
    for system in dict.fromkeys(row.system for row in sorted(rows, key=lambda row: row.is_ours)):
        own = [row for row in rows if row.system == system]
        tracks = [
            replace(track, id=f"{row.data}/{track.id}", group=f"{row.data}/{track.group}")
            for row in own
            for track in row.tracks
        ]
        skipped = [f"{row.data}/{one}" for row in own for one in row.skipped]
        pooled.append(Row(name, system, tracks, skipped, own[0].is_ours))
    return pooled
