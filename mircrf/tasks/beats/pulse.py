"""What the beats add up to: their tempos and the time signature."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mircrf.features.rhythm import RhythmFeatures, frame_of
from mircrf.tasks.beats.networks import broad_bands

_FEWEST_BEATS = 8  # at one tempo
_SPANS, _SLIP = (4, 16, 64), 0.25  # beats over which a tempo is measured, and may be missed
_NOTICEABLE = 0.025  # a change of tempo, as a log ratio
_PARTS = 12  # of a beat


class Stretch(NamedTuple):
    start: float
    seconds: float
    tempo: float


def steady_stretches(times: np.ndarray) -> list[Stretch]:
    """Two or more beats, divided wherever a new tempo explains them better than loose timing."""
    lengths = np.log(np.diff(times))
    usual = np.median(sliding_window_view(np.pad(lengths, 2, "reflect"), 5), axis=1)
    looseness = np.quantile(np.abs(usual - np.roll(usual, 4)), 0.75)
    cost = _FEWEST_BEATS * max(_NOTICEABLE, 3 * looseness) ** 2
    runs = (times[first : last + 1] for first, last in pairwise(_best_division(usual, cost)))
    return [Stretch(float(run[0]), float(run[-1] - run[0]), _tempo(run)) for run in runs]


def _best_division(values: np.ndarray, cost: float) -> list[int]:
    """The bounds of the runs with the least squared error about their means, plus `cost` each."""
    sums = np.append(0, np.cumsum(values))
    gains, starts = np.append(0, np.full(len(values), -np.inf)), np.zeros(len(sums), int)
    lengths = np.arange(len(values), 0.0, -1)
    for stop in range(_FEWEST_BEATS, len(sums)):
        n = stop - _FEWEST_BEATS + 1
        totals = gains[:n] + (sums[stop] - sums[:n]) ** 2 / lengths[-stop:][:n] - cost
        starts[stop] = start = totals.argmax()
        gains[stop] = totals[start]
    bounds = [len(values)]
    while bounds[0]:
        bounds.insert(0, int(starts[bounds[0]]))
    return bounds


def _tempo(times: np.ndarray) -> float:
    """Measured over ever longer spans, which are far finer than a frame, but for those in which
    the beats slip.
    """
    period = np.median(np.diff(times))
    for span in np.minimum(_SPANS, len(times) // 2):
        seconds = times[span:] - times[:-span]
        if (steady := np.abs(seconds / period - span) < _SLIP).any():
            period = np.median(seconds[steady]) / span
    return round(60 / float(period), 2)


def prevailing_tempo(stretches: list[Stretch]) -> float:
    """That of the longest stretch, among those at the tempo that holds longest in all."""
    _, seconds, tempos = np.transpose(stretches)
    alike = np.abs(np.log(tempos[:, None] / tempos)) < _NOTICEABLE
    return float(tempos[(seconds * alike[(alike @ seconds).argmax()]).argmax()])


def tempo_changes(stretches: list[Stretch]) -> tuple[tuple[float, float], ...]:
    listed = stretches[:1]
    for stretch in stretches:
        if abs(np.log(stretch.tempo / listed[-1].tempo)) >= _NOTICEABLE:
            listed.append(stretch)
    return tuple((round(start, 3), tempo) for start, _, tempo in listed) if listed[1:] else ()


def time_signature(meter: int, times: np.ndarray, features: RhythmFeatures) -> str:
    """Compound if both thirds of the beat are struck. Swing leaves out the first."""
    places = np.arange(_PARTS * (len(times) - 1)) / _PARTS
    frames = frame_of(np.interp(places, np.arange(len(times)), times))
    strength = np.convolve(broad_bands(features.onsets).mean(axis=1), [1, 2, 1], "same")
    profile = np.interp(frames, np.arange(len(strength)), strength).reshape(-1, _PARTS).sum(axis=0)
    profile -= profile.min()
    first, half, second = profile[[_PARTS // 3, _PARTS // 2, 2 * _PARTS // 3]]
    is_triple = min(first, second) > max(1.5 * half, 0.08 * profile.max()) and first > second / 4
    if is_triple and meter <= 4:
        return f"{3 * meter}/8"
    return f"{meter}/4"
