"""Trackers to set beside the CRF. They give beats without positions."""

import copy
from importlib import import_module

import numpy as np

from mircrf.features.rhythm import SAMPLE_RATE, RhythmFeatures, seconds_of
from mircrf.music.beat import Beat
from mircrf.tasks.beats.beat_crf import find_beats, hmm_weights
from mircrf.tasks.beats.model import BeatModel, Observations
from mircrf.tasks.beats.states import PERIODS

_PEAK_THRESHOLD = -0.5  # a logit


def librosa_times(samples: np.ndarray) -> np.ndarray:
    librosa = import_module("librosa")
    return np.asarray(librosa.beat.beat_track(y=samples, sr=SAMPLE_RATE, units="time")[1])


def peaks(model: BeatModel, features: RhythmFeatures) -> list[Beat]:
    from scipy.signal import find_peaks

    heard = Observations(features, model.networks).activations
    assert heard is not None
    return list(
        map(Beat, seconds_of(find_peaks(heard.beat, _PEAK_THRESHOLD, distance=PERIODS[0])[0]))
    )


def hmm(model: BeatModel, features: RhythmFeatures) -> list[Beat]:
    """The CRF's graph and decoder, with weights that are not trained."""
    hmm = copy.copy(model.beats)
    zeros = {name: np.zeros_like(block) for name, block in hmm.weights_.items()}
    hmm.weights_ = zeros | hmm_weights(hmm.n_features_)
    evidence = Observations(features, model.networks).beat_evidence()
    return list(map(Beat, seconds_of(find_beats(hmm, evidence, range(len(features))).frames)))
