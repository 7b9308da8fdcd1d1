"""A tree recipe from end to end."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mircrf.corpora.treebank import Tune, families, treebank
from mircrf.crf import ParseCRF
from mircrf.errors import InputError
from mircrf.experiments.context import Run
from mircrf.experiments.results import Results, Row, ScoredTrack
from mircrf.experiments.splits import cross_validation
from mircrf.experiments.trees.baselines import (
    CountedGrammar,
    Spans,
    left_branching,
    right_branching,
)
from mircrf.experiments.trees.variations import (
    as_triads,
    through_seconds,
    with_phrases,
    without_bars,
)
from mircrf.music.progression import Node, Progression
from mircrf.tasks.trees.feature_functions import span_features
from mircrf.tasks.trees.model import TreeModel, as_spans, fit_crf

EVALUATION = ("folds", "l2", "inner_folds")
Lesson = list[tuple[Any, Sequence[Node]]]  # the features and tree of a tune and of its phrases

logger = logging.getLogger("mircrf")


@dataclass(frozen=True)
class Source:
    name: str
    path: str = "."


@dataclass(frozen=True)
class ModelSettings:
    l2: float = 15.0


@dataclass(frozen=True)
class Recipe:
    data: tuple[Source, ...]
    seed: int = 0
    model: ModelSettings = field(default_factory=ModelSettings)


@dataclass(frozen=True)
class Example:
    data: str
    group: str
    tune: Tune


def run_experiment(run: Run) -> Results:
    recipe = run.settings(Recipe)
    if not recipe.data or len({source.name for source in recipe.data}) < len(recipe.data):
        raise InputError(f"{run.recipe_path}: give one or more [[data]], each with its own name")
    corpora = {
        source.name: [item.read("tree") for item in treebank(run.data / source.path)]
        for source in recipe.data
    }
    named = [(name, tune) for name, tunes in corpora.items() for tune in tunes]
    groups = families([tune for _, tune in named])
    examples = [Example(n, group, tune) for (n, tune), group in zip(named, groups, strict=True)]
    folds = run.evaluation.folds
    splits = cross_validation(examples, groups, folds, run.seed) if folds else []

    logger.info("fitting on %d tunes, and on %d folds of them", len(examples), folds)
    with run.workers() as mapper:
        trainings = [examples, *(training for training, _ in splits)]
        model, *others = mapper(lambda part: _fit(part, run, recipe.model.l2), trainings)
    provenance = run.provenance({name: {"tunes": len(tunes)} for name, tunes in corpora.items()})
    replace(model, provenance=provenance).save(path := run.output / "trees.model")

    scored = defaultdict(list)
    for fitted, (training, held_out) in zip(others, splits, strict=True):
        for system, parse in _systems(fitted, training).items():
            for example in held_out:
                scored[example.data, system].append(_scored(example, parse))
    rows = [Row(run.evaluation.folded(name), s, tracks) for (name, s), tracks in scored.items()]
    rows.sort(key=lambda row: row.data)
    penalties = [{"barred": one.barred.l2, "plain": one.plain.l2} for one in (model, *others)]
    diagnostics = {"l2": penalties[0], "l2_by_fold": penalties[1:], "groups": len(set(groups))}
    return Results("trees", path, provenance, ("spans", "whole_tree"), rows, diagnostics)


def _fit(examples: Sequence[Example], run: Run, default_l2: float) -> TreeModel:
    def fit(view: Callable[[Progression], Progression]) -> ParseCRF:
        lessons: list[Lesson] = [
            [(span_features(view(one.progression)), one.nodes) for one in with_phrases(e.tune)]
            for e in examples
        ]
        groups = [example.group for example in examples]
        l2 = run.evaluation.best_l2(_likelihood, lessons, groups, default=default_l2, seed=run.seed)
        return fit_crf(*_joined(lessons), l2)

    return TreeModel(barred=fit(lambda progression: progression), plain=fit(without_bars))


def _likelihood(l2: float, training: list[Lesson], held_out: list[Lesson]) -> float:
    features, trees = _joined(held_out)
    return fit_crf(*_joined(training), l2).score(features, list(map(as_spans, trees)))


def _joined(lessons: Sequence[Lesson]) -> tuple[list[Any], list[Sequence[Node]]]:
    pairs = [pair for lesson in lessons for pair in lesson]
    return [features for features, _ in pairs], [nodes for _, nodes in pairs]


def _systems(
    model: TreeModel, training: Sequence[Example]
) -> dict[str, Callable[[Progression], Spans]]:
    def crf(progression: Progression) -> Spans:
        return {(node.start, node.end) for node in model.parse(progression)}

    return {
        "right-branching": right_branching,
        "left-branching": left_branching,
        "pcfg": CountedGrammar([example.tune for example in training]).parse,
        "crf, triads only": lambda progression: crf(as_triads(without_bars(progression))),
        "crf, chords only": lambda progression: crf(without_bars(progression)),
        "crf, from seconds": lambda progression: crf(through_seconds(progression)),
        "crf": crf,
    }


def _scored(example: Example, parse: Callable[[Progression], Spans]) -> ScoredTrack:
    """The share of the reference's groups, the root among them, that the parse has too."""
    tune = example.tune
    reference = {(node.start, node.end) for node in tune.nodes if node.end - node.start > 1}
    share = len(reference & parse(tune.progression)) / len(reference)
    scores = {"spans": share, "whole_tree": float(share == 1)}
    return ScoredTrack(tune.title, example.group, 1.0, scores)
