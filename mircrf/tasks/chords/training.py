"""Fitting the chord CRF, afresh or from an earlier model."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mircrf.crf import ChainCRF
from mircrf.errors import InputError, MircrfWarning
from mircrf.features.harmony import FRAME_SECONDS
from mircrf.storage.model_file import Arrays
from mircrf.tasks.chords.examples import Example
from mircrf.tasks.chords.feature_functions import observations, starting_weights, tying
from mircrf.tasks.chords.model import ChordModel, state_labels
from mircrf.tasks.chords.own_features import OwnFeature
from mircrf.tasks.chords.settings import ModelSettings, TrainerSettings
from mircrf.tasks.chords.states import frame_masks
from mircrf.tasks.chords.vocabulary import vocabulary_named

NO_LABELS = "no chord labels to train on: they are all X, or lie outside the audio"
EXCERPT_FRAMES = 256  # sequences of one length batch well


@dataclass(frozen=True)
class Design:
    """All of a chord model but the weights of its CRF."""

    vocabulary: str
    networks: Sequence[Arrays] = ()
    own: Sequence[OwnFeature] = ()

    def options(self) -> dict[str, Any]:
        """The labels and tying of its `ChainCRF`."""
        return {"labels": state_labels(self.vocabulary), **tying(**self._layout())}

    def start(self) -> dict[str, np.ndarray]:
        return starting_weights(**self._layout())

    def data(
        self, excerpted: Iterable[tuple[Example, Sequence[slice]]], label_every: int
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """What is observed in each excerpt, and which states its labels allow."""
        observed, allowed = [], []
        for example, excerpts in excerpted:
            columns = observations(example.features, self.networks, own=self.own)
            masks = frame_masks(example.chords, len(columns))
            masks = vocabulary_named(self.vocabulary).merge(masks)
            masks[np.arange(len(masks)) % label_every != label_every // 2] = True
            observed += [columns[frames].copy() for frames in excerpts]
            allowed += [masks[frames].copy() for frames in excerpts]
        return observed, allowed

    def model(self, crf: ChainCRF) -> ChordModel:
        return ChordModel(crf, list(self.networks), self.vocabulary, own=self.own)

    def _layout(self) -> dict[str, Any]:
        states, widths = vocabulary_named(self.vocabulary).states, [f.width for f in self.own]
        return {"states": states, "learned": bool(self.networks), "own_widths": widths}


def train_model(
    examples: Sequence[Example],
    networks: list[Arrays],
    model: ModelSettings,
    trainer: TrainerSettings,
    seed: int = 0,
) -> ChordModel:
    """Fit a CRF above `networks`, which must not have been fitted on these examples."""
    design = Design(model.vocabulary, networks)
    return design.model(_fit(examples, design, model.l2, trainer, seed, design.start()))


def adapt_model(
    base: ChordModel, examples: Sequence[Example], l2: float, trainer: TrainerSettings
) -> ChordModel:
    """Refit the CRF, with `l2` pulling it towards that of `base`."""
    design = Design(base.vocabulary, base.networks, base.own)
    return replace(base, crf=_fit(examples, design, l2, trainer, 0, base.crf.weights_))


def choose_excerpts(lengths: Sequence[int], minutes: float | None, seed: int) -> list[list[slice]]:
    """For examples of these lengths in frames, the stretches of each that are trained on."""
    starts = [np.arange(0, length, EXCERPT_FRAMES) for length in lengths]
    order = np.random.default_rng(seed).permutation(sum(map(len, starts)))
    kept = iter(order < (minutes or np.inf) * 60 / FRAME_SECONDS / EXCERPT_FRAMES)
    return [[slice(n, n + EXCERPT_FRAMES) for n in track if next(kept)] for track in starts]


def _fit(
    examples: Sequence[Example],
    design: Design,
    l2: float,
    trainer: TrainerSettings,
    seed: int,
    start: Mapping[str, np.ndarray],
) -> ChainCRF:
    excerpts = choose_excerpts([len(e.features) for e in examples], trainer.max_minutes, seed)
    chosen = [(example, own) for example, own in zip(examples, excerpts, strict=True) if own]
    observed, allowed = design.data(chosen, trainer.label_every)
    if all(mask.all() for mask in allowed):
        raise InputError(NO_LABELS)
    crf = ChainCRF(l2=l2, max_iter=trainer.max_iter, **design.options())
    # The iteration limit is a budget chosen on purpose; `converged_` goes into the results.
    with warnings.catch_warnings(action="ignore", category=MircrfWarning):
        return crf.fit(observed, allowed, initial_weights=start, shrink_to_initial=True)
