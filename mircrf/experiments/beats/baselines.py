"""Trackers to set beside the CRF. They give beats without positions."""

import copy
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from mircrf.errors import MircrfError
from mircrf.features.rhythm import SAMPLE_RATE, RhythmFeatures, seconds_of
from mircrf.tasks.beats import beat_graph
from mircrf.tasks.beats.beat_crf import find_beats
from mircrf.tasks.beats.model import BeatModel, Hearing
from mircrf.tasks.beats.states import PERIODS

_PEAK_THRESHOLD = -0.5  # a logit
_PRIOR_LOGIT = -1.5  # of a frame being on a beat, as the network is trained
_STIFFNESS = 100  # madmom's: a ratio r between two periods costs this times |r - 1|


def require_librosa() -> None:
    if find_spec("librosa") is None:
        raise MircrfError("the baseline needs librosa: pip install 'mircrf[train]'")


def librosa_beats(samples: np.ndarray) -> np.ndarray:
    librosa = import_module("librosa")
    return np.asarray(librosa.beat.beat_track(y=samples, sr=SAMPLE_RATE, units="time")[1])


def network_baselines(model: BeatModel) -> dict[str, Callable[[RhythmFeatures], np.ndarray]]:
    """Other ways to turn the same frame network's output into beats."""
    return {"peaks": partial(_peaks, model), "hmm": partial(_hmm, model)} if model.networks else {}


def _peaks(model: BeatModel, features: RhythmFeatures) -> np.ndarray:
    from scipy.signal import find_peaks

    heard = Hearing(features, model.networks).activations
    assert heard is not None
    return seconds_of(find_peaks(heard.beat, _PEAK_THRESHOLD, distance=PERIODS[0])[0])


def _hmm(model: BeatModel, features: RhythmFeatures) -> np.ndarray:
    """The CRF's graph with fixed weights: scaled likelihoods, and a cost for each change."""
    hmm = copy.copy(model.beats)
    hmm.weights_ = {name: np.zeros_like(block) for name, block in hmm.weights_.items()}
    on_beat = slice(beat_graph.BEAT, None, len(beat_graph.PHASES))
    # The first feature is a third of the logit. A beat spans about three frames.
    hmm.weights_["observation"][0, on_beat] = 3 * 3
    hmm.weights_["bias"][on_beat] = -3 * _PRIOR_LOGIT
    transition = hmm.weights_["transition"]
    for kinds, step in ((beat_graph.LOOSE_KINDS, 0.02), (beat_graph.CHANGE_KINDS, 0.05)):
        transition[kinds] = -_STIFFNESS * step * np.arange(1, len(transition[kinds]) + 1)
    evidence = Hearing(features, model.networks).beat_evidence()
    return seconds_of(find_beats(hmm, evidence, range(len(features))).frames)
