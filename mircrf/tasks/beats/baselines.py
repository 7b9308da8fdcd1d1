"""Trackers to set beside the CRF."""

from importlib import import_module

import numpy as np

from mircrf.features.rhythm import SAMPLE_RATE, seconds_of
from mircrf.music.beat import Beat
from mircrf.tasks.beats.bar_crf import hmm_bars
from mircrf.tasks.beats.beat_crf import beat_hmm, find_beats
from mircrf.tasks.beats.decoding import sounding_spans
from mircrf.tasks.beats.model import Networks, Observations
from mircrf.tasks.beats.states import PERIODS
from mircrf.tasks.beats.training import Example

_PEAK_THRESHOLD = -0.5  # a logit


def librosa_times(samples: np.ndarray) -> np.ndarray:
    librosa = import_module("librosa")
    return np.asarray(librosa.beat.beat_track(y=samples, sr=SAMPLE_RATE, units="time")[1])


def peaks(networks: Networks, example: Example) -> list[Beat]:
    from scipy.signal import find_peaks

    heard = Observations(example.features, networks).activations
    assert heard is not None
    return list(
        map(Beat, seconds_of(find_peaks(heard.beat, _PEAK_THRESHOLD, distance=PERIODS[0])[0]))
    )


def hmm(networks: Networks, example: Example) -> list[Beat]:
    """The graphs of the beat and bar CRFs on the same networks, with untrained weights."""
    observed = Observations(example.features, networks, example.harmony)
    evidence = observed.evidence
    any_tempo = np.ones((len(evidence.tempos), len(PERIODS)), bool)
    beats: list[Beat] = []
    for span in sounding_spans(observed.sounding):
        frames, confidences = observed.refined(
            find_beats(beat_hmm(evidence), evidence, span, any_tempo)
        )
        if len(times := seconds_of(frames)) > 1:
            beats += map(Beat, times, hmm_bars(observed.at_beats(times)), confidences)
    return beats
