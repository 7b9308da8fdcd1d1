"""Training a model with networks round by round, keeping each round's once it is done."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mircrf.corpora.records import digest_of
from mircrf.errors import InputError
from mircrf.experiments.beats.corpus import Corpus
from mircrf.experiments.beats.settings import Recipe, Round
from mircrf.experiments.context import Run
from mircrf.experiments.splits import stable_seed
from mircrf.tasks.beats.examples import Example
from mircrf.tasks.beats.model import BeatModel, Networks, load_model
from mircrf.tasks.beats.tracking import Tracker
from mircrf.tasks.beats.training import train_model

_TRUSTED_SHARE = 0.85  # of the model's own labels, the surest

logger = logging.getLogger("mircrf")


def train_in_rounds(
    recipe: Recipe, corpora: Mapping[str, Corpus], training: Sequence[Example], run: Run
) -> BeatModel:
    features, model = recipe.features, None
    fitted = [(c.source, c.record) for c in corpora.values() if c.source.split.test < 1]
    identity = repr(
        (recipe.seed, recipe.trainer, features.frame_network, features.bar_network, fitted)
    )
    for number, item in enumerate(features.rounds, start=1):
        identity = digest_of(repr((identity, item)).encode())
        checkpoint = run.cache / f"round-{identity}.model"
        try:
            model = load_model(checkpoint)
        except InputError:
            logger.info("round %d of %d", number, len(features.rounds))
            networks = _train_networks(
                recipe, item, corpora, model, stable_seed(recipe.seed, number)
            )
            if model and item.use_train:
                model = replace(model, networks=networks)
            else:
                model = train_model(training, networks, recipe.trainer, recipe.seed, model)
            model.save(checkpoint)
    assert model is not None
    return model


def _train_networks(
    recipe: Recipe, item: Round, corpora: Mapping[str, Corpus], before: BeatModel | None, seed: int
) -> Networks:
    from mircrf.tasks.beats.network_training import train_bar_network, train_frame_network

    examples = {}
    for name in item.corpora:
        examples[name] = corpora[name].takes("pretrain", *["train"] * item.use_train)
        if before and corpora[name].source.layout == "unlabelled":
            examples[name] = model_labelled(before, examples[name])
    rng, features = np.random.default_rng(seed), recipe.features
    frame, bar = before.networks if before and before.networks else (None, None)
    lesson = item.frame_network
    frame = train_frame_network(
        examples, lesson.mix, features.frame_network, lesson.steps, rng, frame
    )
    lesson = item.bar_network
    bar = train_bar_network(examples, lesson.mix, features.bar_network, lesson.steps, rng, bar)
    return Networks(frame, bar)


def model_labelled(model: BeatModel, examples: Sequence[Example]) -> list[Example]:
    """The examples that the model is surest of, with its beats, and its bars if regular."""
    logger.info("labelling %d recordings", len(examples))
    tracker, ranked = Tracker(model), []
    for example in examples:
        if beats := tracker.from_features(example.features):
            positions = np.array([beat.position for beat in beats])
            is_regular = (positions[1:] == positions[:-1] % (beats.meter or 1) + 1).all()
            labelled = replace(example, times=beats.times, positions=positions * is_regular)
            ranked.append((np.mean([beat.confidence or 0 for beat in beats]), labelled))
    ranked.sort(key=lambda pair: -pair[0])
    return [example for _, example in ranked[: round(_TRUSTED_SHARE * len(ranked))]]
