"""The recipe for tags, which `mircrf train tags` runs on a folder."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from scipy.stats import rankdata

from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments import settings
from mircrf.experiments.clips import ClipSource, ClipStudy, train_on_clips
from mircrf.experiments.results import ScoredTrack
from mircrf.experiments.settings import Split
from mircrf.experiments.statistics import pseudo_values
from mircrf.experiments.study import Case, Findings, Predictor, System, Track, Training
from mircrf.features.mood import MoodFrames
from mircrf.io.plugins import Plugin
from mircrf.parallel.workers import Workers
from mircrf.tasks.tags.model import FEW_TAGS, Graph, TagModel, fit_model

MAX_TAGS = 1000
_ON_A_FOLDER = {"l2": [1, 3, 10, 30, 100, 300, 1000], "baselines": ["independent"]}
_NAMES: dict[Graph, str] = {"independent": "independent", "tree": "tree crf", "full": "full crf"}


@dataclass(frozen=True, kw_only=True)
class Source(ClipSource):
    layout: Literal["folder", "arff"] = "folder"
    test: str | None = None  # the path of a test set, in the same layout

    def __post_init__(self) -> None:
        if self.layout == "arff" and (self.labels or self.group):
            raise InputError("labels and group are for the layout 'folder'")
        if self.labels and self.test:
            raise InputError("with test, each folder holds its own table, so leave out labels")


@dataclass(frozen=True)
class ModelSettings:
    graph: Literal["auto", "tree", "full"] = "auto"  # "auto" is full up to 12 tags
    l2: float = 100.0  # the penalty on the weights of features
    pair_l2: tuple[float, ...] = (0.3, 1.0, 3.0, 10.0)  # those on pairs, to choose from

    def __post_init__(self) -> None:
        if not (self.l2 and self.pair_l2 and all(self.pair_l2)):
            raise InputError("l2 and pair_l2 must be above 0")


@dataclass(frozen=True, kw_only=True)
class Recipe(settings.Recipe):
    data: tuple[Source, ...]
    model: ModelSettings = field(default_factory=ModelSettings)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all(self.evaluation.l2):
            raise InputError("evaluation: l2 must be above 0")


class Example(NamedTuple):
    features: np.ndarray
    tags: Sequence[str]


class Estimate(NamedTuple):
    """The arrays have an item for each of the corpus's tags."""

    probabilities: np.ndarray
    chosen: np.ndarray
    log_likelihood: float | None = None


