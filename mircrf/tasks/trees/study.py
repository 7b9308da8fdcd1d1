"""The recipe for harmony trees."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from mircrf.corpora.treebank import Tune, families
from mircrf.crf import ParseCRF
from mircrf.experiments import settings
from mircrf.experiments.results import ScoredTrack
from mircrf.experiments.study import Case, Findings, Predictor, Study, System, Track, Training
from mircrf.music.progression import Node, Progression
from mircrf.parallel.workers import Workers
from mircrf.tasks.trees.baselines import CountedGrammar, Spans, left_branching, right_branching
from mircrf.tasks.trees.examples import as_triads, through_seconds, with_phrases, without_bars
from mircrf.tasks.trees.model import TreeModel, as_spans, fit_crf

Trees = list[tuple[Any, Sequence[Node]]]  # the features and tree of a tune and of its phrases


@dataclass(frozen=True, kw_only=True)
class Source(settings.Source):
    layout: Literal["treebank"] = "treebank"


@dataclass(frozen=True)
class ModelSettings:
    l2: float = 15.0  # the penalty on the weights


@dataclass(frozen=True, kw_only=True)
class Recipe(settings.Recipe):
    data: tuple[Source, ...]
    model: ModelSettings = field(default_factory=ModelSettings)


class TreeStudy(Study[Tune, TreeModel]):
    model_type, recipe_type = TreeModel, Recipe
    headline = ("spans", "whole_tree")

    def examples(self, track: Track) -> list[Tune]:
        return [track.item.read("tree")]

    def set_up(self, tracks: list[Track], workers: Workers) -> list[Track]:
        """Tunes on the same changes are one group, also across corpora, and on one side."""
        groups = families([self.case(track).example for track in tracks])
        tracks = [replace(track, group=group) for track, group in zip(tracks, groups, strict=True)]
        tested = {track.group for track in tracks if track.share == "test"}
        return [track for track in tracks if track.share == "test" or track.group not in tested]

    def fit(self, training: Training[Tune, TreeModel]) -> TreeModel:
        def crf(view: Callable[[Progression], Progression]) -> ParseCRF:
            tunes: list[Trees] = [
                [(self.front_end(view(one.progression)), one.nodes) for one in with_phrases(tune)]
                for tune in training.examples()
            ]
            return fit_crf(*_joined(tunes), training.best_l2(_likelihood, tunes))

        model = TreeModel(barred=crf(lambda progression: progression), plain=crf(without_bars))
        training.notes["l2"] = {"barred": model.barred.l2, "plain": model.plain.l2}
        return model

    def predict(self, model: TreeModel, case: Case[Tune]) -> Spans:
        return _spans(model, case.example.progression)

    def baselines(self) -> dict[str, System]:
        def grammar(training: Training[Tune, TreeModel]) -> Predictor:
            parse = CountedGrammar(training.examples()).parse
            return lambda case: parse(case.example.progression)

        return {
            "right-branching": System.fixed(lambda case: right_branching(case.example.progression)),
            "left-branching": System.fixed(lambda case: left_branching(case.example.progression)),
            "pcfg": System(grammar),
        }

    def variants(self) -> dict[str, System]:
        def given(view: Callable[[Progression], Progression]) -> System:
            return System.of_model(
                lambda model, case: _spans(model, view(case.example.progression))
            )

        return {
            "crf, triads only": given(lambda progression: as_triads(without_bars(progression))),
            "crf, chords only": given(without_bars),
            "crf, from seconds": given(through_seconds),
        }

    def measure(self, case: Case[Tune], estimate: Spans) -> ScoredTrack:
        """The share of the reference's groups, the root among them, that the parse has too."""
        tune = case.example
        reference = {(node.start, node.end) for node in tune.nodes if node.end - node.start > 1}
        share = len(reference & estimate) / len(reference)
        scores = {"spans": share, "whole_tree": float(share == 1)}
        return ScoredTrack(tune.title, case.track.group, 1.0, scores)

    def record(self, tracks: Sequence[Track]) -> dict[str, Any]:
        return super().record(tracks) | {"tunes": len(tracks)}

    def report(self, findings: Findings[Tune, TreeModel], workers: Workers) -> None:
        final, folds = findings.note("l2")
        groups = len({track.group for track in findings.tracks})
        findings.diagnostics |= {"l2": final, "l2_by_fold": folds, "groups": groups}


STUDY = TreeStudy


def _spans(model: TreeModel, progression: Progression) -> Spans:
    return {(node.start, node.end) for node in model.parse(progression)}


def _likelihood(l2: float, training: list[Trees], held_out: list[Trees]) -> float:
    features, trees = _joined(held_out)
    return fit_crf(*_joined(training), l2).score(features, list(map(as_spans, trees)))


def _joined(tunes: Sequence[Trees]) -> tuple[list[Any], list[Sequence[Node]]]:
    pairs = [pair for tune in tunes for pair in tune]
    return [features for features, _ in pairs], [nodes for _, nodes in pairs]
