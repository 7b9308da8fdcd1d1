"""Training a model with networks round by round, keeping each stage once it is done."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from mircrf.errors import InputError
from mircrf.experiments.beats.corpus import Corpus
from mircrf.experiments.beats.settings import Recipe
from mircrf.experiments.cache import digest_of
from mircrf.experiments.splits import stable_seed
from mircrf.nn.trunk import Network
from mircrf.storage.archive import read_archive, write_archive
from mircrf.storage.model_file import decode, encode
from mircrf.tasks.beats.analysis import Tracker
from mircrf.tasks.beats.model import BeatModel, Networks, load_model
from mircrf.tasks.beats.training import Example, train_model

_KIND, _VERSION = "beat network", 1
_TRUSTED_SHARE = 0.85  # of the model's own labels, the surest

logger = logging.getLogger("mircrf")


def train_in_rounds(
    recipe: Recipe, corpora: Mapping[str, Corpus], training: Sequence[Example], cache: Path
) -> BeatModel:
    fitted = [(c.source, c.record) for c in corpora.values() if c.source.split.test < 1]
    identity, model = _digest(recipe.seed, fitted, [example.id for example in training]), None
    for index, item in enumerate(recipe.features.rounds):
        logger.info("round %d of %d", index + 1, len(recipe.features.rounds))
        lessons = _Lessons(recipe, index, corpora, model)
        frame_identity = _digest(identity, item.use_train, item.frame_network, lessons.frame)
        bar_identity = _digest(identity, item.use_train, item.bar_network, lessons.bar)
        networks = Networks(
            lessons.network("frame", cache / f"frame-{frame_identity}.zip"),
            lessons.network("bar", cache / f"bar-{bar_identity}.zip"),
        )
        identity = _digest(frame_identity, bar_identity, recipe.trainer)
        if model and item.use_train and not item.refit_l2:
            model = replace(model, networks=networks)
            continue
        identity = _digest(identity, item.refit_l2) if item.refit_l2 else identity
        try:
            model = load_model(checkpoint := cache / f"round-{identity}.model")
        except InputError:
            trainer = replace(recipe.trainer, l2=item.refit_l2 or recipe.trainer.l2)
            refitted = train_model(
                training, networks, trainer, recipe.seed, near_hmm=bool(item.refit_l2)
            )
            model = replace(refitted, bars=model.bars) if model and item.use_train else refitted
            model.save(checkpoint)
    assert model is not None
    return model


def _digest(*causes: object) -> str:
    return digest_of(repr(causes).encode())


class _Lessons:
    """One round's training of the networks, which share the examples that had to be labelled."""

    def __init__(
        self, recipe: Recipe, index: int, corpora: Mapping[str, Corpus], before: BeatModel | None
    ) -> None:
        self.frame, self.bar = recipe.features.frame_network, recipe.features.bar_network
        self._round, self._seed = recipe.features.rounds[index], (recipe.seed, index)
        self._corpora, self._before = corpora, before
        self._examples: dict[str, list[Example]] = {}

    def network(self, which: str, checkpoint: Path) -> Network:
        with suppress(InputError):
            return decode(Network, *read_archive(checkpoint, kind=_KIND, version=_VERSION))
        from mircrf.tasks.beats.network_training import train_bar_network, train_frame_network

        train, lesson, settings = {
            "frame": (train_frame_network, self._round.frame_network, self.frame),
            "bar": (train_bar_network, self._round.bar_network, self.bar),
        }[which]
        examples = {name: self._examples_of(name) for name in lesson.mix}
        start = getattr(self._before.networks, which) if self._before else None
        rng = np.random.default_rng(stable_seed(self._seed, which))
        weights = train(examples, lesson.mix, settings, lesson.steps, rng, start)
        write_archive(checkpoint, *encode(weights), kind=_KIND, version=_VERSION)
        return weights

    def _examples_of(self, name: str) -> list[Example]:
        if name not in self._examples:
            corpus = self._corpora[name]
            examples = corpus.takes("pretrain", *["train"] * self._round.use_train)
            if self._before and corpus.source.layout == "unlabelled":
                examples = model_labelled(self._before, examples)
            self._examples[name] = examples
        return self._examples[name]


def model_labelled(model: BeatModel, examples: Sequence[Example]) -> list[Example]:
    """The examples that the model is surest of, with its beats, and its bars if regular."""
    logger.info("labelling %d recordings", len(examples))
    tracker, ranked = Tracker(model), []
    for example in examples:
        if beats := tracker.from_features(example.features, refine=False):
            positions = np.array([beat.position for beat in beats])
            is_regular = (positions[1:] == positions[:-1] % (beats.meter or 1) + 1).all()
            labelled = replace(example, times=beats.times, positions=positions * is_regular)
            ranked.append((np.mean([beat.confidence or 0 for beat in beats]), labelled))
    ranked.sort(key=lambda pair: -pair[0])
    return [example for _, example in ranked[: round(_TRUSTED_SHARE * len(ranked))]]
