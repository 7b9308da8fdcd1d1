"""The recipe for emotion, which `mircrf train emotion` runs on a folder."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from mircrf.corpora.listings import DIMENSIONS, Ratings
from mircrf.errors import InputError
from mircrf.experiments import settings
from mircrf.experiments.clips import ClipSource, ClipStudy, train_on_clips
from mircrf.experiments.context import Run
from mircrf.experiments.results import Results, ScoredTrack
from mircrf.experiments.splits import cross_validation
from mircrf.experiments.statistics import pseudo_values
from mircrf.experiments.study import Case, Findings, Predictor, System, Track, Training
from mircrf.features.mood import HARMONY_COLUMNS
from mircrf.io.plugins import Plugin
from mircrf.parallel.workers import Workers
from mircrf.tasks.emotion.model import (
    SMOOTHERS,
    EmotionModel,
    Regression,
    step_features,
    step_times,
)

_ON_A_FOLDER = {"l2": [10, 100, 300, 1000, 3000, 10000]}
_AVERAGED_STEPS = (3, 7, 15, 31, 63)
_OVERHANG_SECONDS = 2


@dataclass(frozen=True, kw_only=True)
class Source(ClipSource):
    layout: Literal["folder", "table"] = "folder"
    features: tuple[str, ...] = ()  # the columns of a table to learn from
    published: tuple[str, ...] = ()  # systems whose estimates are columns of a table

    def __post_init__(self) -> None:
        if self.layout == "table" and (self.labels or not self.features):
            raise InputError("the layout 'table' needs features, and takes no labels")
        if self.layout == "folder" and (self.features or self.published):
            raise InputError("features and published are for the layout 'table'")


@dataclass(frozen=True)
class ModelSettings:
    type: Literal["continuous", "chain"] = "continuous"  # the CRF that is saved
    l2: float = 300.0  # the penalty of the regression


@dataclass(frozen=True, kw_only=True)
class Recipe(settings.Recipe):
    data: tuple[Source, ...]
    model: ModelSettings = field(default_factory=ModelSettings)


class Example(NamedTuple):
    """`features` are at `times`. Systems are scored on the `ratings` as given."""

    features: np.ndarray
    times: np.ndarray
    ratings: Ratings

    def without_harmony(self) -> "Example":
        return self._replace(features=self.features[:, :-HARMONY_COLUMNS])


EmotionTraining = Training[Example, EmotionModel]


class EmotionStudy(ClipStudy[Example, EmotionModel]):
    """An estimate is a pair of means and deviations; a baseline has None for the second."""

    model_type, recipe_type = EmotionModel, Recipe
    headline = ("arousal_r2", "valence_r2", "arousal_rmse", "valence_rmse")
    decimals: ClassVar = dict.fromkeys(headline, 3)
    bounded = ("arousal_r2", "valence_r2", "within_one_sd")

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.our_name = f"{self.recipe.model.type} crf"

    def item_options(self, source: Source) -> dict[str, Any]:
        columns = {"features": source.features, "published": source.published}
        return super().item_options(source) | columns

    def prepare(self, track: Track) -> None:
        """Ratings that do not fit their recording stop the run later: the rest may be as wrong."""
        self.features(track, step_features)

    def examples(self, track: Track) -> list[Example]:
        """Of a recording, only the stretch that is both heard and rated counts."""
        features, (times, values) = self.features(track, step_features), track.item.read("ratings")
        if "audio" not in track.item.files:
            return [Example(features, times, Ratings(times, values))]
        heard = times <= len(features) + _OVERHANG_SECONDS
        if heard.mean() < 0.5:
            problem = f"lasts {len(features)} s, but its ratings run to {times[-1]:g}"
            raise InputError(f"{track.item.path}: {problem}; give their times in seconds")
        times, values = times[heard], values[heard]
        steps, margin = step_times(len(features)), np.diff(times).max(initial=1) / 2
        outside = np.maximum(np.maximum(times[0] - steps, steps - times[-1]), 0)
        rated = outside <= max(margin, outside.min())
        return [Example(features[rated], steps[rated], Ratings(times, values))]

    def fit(self, training: EmotionTraining) -> EmotionModel:
        model = self._fitted(training, training.examples())
        training.notes["l2"] = model.provenance["l2"]
        return model

    def predict(self, model: EmotionModel, case: Case[Example]) -> Any:
        return model(case.example.features)

    def baselines(self) -> dict[str, System]:
        def published(name: str, case: Case[Example]) -> Any:
            return case.track.item.read("estimates")[name], None

        def regression(model: EmotionModel, case: Case[Example]) -> Any:
            return model.regression(case.example.features), None

        def with_type(kind: str, training: EmotionTraining) -> Predictor:
            model = EmotionModel.fit(training.model.regression, *_arrays(training.examples()), kind)
            return partial(self.predict, model)

        names = (name for source in self.sources.values() for name in source.published)
        return {
            **{f"{name} (published)": System.fixed(partial(published, name)) for name in names},
            "regression": System.of_model(regression),
            "moving average": System(self._moving_average),
            "crf without harmony": System(self._without_harmony),
            **{f"{kind} crf": System(partial(with_type, kind)) for kind in SMOOTHERS},
        }

    def own_model(self, plugin: Plugin) -> System:
        """`X` is a list of (steps, dims), and `y` a list of (steps, 2): valence and arousal."""

        def fit(training: EmotionTraining) -> Predictor:
            model = plugin.fitted(*_arrays(training.examples()))

            def predict(case: Case[Example]) -> Any:
                with plugin.blamed():
                    answer = np.asarray_chkfinite(model.predict([case.example.features])[0], float)
                    return answer.reshape(len(case.example.times), 2), None

            return predict

        return System(fit)

    def score(self, cases: Sequence[Case[Example]], estimates: Sequence[Any]) -> list[ScoredTrack]:
        """r2 is the squared correlation, as the field reports it; a negative one counts as 0."""

        def at_ratings(courses: Sequence[np.ndarray]) -> np.ndarray:
            pairs = zip(examples, courses, strict=True)
            return np.concatenate([_resampled(own, e.times, e.ratings.times) for e, own in pairs])

        examples, (means, deviations) = [c.example for c in cases], zip(*estimates, strict=True)
        truth, found = np.concatenate([e.ratings.values for e in examples]), at_ratings(means)
        covered = None if deviations[0] is None else np.abs(found - truth) <= at_ratings(deviations)
        owners = np.repeat(range(len(examples)), [len(e.ratings.times) for e in examples])

        def measure(clips: np.ndarray) -> dict[str, float]:
            kept, scores = np.isin(owners, clips), {}
            for column, name in enumerate(DIMENSIONS):
                wanted, given = truth[kept, column], found[kept, column]
                varies = min(wanted.std(), given.std()) > 1e-12
                correlation = np.corrcoef(wanted, given)[0, 1] if varies else 0.0
                scores[f"{name}_r2"] = max(correlation, 0) ** 2
                scores[f"{name}_rmse"] = np.sqrt(np.mean((wanted - given) ** 2))
            return scores if covered is None else scores | {"within_one_sd": covered[kept].mean()}

        pairs = zip(cases, pseudo_values(measure, len(cases)), strict=True)
        return [ScoredTrack(track.id, track.group, 1.0, scores) for (track, _), scores in pairs]

    def record(self, tracks: Sequence[Track]) -> dict[str, Any]:
        ratings = sum(len(self.case(track).example.ratings.times) for track in tracks)
        return super().record(tracks) | {"ratings": ratings}

    def report(self, findings: Findings[Example, EmotionModel], workers: Workers) -> None:
        chosen = [fold.training.notes for fold in findings.folds]
        findings.diagnostics["chosen"] = {self.name_record(findings): chosen}

    def _fitted(self, training: EmotionTraining, examples: list[Example]) -> EmotionModel:
        def accuracy(l2: float, inner: list[Example], held_out: list[Example]) -> float:
            return -_error(Regression.fit(*_arrays(inner), l2), held_out)

        l2, arrays = training.best_l2(accuracy, examples), _arrays(examples)
        model = EmotionModel.fit(Regression.fit(*arrays, l2), *arrays, self.recipe.model.type)
        return replace(model, provenance={"l2": l2})

    def _without_harmony(self, training: EmotionTraining) -> Predictor:
        if not self.is_heard:
            return lambda _: None
        model = self._fitted(training, [one.without_harmony() for one in training.examples()])
        return lambda case: model(case.example.without_harmony().features)

    def _moving_average(self, training: EmotionTraining) -> Predictor:
        def averaged(regression: Regression, steps: int, features: np.ndarray) -> np.ndarray:
            return uniform_filter1d(regression(features), steps, axis=0)

        model, errors = training.model, np.zeros(len(_AVERAGED_STEPS))
        groups, folds = [t.group for t in training.share()], self.run.evaluation.inner_folds
        splits = []
        if len(set(groups)) >= folds:  # as it may not be at the start of a learning curve
            splits = cross_validation(training.examples(), groups, folds, self.run.seed)
        for inner, held_out in splits:
            regression = Regression.fit(*_arrays(inner), model.provenance["l2"])
            errors += [_error(partial(averaged, regression, n), held_out) for n in _AVERAGED_STEPS]
        training.notes["averaged_steps"] = steps = _AVERAGED_STEPS[errors.argmin()]
        return lambda case: (averaged(model.regression, steps, case.example.features), None)


STUDY = EmotionStudy


def train(folder: Path, labels: Path | None, output: Path, jobs: int = 1) -> Results:
    """On a few recordings, errors say more than correlations, so they come first."""
    results = train_on_clips("emotion", _ON_A_FOLDER, folder, labels, output, jobs)
    return replace(results, headline=(*STUDY.headline[2:], *STUDY.headline[:2]))


def _resampled(values: np.ndarray, times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return np.transpose([np.interp(wanted, times, column) for column in values.T])


def _arrays(examples: Sequence[Example]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    targets = [_resampled(one.ratings.values, one.ratings.times, one.times) for one in examples]
    return [example.features for example in examples], targets


def _error(predict: Callable[[np.ndarray], np.ndarray], examples: Sequence[Example]) -> float:
    features, targets = _arrays(examples)
    return float(
        np.mean((np.concatenate([*map(predict, features)]) - np.concatenate(targets)) ** 2)
    )
