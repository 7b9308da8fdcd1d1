"""Fitting the chord CRF, afresh or from an earlier model."""

import logging
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mircrf.crf import ChainCRF
from mircrf.errors import InputError, MircrfWarning
from mircrf.features.harmony import FRAME_SECONDS
from mircrf.io.model_file import Arrays
from mircrf.tasks.chords.examples import Example
from mircrf.tasks.chords.feature_functions import observations, starting_weights, tying
from mircrf.tasks.chords.model import ChordModel, state_labels
from mircrf.tasks.chords.settings import ModelSettings, TrainerSettings
from mircrf.tasks.chords.states import frame_masks
from mircrf.tasks.chords.vocabulary import vocabulary_named

_EXCERPT_FRAMES = 256  # sequences of one length batch well
_REPORT_EVERY = 10

logger = logging.getLogger("mircrf")


def train_model(
    examples: Sequence[Example],
    networks: list[Arrays],
    model: ModelSettings,
    trainer: TrainerSettings,
    seed: int = 0,
) -> ChordModel:
    """Fit a CRF above `networks`, which must not have been fitted on these examples."""

    def report(iteration: int, objective: float) -> None:
        if iteration % _REPORT_EVERY == 0:
            logger.info("CRF iteration %d of %d: %.0f", iteration, trainer.max_iter, objective)

    states = vocabulary_named(model.vocabulary).states
    start = starting_weights(states, learned=bool(networks))
    crf = _fit(examples, networks, model, trainer, seed, start, report)
    return ChordModel(crf, networks, model.vocabulary)


def adapt_model(
    base: ChordModel, examples: Sequence[Example], l2: float, trainer: TrainerSettings
) -> ChordModel:
    """Refit the CRF, with `l2` pulling it towards that of `base`."""
    settings = replace(ModelSettings(l2=l2), vocabulary=base.vocabulary)  # type: ignore[arg-type]
    return replace(base, crf=_fit(examples, base.networks, settings, trainer, 0, base.crf.weights_))


def _fit(
    examples: Sequence[Example],
    networks: list[Arrays],
    model: ModelSettings,
    trainer: TrainerSettings,
    seed: int,
    start: Mapping[str, np.ndarray],
    report: Callable[[int, float], None] | None = None,
) -> ChainCRF:
    vocabulary = vocabulary_named(model.vocabulary)
    observed, allowed = [], []
    for example, excerpts in zip(examples, _excerpts(examples, trainer, seed), strict=True):
        if excerpts:
            columns = observations(example.features, networks)
            masks = vocabulary.merge(frame_masks(example.chords, len(columns)))
            masks[np.arange(len(masks)) % trainer.label_every != trainer.label_every // 2] = True
            observed += [columns[frames].copy() for frames in excerpts]
            allowed += [masks[frames].copy() for frames in excerpts]
    if all(mask.all() for mask in allowed):
        raise InputError("no chord labels to train on: they are all X, or lie outside the audio")
    crf = ChainCRF(
        labels=state_labels(model.vocabulary),
        l2=model.l2,
        max_iter=trainer.max_iter,
        **tying(vocabulary.states, learned=bool(networks)),
    )
    # The iteration limit is a budget chosen on purpose; `converged_` goes into the results.
    with warnings.catch_warnings(action="ignore", category=MircrfWarning):
        return crf.fit(
            observed, allowed, initial_weights=start, shrink_to_initial=True, callback=report
        )


def _excerpts(
    examples: Sequence[Example], trainer: TrainerSettings, seed: int
) -> list[list[slice]]:
    """For each example, the stretches of it that are trained on."""
    starts = [np.arange(0, len(example.features), _EXCERPT_FRAMES) for example in examples]
    order = np.random.default_rng(seed).permutation(sum(map(len, starts)))
    wanted = (trainer.max_minutes or np.inf) * 60 / FRAME_SECONDS / _EXCERPT_FRAMES
    kept = iter(order < wanted)
    return [[slice(n, n + _EXCERPT_FRAMES) for n in track if next(kept)] for track in starts]
