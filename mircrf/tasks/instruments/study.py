"""The recipe for instruments. The measure is the mean accuracy over them."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from mircrf.corpora.items import Item
from mircrf.corpora.registry import Use, usable_items
from mircrf.errors import InputError, MircrfWarning, suggestion
from mircrf.experiments.cache import Entry, cached
from mircrf.experiments.results import Results, Row, ScoredTrack
from mircrf.experiments.run import train_on_folder
from mircrf.experiments.splits import fold_of, stable_seed
from mircrf.experiments.study import (
    Case,
    Findings,
    Predictor,
    Study,
    System,
    Track,
    Training,
)
from mircrf.io.plugins import Plugin
from mircrf.parallel.workers import Workers
from mircrf.storage.model_file import Arrays, encode
from mircrf.synthesis.banks import HABITS, find_bank
from mircrf.synthesis.players import Player
from mircrf.tasks.instruments.baselines import BASELINES, Scorer
from mircrf.tasks.instruments.evaluation import TimelineMetric
from mircrf.tasks.instruments.examples import (
    FeatureCache,
    Sounds,
    cached_pieces,
    planned_bands,
    planned_takes,
)
from mircrf.tasks.instruments.feature_functions import (
    Encoder,
    embedding,
    segment_posteriors,
    segments,
)
from mircrf.tasks.instruments.front_end import TICK_RATE
from mircrf.tasks.instruments.model import BAND, SILENCE, InstrumentModel, load_model
from mircrf.tasks.instruments.report import add_timelines, with_states
from mircrf.tasks.instruments.settings import NetworkStages, Recipe, Source
from mircrf.tasks.instruments.training import Example, TrainingSet, draw_training_set, fit_crf

_MOST_FOLDS = 3  # of `mircrf train`

# Gives the name chosen for each step of a recording, from among the names allowed, or from all.
Decision = Callable[[Sequence[str]], np.ndarray]
Learner = Callable[[TrainingSet, float], Scorer]
SoloTraining = Training[Example, InstrumentModel]


class InstrumentStudy(Study[Example, InstrumentModel]):
    model_type, recipe_type, metric = InstrumentModel, Recipe, TimelineMetric
    headline, appended = ("accuracy", "taught", "subset", "turns", "as_band"), ("as_band",)
    decimals: ClassVar = {"turns": 1}
    default_baselines = ("svm",)
    takes: Sequence[Sounds] = ()
    pieces: Path | None = None

    @property
    def trains(self) -> bool:
        """Without folds, a given model is only scored."""
        evaluation = self.run.evaluation
        return super().trains and bool(evaluation.folds or not evaluation.model)

    @property
    def has_networks(self) -> bool:
        return bool(self.recipe.features.networks)

    @property
    def cache(self) -> FeatureCache:
        own, given = self.recipe.features, self.given.encoder.needs if self.given else {}
        needs = {"inputs": bool(own.networks or own.shipped_networks), "timbre": own.timbre}
        needs = {name: needs[name] or given.get(name, False) for name in needs}
        return FeatureCache(self.run, self.front_end, needs, self.pieces)

    # The data

    def items(self, source: Source) -> list[Item]:
        found = [(item, item.read("instrument")) for item in super().items(source)]
        for what, named, known in (
            ("instrument", source.instruments, {name for _, name in found}),
            ("source", sum(source.together, ()), {item.group() for item, _ in found}),
        ):
            for name in sorted(set(named) - known):
                advice = suggestion(name, sorted(known))
                raise InputError(f"the data has no {what} {name!r}; {advice}")
        for name in self.recipe.takes.sound_fonts if self.trains else ():
            find_bank(name, self.run.data)
        for bands in self.recipe.bands:
            bands.recordings(self.run.data)
        return [
            i for i, name in found if name in (source.instruments or [name]) and name != SILENCE
        ]

    def group(self, source: Source, item: Item) -> str:
        merged = {name: "+".join(names) for names in source.together for name in names}
        return item.id if source.group_by == "recording" else merged.get(item.group(), item.group())

    def split(self, source: Source, items: list[Item]) -> list[tuple[Item, str]]:
        """The publisher's test share is one here."""
        tests = [(item, "test") for item in items if item.split == "test"]
        if not self.trains:
            return tests or [(item, "test") for item in items]
        return super().split(source, [item for item in items if item.split != "test"]) + tests

    def prepare(self, track: Track) -> Sounds:
        player = Player(track.item.read("instrument"), "recorded", (track.item.path,))
        return self.cache.prepared(Sounds(track.id, track.group, player, source=track.item.group()))

    def examples(self, track: Track) -> list[Example]:
        return self.cache.examples(track.summary)

    def set_up(self, tracks: list[Track], workers: Workers) -> list[Track]:
        counts, recordings = self.recipe.takes, [t.summary for t in tracks if t.share == "train"]
        if self.given and not any(t.summary.instrument in self.given.labels for t in tracks):
            known = ", ".join(self.given.labels)
            raise InputError(f"the model knows none of these instruments, only {known}")
        if recordings:
            fonts = [find_bank(name, self.run.data) for name in counts.sound_fonts]
            if counts.pieces:
                self.pieces = cached_pieces(self.run.data / counts.pieces, self.run)
            planned = planned_takes(recordings, counts, fonts)
            planned += planned_bands(recordings, self.recipe.bands, counts, fonts, self.run.data)
            made = workers(self.cache.prepared, planned)
            self.takes = [sounds for sounds in made if sounds.ticks]
            networks = range(len(self.recipe.features.networks))
            list(workers(lambda index: bool(self._first_stage(index)), networks))
        return tracks

    def folds(self, tracks: Sequence[Track], count: int) -> list[tuple[list[Track], list[Track]]]:
        """Where no group has two instruments, each instrument is spread over the folds."""
        place = fold_of([track.group for track in tracks], count, self.run.seed)
        owners = sorted({(t.summary.instrument, place[t.group], t.group) for t in tracks})
        if len(owners) == len(place):
            place = {group: index % count for index, (_, _, group) in enumerate(owners)}
        return [
            ([t for t in tracks if place[t.group] != n], [t for t in tracks if place[t.group] == n])
            for n in range(count)
        ]

    def _sounds(self, tracks: Sequence[Track]) -> list[Sounds]:
        groups = {None, *(track.group for track in tracks)}
        return [*(t.summary for t in tracks), *(one for one in self.takes if one.group in groups)]

    # The systems

    def fit(self, training: SoloTraining) -> InstrumentModel:
        sounds, features = self._sounds(training.share()), self.recipe.features
        if len({one.instrument for one in sounds}) < 2:
            raise InputError("training needs recordings of at least two instruments, in every fold")
        networks = list(load_model().encoder.networks) if features.shipped_networks else []
        for index, stages in enumerate(features.networks):
            start = self._first_stage(index)
            slower = replace(stages, learning_rate=stages.learning_rate / (2 if start else 1))
            takes = [one for one in sounds if one.count]
            networks.append(embedding(self._network(slower, index, takes, start)))
        encoder = Encoder(networks, features.timbre)
        l2 = self._best_l2(self.our_name, self._hidden_crf, training, encoder)
        data = self._training_set(training.share(), encoder)
        crf = fit_crf(data, replace(self.recipe.model, l2=l2), self.run.seed)
        return InstrumentModel(encoder, data.standard, crf)

    def _first_stage(self, index: int) -> Arrays:
        if not (stages := self.recipe.features.networks[index]).made_steps:
            return {}
        made = [one for one in self.takes if one.group is None]
        return self._network(
            replace(stages, steps=stages.made_steps, made_steps=0), index, made, {}
        )

    def _network(
        self, stages: NetworkStages, index: int, takes: list[Sounds], start: Arrays
    ) -> Arrays:
        def train() -> Entry:
            from mircrf.tasks.instruments.network_training import train_network

            rng = np.random.default_rng(stable_seed(self.run.seed, index, bool(start)))
            examples = self.cache.all_examples(takes)
            return None, train_network(examples, labels, stages, stages.steps, rng, start)

        # The instruments that can be rendered come first, so both stages agree on their columns.
        labels = list(dict.fromkeys([*HABITS, *sorted(one.instrument for one in takes)]))
        heard = [(one.digest, one.instrument) for one in takes]
        return cached(self.run.cache, ("instrument network", stages, index, heard, start), train)[1]

    def _training_set(self, tracks: Sequence[Track], encoder: Encoder) -> TrainingSet:
        """Kept, as the baselines learn from the same segments."""

        def entry() -> Entry:
            examples = self.cache.all_examples(self._sounds(tracks))
            data = draw_training_set(examples, encoder, self.recipe.model.segments, self.run.seed)
            ends = np.cumsum(list(map(len, data.X)))[:-1]
            return data.y, {"X": np.concatenate(data.X), "ends": ends, "standard": data.standard}

        y, arrays = cached(self.run.checkpoints, ([t.key for t in tracks], encode(encoder)), entry)
        return TrainingSet(np.split(arrays["X"], arrays["ends"]), y, arrays["standard"])

    def _hidden_crf(self, data: TrainingSet, l2: float, **changes: Any) -> Scorer:
        settings = replace(self.recipe.model, l2=l2, **changes)
        return partial(segment_posteriors, fit_crf(data, settings, self.run.seed))

    def _best_l2(
        self, name: str, learn: Learner, training: SoloTraining, encoder: Encoder
    ) -> float:
        """The networks are not trained again for the inner folds."""

        def accuracy(l2: float, inner: list[Track], held_out: list[Track]) -> float:
            if len({one.instrument for one in self._sounds(inner)}) < 2:
                return 0.0
            predict = self._predictor(learn, self._training_set(inner, encoder), l2, encoder)
            scored = [one for track in held_out for one in self.scored([self.case(track)], predict)]
            return Row("", "", self.combined(scored)).mean("accuracy") if scored else 0.0

        training.notes[name] = l2 = training.best_l2(accuracy, training.share())
        return l2

    def _predictor(
        self, learn: Learner, data: TrainingSet, l2: float, encoder: Encoder
    ) -> Predictor:
        def predict(case: Case[Example]) -> Decision | None:
            observed = data.standardised(encoder.observe(case.example.features))
            return _by_second(sorted(set(data.y)), score(segments(observed)), case)

        with warnings.catch_warnings(action="ignore", category=MircrfWarning):
            score = learn(data, l2)
        return predict

    def _learning(self, name: str, learn: Learner, *, tunes: bool = True) -> System:
        """On the features and segments of our model, whose penalty it takes unless it `tunes`."""

        def fit(training: SoloTraining) -> Predictor:
            encoder, l2 = training.model.encoder, training.model.crf.l2
            l2 = self._best_l2(name, learn, training, encoder) if tunes else l2
            training.notes[name] = l2
            return self._predictor(
                learn, self._training_set(training.share(), encoder), l2, encoder
            )

        return System(fit)

    def predict(self, model: InstrumentModel, case: Case[Example]) -> Decision | None:
        scores = segment_posteriors(model.crf, segments(model.observe(case.example.features)))
        return _by_second(model.labels, scores, case)

    def baselines(self) -> dict[str, System]:
        return {name: self._learning(name, learn) for name, learn in BASELINES.items()}

    def variants(self) -> dict[str, System]:
        counts = sorted(set(self.recipe.report.hidden_states) - {self.recipe.model.hidden_states})
        learners = {with_states(n): partial(self._hidden_crf, hidden_states=n) for n in counts}
        return {name: self._learning(name, learners[name], tunes=False) for name in learners}

    def own_model(self, plugin: Plugin) -> System:
        """`X` is a list of one-second segments, as (frames, dims), and `y` names each."""

        def learn(data: TrainingSet, _: float) -> Scorer:
            def score(seconds: Sequence[np.ndarray]) -> np.ndarray:
                with plugin.blamed():
                    names = np.reshape(model.predict(seconds), (len(seconds), 1))
                return (names == np.unique(data.y)).astype(float)

            model = plugin.fitted(data.X, data.y)
            return score

        return self._learning(plugin.reference, learn, tunes=False)

    def read_output(self, path: Path, case: Case[Example]) -> Decision:
        """Judged where the recording sounds."""
        times = (np.flatnonzero(case.example.features.sounding) + 0.5) / TICK_RATE
        names = np.full(len(times), SILENCE, object)
        for segment in TimelineMetric().read(path):
            names[(times >= segment.start) & (times < segment.end)] = segment.label
        return lambda _: names

    # The scores

    def measure(self, case: Case[Example], estimate: Decision) -> ScoredTrack:
        sounds, subset = case.track.summary, self.recipe.report.subset
        truth, found = sounds.instrument, estimate(())
        scores = {"accuracy": float(np.mean(found == truth))}
        if self.recipe.bands:
            scores["as_band"] = float(np.mean(found == BAND))
        if truth in subset:
            scores["subset"] = float(np.mean(estimate(subset) == truth))
        group = f"{sounds.source} {truth}" if sounds.group != sounds.id else sounds.id
        details = {"instrument": truth, "found": dict(Counter(found.tolist()))}
        return ScoredTrack(sounds.id, group, sounds.ticks, scores, details)

    def combined(self, tracks: list[ScoredTrack]) -> list[ScoredTrack]:
        """An instrument's recordings share a weight of 1 by their length."""
        totals: dict[str, float] = defaultdict(float)
        for track in tracks:
            totals[track.details["instrument"]] += track.weight
        return [replace(t, weight=t.weight / totals[t.details["instrument"]]) for t in tracks]

    def record(self, tracks: Sequence[Track]) -> dict[str, Any]:
        takes = sum(sounds.count for sounds in self.takes)
        return super().record(tracks) | {"recordings": len(tracks), "takes": takes}

    def report(self, findings: Findings[Example, InstrumentModel], workers: Workers) -> None:
        add_timelines(findings, workers)


