"""Fitting a model's two CRFs."""

from collections.abc import Sequence

import numpy as np

from mircrf.errors import InputError
from mircrf.tasks.beats.bar_crf import fit_bar_crf
from mircrf.tasks.beats.beat_crf import fit_beat_crf
from mircrf.tasks.beats.examples import Example
from mircrf.tasks.beats.model import BeatModel, Hearing, Networks
from mircrf.tasks.beats.settings import TrainerSettings


def train_model(
    examples: Sequence[Example],
    networks: Networks | None,
    settings: TrainerSettings,
    seed: int,
    *,
    near_hmm: bool = False,
) -> BeatModel:
    """The CRFs learn how far to trust the networks, so it matters whether they know `examples`."""
    heard = [(Hearing(e.features, networks), e) for e in examples if len(e.times) >= 2]
    barred = [(hearing, example) for hearing, example in heard if example.has_bars]
    if not barred:
        raise InputError("no training track gives its beats a position in the bar")
    bars = fit_bar_crf(
        [hearing.bar_observations(example.times) for hearing, example in barred],
        [example.positions for _, example in barred],
        learned=networks is not None,
        l2=settings.bar_l2,
    )
    pairs = ((hearing.beat_evidence(), example.times) for hearing, example in heard)
    beats = fit_beat_crf(pairs, settings, np.random.default_rng(seed), near_hmm=near_hmm)
    return BeatModel(beats, bars, networks)
