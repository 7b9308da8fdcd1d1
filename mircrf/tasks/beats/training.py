"""Fitting a model's three CRFs."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from mircrf.crf import ChainCRF, SparseChainCRF
from mircrf.errors import InputError
from mircrf.features.rhythm import FRAME_RATE, RhythmFeatures, frame_of
from mircrf.tasks.beats import beat_graph as graph
from mircrf.tasks.beats.bar_crf import fit_bar_crf, network_positions
from mircrf.tasks.beats.beat_crf import hmm_weights, unfitted_crf
from mircrf.tasks.beats.model import BeatModel, Networks, Observations
from mircrf.tasks.beats.tempo_crf import allowed_tempos, fit_tempo_crf, tempo_observations

_FEWEST_BEATS = 5
_AGREEMENT = 0.5
logger = logging.getLogger("mircrf")


@dataclass(frozen=True)
class Example:
    """Beats are in seconds, and a position of 0 is unknown. Rendered ones are `exact`.

    `interludes` are the starts and ends of what is no music. A corpus without audio has
    `features` of no frames.
    """

    id: str
    genre: str
    features: RhythmFeatures
    times: np.ndarray
    positions: np.ndarray
    exact: bool = False
    interludes: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    harmony: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def has_bars(self) -> bool:
        return bool((self.positions == 1).any())


Heard = tuple[Observations, Example]
Pair = tuple[np.ndarray, np.ndarray]  # a sequence and its labels


@dataclass(frozen=True)
class TrainerSettings:
    """The beat CRF is fitted on one excerpt of each take, which bounds its cost."""

    l2: float = 0.1  # the penalty of the beat CRF
    bar_l2: float = 1.0  # of the bar CRF
    tempo_l2: float = 5.0  # of the tempo CRF
    max_iter: int = 100  # of the beat CRF's L-BFGS
    tol: float = 0.02  # it stops when ten iterations gain less than this share
    excerpt_seconds: float = 6.0  # the length of that excerpt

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
    """The CRFs learn how far to trust the networks, so it matters whether they know `examples`.

    With `near_hmm`, the beat CRF's penalty pulls towards `hmm_weights` and not towards zero.
    """
    usable = (example for example in examples if len(example.times) >= 2)
    every = [(Observations(e.features, networks, e.harmony), e) for e in usable]
    heard = [(observed, example) for observed, example in every if len(example.features)]
    if not any(example.has_bars for _, example in heard):
        raise InputError("no training recording gives its beats a position in the bar")
    bars = _fit_bar_crf(every, settings.bar_l2, learned=networks is not None)
    tempos = _fit_tempo_crf(heard, settings.tempo_l2, learned=networks is not None)
    beats = _fit_beat_crf(heard, settings, seed, near_hmm=near_hmm)
    return BeatModel(beats, bars, networks, tempos=tempos)


def _fit_bar_crf(heard: Sequence[Heard], l2: float, *, learned: bool) -> ChainCRF:
    pairs = [(observed.at_beats(e.times), e.positions) for observed, e in heard if e.has_bars]
    if learned:
        pairs = _credible(pairs, [np.mean(network_positions(x) == y) for x, y in pairs])
    return fit_bar_crf(pairs, learned=learned, l2=l2)


def _fit_tempo_crf(heard: Sequence[Heard], l2: float, *, learned: bool) -> ChainCRF:
    pairs, agreements = [], []
    for observed, example in heard:
        sequence = tempo_observations(observed.evidence, observed.sounding)
        allowed = allowed_tempos(example.times[:-1], example.times[1:], len(sequence))
        believed = observed.evidence.levels[:, 0].argmax(axis=1)
        pairs.append((sequence, allowed))
        agreements.append(allowed[np.arange(len(allowed)), believed].mean())
    pairs = _credible(pairs, agreements) if learned else pairs
    return fit_tempo_crf(pairs, l2)


def _credible(pairs: list[Pair], agreements: Sequence[float]) -> list[Pair]:
    """Without the few tracks whose labels the networks mostly disagree with.

    One that is annotated at another level, or from another beat, is wrong at every step. No CRF
    can mend that, but a handful would teach it to believe nothing that it hears.
    """
    least = min(_AGREEMENT, np.quantile(agreements, 0.25))
    return [pair for pair, agreement in zip(pairs, agreements, strict=True) if agreement >= least]


def _fit_beat_crf(
    heard: Sequence[Heard], settings: TrainerSettings, seed: int, *, near_hmm: bool
) -> SparseChainCRF:
    """On one excerpt of each example."""
    observations, masks, rng = [], [], np.random.default_rng(seed)
    for observed, example in heard:
        evidence = observed.evidence
        excerpts = _excerpts(example.times, len(evidence.accents), settings.excerpt_seconds, rng)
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
