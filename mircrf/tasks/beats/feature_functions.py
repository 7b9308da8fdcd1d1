"""The evidence that the CRFs over beats and tempos weigh."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mircrf.features.rhythm import FRAME_RATE, RhythmFeatures, moving_mean
from mircrf.features.timbre import running_peak
from mircrf.tasks.beats.networks import Activations, broad_bands, tempo_shares
from mircrf.tasks.beats.states import PERIODS

_WINDOW, STEP = 512, 25  # frames over which periodicity is measured, and between measurements
_LAG_SPREAD = np.linspace(0.975, 1.025, 5)  # the width of one tempo
_PEAK_WIDTH = 8  # frames, within which a beat correlates with itself
_USUAL_PERIOD = FRAME_RATE / 2


class Evidence(NamedTuple):
    """`accents` weigh on beats and offbeats, `tempos` on every frame, `steadiness` on edges."""

    accents: np.ndarray  # (frames, features)
    tempos: np.ndarray  # (frames / STEP, features, len(PERIODS))
    steadiness: np.ndarray  # (frames / STEP,)
    levels: np.ndarray  # like `tempos`, for the tempo CRF

    def observations(self, first: int, stop: int) -> np.ndarray:
        """A row for each frame from `first` to `stop`; steadiness is the last column."""
        accents = self.accents[first:stop]
        # Spread over a usual beat, tempo features get weights of the same size as the others.
        slow = np.column_stack(
            [self.tempos.reshape(len(self.tempos), -1) / _USUAL_PERIOD, self.steadiness]
        )
        rows = (first + np.arange(len(accents))) // STEP
        return np.hstack([accents, slow.astype(np.float32)[rows]], dtype=np.float32)


def classic_evidence(features: RhythmFeatures) -> Evidence:
    """Onset strength in bands and in pitch, harmonic change, and the periodicity of the onsets."""
    bands = broad_bands(features.onsets)
    strength, bass = bands.mean(axis=1), bands[:, :2].mean(axis=1)
    curves = np.column_stack([bands, strength, features.note_onsets.mean(axis=1)])
    changes = features.changes[:, [0, 1, 5, 6]]
    nearby = _standardised(running_peak(strength, 1)[:, None])
    accents = np.hstack([np.arcsinh(_standardised(curves)), nearby / 2, _standardised(changes) / 2])
    whole, low = _autocorrelation(strength), _autocorrelation(bass)
    tempos = [_periodicity(whole, multiple) for multiple in (1 / 4, 1 / 3, 1 / 2, 1, 2, 3, 4)]
    tempos += [_periodicity(low, multiple) for multiple in (1 / 2, 1, 2)]
    return _evidence(accents, tempos, tempos, whole)


def learned_evidence(heard: Activations) -> Evidence:
    """The frame network's beats and tempo, and the periodicity of its beats."""
    logit = heard.beat.clip(-7, 5)
    probability = 1 / (1 + np.exp(-logit))
    accents = np.column_stack([logit / 3, 2 * probability, 2 * running_peak(probability, 2)])
    correlation = _autocorrelation(probability)
    tempo = moving_mean(np.exp(heard.tempo), 2 * STEP)[::STEP] @ tempo_shares(PERIODS).T
    belief = np.log(tempo + 0.01) / 4
    half, one, two = (_periodicity(correlation, multiple) for multiple in (1 / 2, 1, 2))
    # The network's beats vote too: for the tempo at which they recur, with none in between.
    sooner = np.maximum.accumulate(correlation[:, _PEAK_WIDTH:].clip(0), axis=1)
    votes = (tempo + np.maximum(one - sooner[:, (0.8 * PERIODS).astype(int) - _PEAK_WIDTH], 0)) / 2
    # Whatever is periodic at one tempo is so at half of it. Measured at one lag for both, that
    # says which tempos fit, and leaves the level to the votes.
    one_lag = _periodicity(correlation, 2 ** np.ceil(np.log2(FRAME_RATE / PERIODS))[:, None])
    return _evidence(accents, [belief, half, one, two], [votes, one_lag], correlation)


def _evidence(
    accents: np.ndarray, tempos: list[np.ndarray], levels: list[np.ndarray], correlation: np.ndarray
) -> Evidence:
    octaves = np.broadcast_to(np.log2(PERIODS / _USUAL_PERIOD), tempos[0].shape)
    for_beats, for_levels = (np.stack([*one, octaves, octaves**2], 1) for one in (tempos, levels))
    steadiness = correlation[:, FRAME_RATE // 2 : 3 * FRAME_RATE].max(axis=1)
    return Evidence(accents, for_beats, 3 * (steadiness - 0.5), for_levels)


def _standardised(curves: np.ndarray) -> np.ndarray:
    centred = curves - moving_mean(curves, 2 * FRAME_RATE)
    return np.asarray(centred / np.sqrt(moving_mean(centred**2, 6 * FRAME_RATE).clip(min=0) + 1e-4))


def _autocorrelation(curve: np.ndarray) -> np.ndarray:
    """(frames / STEP, lags), 1 at lag 0. Windows stop sliding at the ends of the recording."""
    centred = np.pad(curve - moving_mean(curve, 2 * FRAME_RATE), (0, max(_WINDOW - len(curve), 0)))
    starts = (np.arange(0, len(curve), STEP) - _WINDOW // 2).clip(0, len(centred) - _WINDOW)
    power = np.abs(np.fft.rfft(sliding_window_view(centred, _WINDOW)[starts], 2 * _WINDOW)) ** 2
    # Smoothing keeps a peak from vanishing between two whole lags.
    power *= np.hanning(2 * _WINDOW + 1)[_WINDOW:]
    sums = np.fft.irfft(power)[:, :_WINDOW]
    return np.asarray(sums / (sums[:, :1] + 1e-9))


def _periodicity(correlation: np.ndarray, multiple: float | np.ndarray) -> np.ndarray:
    """(frames / STEP, tempos): the best correlation near a `multiple` of each period."""
    below, fraction = np.divmod(multiple * PERIODS[:, None] * _LAG_SPREAD, 1)
    before, after = (correlation[:, below.astype(int) + step] for step in (0, 1))
    return np.asarray((before + fraction * (after - before)).max(axis=2))
