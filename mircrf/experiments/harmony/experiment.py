"""A harmony recipe from end to end."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from mircrf.errors import InputError
from mircrf.experiments.cache import cached
from mircrf.experiments.context import Run, require_torch
from mircrf.experiments.harmony.corpus import Corpus, load_corpora
from mircrf.experiments.harmony.settings import Recipe
from mircrf.experiments.harmony.systems import BASELINES, System, baselines, with_crf
from mircrf.experiments.results import Results, Row, ScoredTrack
from mircrf.nn.trunk import Network
from mircrf.parallel.workers import Mapper
from mircrf.storage.model_file import Arrays, decode, encode
from mircrf.tasks.harmony.evaluation import score_analysis
from mircrf.tasks.harmony.evidence import MaxEnt
from mircrf.tasks.harmony.front_end import cut_frames
from mircrf.tasks.harmony.model import SHIPPED_MODEL, HarmonyModel, load_model
from mircrf.tasks.harmony.training import Example, fit_crfs, fit_linear

EVALUATION = ("model", "baselines")
_HEADLINE = ("chord", "triad", "root", "key", "numeral")

logger = logging.getLogger("mircrf")


def run_experiment(run: Run) -> Results:
    recipe = run.settings(Recipe)
    names = run.evaluation.chosen_baselines(BASELINES, BASELINES)
    given = load_model(file) if (file := run.given_model(SHIPPED_MODEL)) else None
    trains = given is None or any(source.split.train for source in recipe.data)
    if trains and recipe.features.type == "learned":
        require_torch()
    with run.workers() as mapper:
        corpora = load_corpora(recipe, run, mapper)
        provenance = run.provenance({corpus.source.name: corpus.record for corpus in corpora})
        ours, path = {}, None
        if given:
            ours[run.evaluation.given_name(beside_trained=trains)] = given
        if trains:
            ours["crf"] = replace(_train(corpora, recipe, run), provenance=provenance)
            ours["crf"].save(path := run.output / "harmony.model")

        rows, tuning = [], {}
        for pool in dict.fromkeys(_pool(corpus) for corpus in corpora):
            members = [corpus for corpus in corpora if _pool(corpus) == pool]
            parts = {side: _share(members, side) for side in members[0].parts}
            if parts["test"]:
                systems, tuning[pool] = baselines(names, ours["crf"], parts, recipe, run)
                systems |= {name: with_crf(model) for name, model in ours.items()}
                rows += _rows(pool, members, systems, mapper)
    return Results("harmony", path, provenance, _HEADLINE, rows, {"music21": tuning})


def _pool(corpus: Corpus) -> str:
    return corpus.source.pool or corpus.source.name


def _share(corpora: Sequence[Corpus], side: str) -> list[Example]:
    return [example for corpus in corpora for example in corpus.parts[side]]


def _train(corpora: Sequence[Corpus], recipe: Recipe, run: Run) -> HarmonyModel:
    training, development = _share(corpora, "train"), _share(corpora, "development")
    for side, examples in {"train": training, "development": development}.items():
        if not examples:
            raise InputError(f"{run.recipe_path}: no piece falls in a `{side}` share")
    if recipe.features.type == "learned":
        shares = [corpus.source.weight for corpus in corpora for _ in corpus.parts["train"]]
        weights: Network | MaxEnt = _network(training, shares, recipe, run)
    else:
        weights = fit_linear(training, cut_frames, recipe.trainer, recipe.seed)
    logger.info("fitting the CRFs on %d pieces", len(development))
    return fit_crfs(weights, development, recipe.trainer)


def _network(examples: list[Example], shares: list[float], recipe: Recipe, run: Run) -> Network:
    def train() -> tuple[object, Arrays]:
        from mircrf.tasks.harmony.network_training import train_network

        return encode(train_network(*inputs))

    inputs = examples, shares, recipe.features, recipe.seed
    return decode(Network, *cached(run.cache, ("harmony network", 2, inputs), train))


def _rows(
    pool: str, members: Sequence[Corpus], systems: Mapping[str, System], mapper: Mapper
) -> list[Row]:
    """Those of the pool as a whole, if it has several corpora, and then those of each."""
    tracks: dict[str, dict[str, list[ScoredTrack]]] = {pool: {name: [] for name in systems}}
    for corpus in members:
        logger.info("scoring %d pieces of %s", len(corpus.parts["test"]), corpus.source.name)
        own = tracks[corpus.source.name] = {name: [] for name in systems}
        for scored in mapper(partial(_scored, systems), corpus.parts["test"]):
            for name, track in scored.items():
                own[name].append(track)
                if len(members) > 1:
                    place = corpus.source.name
                    pooled = replace(
                        track, id=f"{place}/{track.id}", group=f"{place}/{track.group}"
                    )
                    tracks[pool][name].append(pooled)
    return [Row(data, name, one) for data in tracks for name, one in tracks[data].items() if one]


def _scored(systems: Mapping[str, System], example: Example) -> dict[str, ScoredTrack]:
    return {
        name: ScoredTrack(
            example.id,
            example.group,
            (s := score_analysis(example.analyses[0], analysis)).pop("quarters"),
            s,
        )
        for name, system in systems.items()
        if (analysis := system(example)) is not None
    }