class TagStudy(ClipStudy[Example, TagModel]):
    model_type, recipe_type = TagModel, Recipe
    headline = ("log_likelihood", "auc", "f", "exact_match")
    decimals: ClassVar = {"log_likelihood": 2}
    bounded = ("auc", "f")
    tags: Sequence[str] = ()
    graph: Graph = "full"

    def tracks(self, source: Source) -> list[Track]:
        tracks = super().tracks(source)
        if source.test:
            tracks += super().tracks(replace(source, path=source.test, split=Split(test=1.0)))
        return tracks

    def examples(self, track: Track) -> list[Example]:
        return [Example(self.features(track, MoodFrames.summary), track.item.read("tags"))]

    def prepare(self, track: Track) -> int:
        return len(self.case(track).example.features)

    def set_up(self, tracks: list[Track], workers: Workers) -> list[Track]:
        name, training = tracks[0].data, [track for track in tracks if track.share == "train"]
        if len({track.summary for track in tracks}) > 1:
            raise InputError(f"{name}: path and test have different numbers of features")
        if self.given and not training:
            self.tags = self.given.tags
        else:
            self.tags = _learnable(name, [track.item.read("tags") for track in training])
        graph = self.recipe.model.graph
        self.graph = graph if graph != "auto" else "full" if len(self.tags) <= FEW_TAGS else "tree"
        self.our_name = _NAMES[self.graph]
        return super().set_up(tracks, workers)

    def fit(self, training: Training[Example, TagModel], graph: Graph | None = None) -> TagModel:
        """All graphs get the penalty that suits independent tags, so that only the pairs differ."""

        def likelihood(
            graph: Graph, l2: float, pair_l2: float, inner: list[Example], held_out: list[Example]
        ) -> float:
            model = fit_model(*self._arrays(inner), self.tags, graph, l2=l2, pair_l2=pair_l2)
            features, present = self._arrays(held_out)
            score = model.crf.pseudo_score if model.crf.pseudo_likelihood else model.crf.score
            return score(model.inputs(features), present.astype(int))

        examples, pair_l2 = training.examples(), 1.0
        if graph is None:
            l2 = training.best_l2(lambda l2, *s: likelihood("independent", l2, 1.0, *s), examples)
        else:
            l2 = training.model.provenance["l2"]
        graph = graph or self.graph
        if graph != "independent":
            choices = self.recipe.model.pair_l2
            if len({track.group for track in training.share()}) < self.run.evaluation.inner_folds:
                choices = [max(choices)]  # the safest
            pair_l2 = training.best_l2(partial(likelihood, graph, l2), examples, penalties=choices)
        model = fit_model(*self._arrays(examples), self.tags, graph, l2=l2, pair_l2=pair_l2)
        training.notes[graph] = penalties = {"l2": l2, "pair_l2": pair_l2}
        return replace(model, provenance=penalties | {"graph": graph})

    def predict(self, model: TagModel, case: Case[Example]) -> Estimate:
        features, tags = case.example.features[None].astype(float), case.example.tags
        if features.shape[1] != len(model.scaling.mean):
            raise InputError(f"{case.track.data}: the model was fitted on other features")
        [probabilities], [chosen] = model.infer(features)
        present = np.isin(model.tags, tags).astype(int)[None]
        [likelihood] = model.crf.log_likelihood(model.inputs(features), present)
        placed = np.equal.outer(np.array(self.tags), np.array(model.tags))
        is_comparable = list(model.tags) == list(self.tags)
        return Estimate(
            placed @ probabilities, placed @ chosen, likelihood if is_comparable else None
        )

    def baselines(self) -> dict[str, System]:
        def with_graph(graph: Graph) -> System:
            return System(lambda training: partial(self.predict, self.fit(training, graph)))

        return {name: with_graph(graph) for graph, name in _NAMES.items()}

    def own_model(self, plugin: Plugin) -> System:
        """`X` is (clips, dims), and `y` is (clips, tags) of 0 and 1."""

        def fit(training: Training[Example, TagModel]) -> Predictor:
            features, present = self._arrays(training.examples())
            model = plugin.fitted(features, present.astype(int))

            def predict(case: Case[Example]) -> Estimate:
                with plugin.blamed():
                    answer = np.reshape(model.predict(case.example.features[None]), len(self.tags))
                    return Estimate(answer.astype(float), answer > 0.5)

            return predict

        return System(fit)

    def score(self, cases: Sequence[Case[Example]], estimates: Sequence[Any]) -> list[ScoredTrack]:
        """AUC is the mean over tags, and F is over all decisions together."""
        truth = self._arrays([case.example for case in cases])[1]
        probabilities, chosen, likelihoods = map(np.array, zip(*estimates, strict=True))
        # With two clips on each side, a tag still has an AUC when one is left out.
        ranked = np.minimum(truth.sum(axis=0), (~truth).sum(axis=0)) >= 2

        def measure(clips: np.ndarray) -> dict[str, float]:
            found, wanted, scores = chosen[clips], truth[clips], {}
            if likelihoods[0] is not None:
                scores["log_likelihood"] = likelihoods[clips].mean()
            scores["f"] = 2 * (found & wanted).sum() / max(found.sum() + wanted.sum(), 1)
            scores["exact_match"] = (found == wanted).all(axis=1).mean()
            if ranked.any():
                scores["auc"] = areas(wanted[:, ranked], probabilities[clips][:, ranked]).mean()
            return scores

        pairs = zip(cases, pseudo_values(measure, len(cases)), strict=True)
        return [ScoredTrack(track.id, track.group, 1.0, scores) for (track, _), scores in pairs]

    def record(self, tracks: Sequence[Track]) -> dict[str, Any]:
        return super().record(tracks) | {"tags": len(self.tags)}

    def report(self, findings: Findings[Example, TagModel], workers: Workers) -> None:
        """The graphs keep their order, whichever is ours."""
        sets, last = [row.data for row in findings.rows], {"tree crf": 1, "full crf": 2, "crf": 3}
        findings.rows.sort(key=lambda row: (sets.index(row.data), last.get(row.system, 0)))
        trials = [findings.final] if findings.final.tests else findings.folds
        chosen = [trial.training.notes for trial in trials]
        findings.diagnostics["penalties"] = {self.name_record(findings): chosen}

    def _arrays(self, examples: Sequence[Example]) -> tuple[np.ndarray, np.ndarray]:
        present = [np.isin(self.tags, example.tags) for example in examples]
        return np.array([example.features for example in examples], float), np.array(present)


STUDY = TagStudy
train = partial(train_on_clips, "tags", _ON_A_FOLDER)


def areas(truth: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Each column's AUC from its ranks. scikit-learn's is too slow to call once for each clip."""
    positives = truth.sum(axis=0)
    wins = (rankdata(probabilities, axis=0) * truth).sum(axis=0) - positives * (positives + 1) / 2
    return wins / (positives * (len(truth) - positives))


def _learnable(name: str, clips: Sequence[Sequence[str]]) -> list[str]:
    counts = Counter(tag for own in clips for tag in own)
    tags = sorted(tag for tag, count in counts.items() if 1 < count < len(clips))
    if not tags:
        raise InputError(f"{name}: no tag is on two or more recordings and missing from another")
    if len(tags) > MAX_TAGS:
        raise InputError(f"{name}: {len(tags)} tags are more than the limit of {MAX_TAGS}")
    if others := sorted(counts.keys() - set(tags)):
        message = f"left out {len(others)} tag(s) that are on one recording or on all"
        warnings.warn(f"{message}: {', '.join(others[:10])}", MircrfWarning, stacklevel=2)
    return tags
