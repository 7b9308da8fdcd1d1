"""Trackers to set beside the CRF. They give beats without positions."""

import copy
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from mircrf.errors import MircrfError, MircrfWarning
from mircrf.experiments.evaluation import Evaluation
from mircrf.features.rhythm import SAMPLE_RATE, RhythmFeatures, seconds_of
from mircrf.tasks.beats.beat_crf import find_beats, hmm_weights
from mircrf.tasks.beats.model import BeatModel, Observations
from mircrf.tasks.beats.states import PERIODS

_BASELINES = ("librosa", "peaks", "hmm")
_PEAK_THRESHOLD = -0.5  # a logit


def chosen_baselines(evaluation: Evaluation) -> list[str]:
    """All of them by default, less librosa where it is not installed."""
    names = evaluation.chosen_baselines(_BASELINES, _BASELINES)
    if "librosa" in names and find_spec("librosa") is None:
        message = "the baseline `librosa` needs librosa: pip install librosa"
        if evaluation.baselines is not None:
            raise MircrfError(message)
        warnings.warn(message, MircrfWarning, stacklevel=2)
        names.remove("librosa")
    return names


def librosa_beats(samples: np.ndarray) -> np.ndarray:
    librosa = import_module("librosa")
    return np.asarray(librosa.beat.beat_track(y=samples, sr=SAMPLE_RATE, units="time")[1])


def network_baselines(model: BeatModel) -> dict[str, Callable[[RhythmFeatures], np.ndarray]]:
    """Other ways to turn the same frame network's output into beats."""
    return {"peaks": partial(_peaks, model), "hmm": partial(_hmm, model)} if model.networks else {}


def _peaks(model: BeatModel, features: RhythmFeatures) -> np.ndarray:
    from scipy.signal import find_peaks

    heard = Observations(features, model.networks).activations
    assert heard is not None
    return seconds_of(find_peaks(heard.beat, _PEAK_THRESHOLD, distance=PERIODS[0])[0])


def _hmm(model: BeatModel, features: RhythmFeatures) -> np.ndarray:
    """The CRF's graph and decoder, with weights that are not trained."""
    hmm = copy.copy(model.beats)
    zeros = {name: np.zeros_like(block) for name, block in hmm.weights_.items()}
    hmm.weights_ = zeros | hmm_weights(hmm.n_features_)
    evidence = Observations(features, model.networks).beat_evidence()
    return seconds_of(find_beats(hmm, evidence, range(len(features))).frames)
