"""A chord recipe from end to end."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from mircrf.errors import InputError
from mircrf.experiments.chords.baselines import baselines
from mircrf.experiments.chords.corpus import Corpus, corpus_jobs, load_corpus
from mircrf.experiments.chords.networks import train_networks
from mircrf.experiments.chords.scoring import (
    HEADLINE,
    calibration_error,
    scored,
    segments_of,
    transcribed,
)
from mircrf.experiments.chords.sources import Source
from mircrf.experiments.context import Run, require_torch
from mircrf.experiments.recipe import suggestion
from mircrf.experiments.results import Results, Row
from mircrf.experiments.workers import workers
from mircrf.tasks.chords.model import ChordModel
from mircrf.tasks.chords.settings import ModelSettings, NetworkSettings, TrainerSettings
from mircrf.tasks.chords.training import train_model

logger = logging.getLogger("mircrf")


@dataclass(frozen=True)
class Features:
    type: Literal["chroma", "learned"] = "chroma"
    networks: tuple[NetworkSettings, ...] = ()

    def __post_init__(self) -> None:
        if (self.type == "learned") != bool(self.networks):
            raise InputError("learned features, and only those, need [[features.networks]]")


@dataclass(frozen=True)
class Recipe:
    data: tuple[Source, ...]
    seed: int = 0
    features: Features = field(default_factory=Features)
    model: ModelSettings = field(default_factory=ModelSettings)
    trainer: TrainerSettings = field(default_factory=TrainerSettings)

    def __post_init__(self) -> None:
        names = [source.name for source in self.data]
        if len(set(names)) < len(names):
            raise InputError("each [[data]] needs a name of its own")
        mixed = [name for network in self.features.networks for name in network.mix]
        for name in (*mixed, *(self.trainer.data or ())):
            if name not in names:
                raise InputError(f"unknown data {name!r}; {suggestion(name, names)}")


def run_experiment(run: Run) -> Results:
    recipe = run.settings(Recipe)
    if recipe.features.networks:
        require_torch()
    # Listing every corpus first finds a wrong path before any long work.
    jobs = {source.name: corpus_jobs(source, run, recipe.seed) for source in recipe.data}
    with workers(run.jobs) as mapper:
        corpora = {item.name: load_corpus(item, jobs[item.name], mapper) for item in recipe.data}
    training = [e for name in recipe.trainer.data or corpora for e in corpora[name].parts["train"]]
    if not training:
        raise InputError(f"{run.recipe_path}: no track falls in a `train` share")
    for name in (name for network in recipe.features.networks for name in network.mix):
        if not corpora[name].parts["pretrain"]:
            raise InputError(f"{run.recipe_path}: no track of {name} falls in a `pretrain` share")

    networks = train_networks(recipe.features.networks, corpora, run, recipe.seed)
    model = train_model(training, networks, recipe.model, recipe.trainer, recipe.seed)
    provenance = run.provenance({name: corpus.record for name, corpus in corpora.items()})
    replace(model, provenance=provenance).save(path := run.output / "chords.model")
    rows, diagnostics = _evaluate(model, corpora)
    return Results("chords", path, provenance, HEADLINE, rows, diagnostics)


def _evaluate(model: ChordModel, corpora: Mapping[str, Corpus]) -> tuple[list[Row], dict[str, Any]]:
    training = [example for corpus in corpora.values() for example in corpus.parts["train"]]
    systems = baselines(training, model.networks)
    rows, calibration = [], {}
    for name, corpus in corpora.items():
        if tests := corpus.parts["test"]:
            logger.info("scoring %d tracks of %s", len(tests), name)
            for system, decode in systems.items():
                tracks = [scored(test, segments_of(decode(test.features))) for test in tests]
                rows.append(Row(name, system, tracks))
            estimates = [transcribed(model, test) for test in tests]
            rows.append(Row(name, "crf", list(map(scored, tests, estimates))))
            calibration[name] = calibration_error(tests, estimates, model.vocabulary)
    return rows, {"calibration_error": calibration, "converged": bool(model.crf.converged_)}
