"""Fitting the chord CRF, afresh or from an earlier model, and what a recipe may choose of it."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from mircrf.crf import ChainCRF
from mircrf.errors import InputError, MircrfWarning
from mircrf.features.chords import FRAME_SECONDS, ChordFeatures
from mircrf.music.segment import Segment
from mircrf.nn.trunk import Network
from mircrf.tasks.chords.feature_functions import OwnFeature, observations, starting_weights, tying
from mircrf.tasks.chords.model import ChordModel
from mircrf.tasks.chords.states import (
    allowed_states,
    frame_masks,
    state_labels,
    templates,
    vocabulary_named,
)

_LAGS = np.arange(-0.5, 0.5, 0.01)
NO_LABELS = "no chord labels to train on: they are all X, or lie outside the audio"
EXCERPT_FRAMES = 256  # sequences of one length batch well


@dataclass(frozen=True)
class Example:
    id: str
    group: str
    features: ChordFeatures
    chords: list[Segment]


@dataclass(frozen=True)
class NetworkSettings:
    mix: dict[str, float]  # each corpus's share of the training excerpts, by name
    spectrum: bool = False  # hear the spectrum as well as chroma, where a corpus has audio
    channels: int = 48  # the width, for each of the twelve roots
    steps: int = 4000  # of twelve 18-second excerpts each
    learning_rate: float = 0.006  # of the Muon optimiser
    weight_decay: float = 0.05  # of the same

    def __post_init__(self) -> None:
        if not (sum(self.mix.values()) and self.channels and self.steps):
            raise InputError("mix, channels and steps cannot be empty or 0")


@dataclass(frozen=True)
class ModelSettings:
    type: Literal["chain", "context"] = (
        "chain"  # "context": the CRF on beats, for `evaluation.model`
    )
    vocabulary: Literal["majmin", "sevenths", "full"] = "full"  # 25, 61 or 361 states
    l2: float = 10.0  # the pull towards the starting weights
    adapt: bool = False  # start from the CRF of `evaluation.model`, and keep all else of it


@dataclass(frozen=True)
class TrainerSettings:
    """Told the label of every frame, the CRF learns whole paths. A mistake that lasts then counts
    once per frame, which teaches it to distrust its features and to miss short chords. Labels a
    chord apart fit each frame's marginal instead.
    """

    type: Literal["lbfgs"] = "lbfgs"  # the optimiser
    max_iter: int = 60  # `diagnostics.converged` in the results says whether it was enough
    max_minutes: float | None = None  # train on random excerpts of this total length
    label_every: int = 16  # label one frame in this many, and sum the others out
    data: tuple[str, ...] | None = None  # the corpora that the CRF is fitted on; baselines use all

    def __post_init__(self) -> None:
        if 0 in (self.max_iter, self.max_minutes, self.label_every):
            raise InputError("max_iter, max_minutes and label_every cannot be 0")


def label_lag(example: Example) -> float:
    """The seconds to add to the labels so that their chords best match the chroma."""
    chroma = example.features.chroma
    running = np.vstack([np.zeros(24), np.cumsum(chroma - chroma.mean(axis=0), axis=0)])
    frames = np.arange(len(running))
    fit = np.zeros(len(_LAGS))
    for chord in example.chords:
        match = running @ templates()[:, allowed_states(chord.label)].mean(axis=1)
        fit += np.interp((chord.end + _LAGS) / FRAME_SECONDS, frames, match)
        fit -= np.interp((chord.start + _LAGS) / FRAME_SECONDS, frames, match)
    # A flat fit, as under a single chord, is no reason to move anything.
    return float(_LAGS[np.argmax(fit - np.abs(_LAGS))])


def realigned(example: Example) -> Example:
    lag = label_lag(example)
    moved = [replace(c, start=max(c.start + lag, 0), end=c.end + lag) for c in example.chords]
    return replace(example, chords=[chord for chord in moved if chord.end > chord.start])


@dataclass(frozen=True)
class Design:
    """All of a chord model but the weights of its CRF."""

    vocabulary: str
    networks: Sequence[Network] = ()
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
        return ChordModel(crf, self.networks, self.vocabulary, own=self.own)

    def _layout(self) -> dict[str, Any]:
        states, widths = vocabulary_named(self.vocabulary).states, [f.width for f in self.own]
        return {"states": states, "learned": bool(self.networks), "own_widths": widths}


def train_model(
    examples: Sequence[Example],
    networks: Sequence[Network],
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
