"""Fitting the tag models, with their penalties chosen on inner folds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mircrf.experiments.clips import Placement, groups_of
from mircrf.experiments.context import Run
from mircrf.experiments.tags.settings import ModelSettings
from mircrf.tasks.tags.model import Graph, TagModel, fit_model


@dataclass(frozen=True)
class Example:
    placement: Placement
    source: np.ndarray
    present: np.ndarray


def arrays(examples: Sequence[Example]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([e.source for e in examples], float), np.array([e.present for e in examples])


def fit_graphs(
    examples: Sequence[Example],
    tags: Sequence[str],
    graphs: Sequence[Graph],
    settings: ModelSettings,
    run: Run,
) -> dict[Graph, TagModel]:
    """All graphs get the penalty on features that suits independent tags, so only pairs differ."""

    def likelihood(
        graph: Graph, l2: float, pair_l2: float, training: list[Example], held_out: list[Example]
    ) -> float:
        model = fit_model(*arrays(training), tags, graph, l2=l2, pair_l2=pair_l2)
        features, present = arrays(held_out)
        score = model.crf.pseudo_score if model.crf.pseudo_likelihood else model.crf.score
        return score(model.inputs(features), present.astype(int))

    groups = groups_of(examples)
    l2 = run.evaluation.best_l2(
        lambda l2, *split: likelihood("independent", l2, 1.0, *split),
        examples,
        groups,
        default=settings.l2,
        seed=run.seed,
    )
    # With too few groups for inner folds, the strongest penalty is the safest.
    tunable = len(set(groups)) >= run.evaluation.inner_folds
    of_pairs = replace(run.evaluation, l2=settings.pair_l2 if tunable else (max(settings.pair_l2),))
    models = {}
    for graph in graphs:
        pair_l2 = 1.0
        if graph != "independent":
            score = partial(likelihood, graph, l2)
            pair_l2 = of_pairs.best_l2(score, examples, groups, default=pair_l2, seed=run.seed)
        model = fit_model(*arrays(examples), tags, graph, l2=l2, pair_l2=pair_l2)
        models[graph] = replace(model, provenance={"l2": l2, "pair_l2": pair_l2})
    return models
