"""Fitting a model's two CRFs."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mircrf.crf import SparseChainCRF
from mircrf.errors import InputError
from mircrf.features.rhythm import FRAME_RATE, RhythmFeatures, frame_of
from mircrf.tasks.beats import beat_graph as graph
from mircrf.tasks.beats.bar_crf import fit_bar_crf
from mircrf.tasks.beats.beat_crf import hmm_weights, unfitted_crf
from mircrf.tasks.beats.feature_functions import Evidence
from mircrf.tasks.beats.model import BeatModel, Networks, Observations

_FEWEST_BEATS = 5
logger = logging.getLogger("mircrf")


@dataclass(frozen=True)
class Example:
    """Beats are in seconds, and a position of 0 is unknown. Rendered ones are `exact`."""

    id: str
    genre: str
    features: RhythmFeatures
    times: np.ndarray
    positions: np.ndarray
    exact: bool = False

    @property
    def has_bars(self) -> bool:
        return bool((self.positions == 1).any())


@dataclass(frozen=True)
class TrainerSettings:
    """For both CRFs. The beat CRF is fitted on one excerpt of each take, which bounds its cost."""

    l2: float = 0.1
    bar_l2: float = 1.0
    max_iter: int = 100
    tol: float = 0.02
    excerpt_seconds: float = 6.0

    def __post_init__(self) -> None:
        if not self.max_iter or self.excerpt_seconds < 4:
            raise InputError("max_iter cannot be 0, nor excerpt_seconds less than 4")


def train_model(
    examples: Sequence[Example],
    networks: Networks | None,
    settings: TrainerSettings,
    seed: int,
    *,
    near_hmm: bool = False,
) -> BeatModel:
    """The CRFs learn how far to trust the networks, so it matters whether they know `examples`."""
    heard = [(Observations(e.features, networks), e) for e in examples if len(e.times) >= 2]
    barred = [(observed, example) for observed, example in heard if example.has_bars]
    if not barred:
        raise InputError("no training track gives its beats a position in the bar")
    bars = fit_bar_crf(
        [observed.bar_observations(example.times) for observed, example in barred],
        [example.positions for _, example in barred],
        learned=networks is not None,
        l2=settings.bar_l2,
    )
    pairs = ((observed.beat_evidence(), example.times) for observed, example in heard)
    beats = fit_beat_crf(pairs, settings, np.random.default_rng(seed), near_hmm=near_hmm)
    return BeatModel(beats, bars, networks)


def fit_beat_crf(
    examples: Iterable[tuple[Evidence, np.ndarray]],
    settings: TrainerSettings,
    rng: np.random.Generator,
    *,
    near_hmm: bool = False,
) -> SparseChainCRF:
    """Fit on one excerpt of each example, a pair of evidence and beat times.

    With `near_hmm`, for learned evidence, the penalty pulls towards `hmm_weights` and not zero.
    """
    observations, masks = [], []
    for evidence, times in examples:
        excerpts = _excerpts(times, len(evidence.accents), settings.excerpt_seconds, rng)
        if excerpt := next(excerpts, None):
            first, mask = excerpt
            observations.append(evidence.observations(first, first + len(mask)))
            masks.append(mask)
    if not masks:
        raise InputError(f"no training track has {_FEWEST_BEATS} beats in a row at a usable tempo")
    logger.info("fitting the beat CRF on %d excerpts", len(masks))
    crf = unfitted_crf(evidence).set_params(
        l2=settings.l2, max_iter=settings.max_iter, tol=settings.tol
    )
    if near_hmm:
        prior = hmm_weights(observations[0].shape[1])
        return crf.fit(observations, masks, initial_weights=prior, shrink_to_initial=True)
    # Starting from edges that already prefer a steady tempo saves many passes.
    initial = {"transition": -0.8 * np.arange(graph.KIND_COUNT)}
    return crf.fit(observations, masks, initial_weights=initial)


def _excerpts(
    times: np.ndarray, frame_count: int, seconds: float, rng: np.random.Generator
) -> Iterator[tuple[int, np.ndarray]]:
    """The first frame and the mask of runs of beats that the graph can follow, in random order."""
    beats = np.round(frame_of(times)).astype(int)
    beats = beats[(beats >= 0) & (beats < frame_count)]
    length = seconds * FRAME_RATE
    starts = np.flatnonzero(beats <= beats.max(initial=0) - length)
    for first in rng.permutation(starts) if len(starts) else range(min(len(beats), 1)):
        run = beats[first : np.searchsorted(beats, beats[first] + length)]
        if len(run) >= _FEWEST_BEATS and (mask := graph.allowed_labels(run)) is not None:
            yield run[0], mask