STUDY = InstrumentStudy


def train(folder: Path, output: Path, jobs: int = 1) -> Results:
    """`mircrf train instruments`: a recipe made to fit the user's folder."""
    sources = defaultdict(set)
    for item in usable_items("folder", folder, Use.of("instruments", "folder")):
        sources[item.read("instrument")].add(item.group())
    if len(sources) < 2:
        raise InputError(
            f"{folder}: it needs a folder of audio for each of two or more instruments"
        )
    if (folds := min(_MOST_FOLDS, *map(len, sources.values()))) < 2:
        message = "no accuracy is reported, as that needs two recordings of each instrument"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    tables = {
        "data": {"name": "yours"},
        "takes": {"recorded": 30},
        # The classic features keep what the shipped networks learned to ignore.
        "features": {"shipped_networks": True, "timbre": True},
        "model": {"magnitudes": False, "l2": 30, "segments": 200},
        "report": {"turns": 0},
        "evaluation": {"folds": folds if folds > 1 else 0},
    }
    return train_on_folder("instruments", folder, output, tables, jobs=jobs)


def _by_second(labels: Sequence[str], scores: np.ndarray, case: Case[Example]) -> Decision | None:
    """A recording of an instrument that has no label is left out."""

    def decide(among: Sequence[str]) -> np.ndarray:
        allowed = np.where(np.isin(labels, among or labels), scores, -np.inf)
        return np.array(labels)[allowed.argmax(axis=1)]

    return decide if case.example.instrument in labels else None
