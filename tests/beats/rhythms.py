"""Sounds whose beats are known, made without the code under test."""

import numpy as np

RATE = 22050


def steady(bpm, seconds, start=0.5):
    return np.arange(start, seconds - 0.3, 60 / bpm)


def _add(samples, time, sound):
    stretch = samples[round(time * RATE) :][: len(sound)]
    stretch += sound[: len(stretch)]


def _tone(hertz, decay, seconds=0.5):
    time = np.arange(int(seconds * RATE)) / RATE
    return np.sin(2 * np.pi * hertz * time) * np.exp(-time / decay) * (1 - time / seconds)


def _hiss(decay):
    noise = np.diff(np.random.default_rng(0).standard_normal(RATE // 4 + 1))
    return noise * np.exp(-np.arange(len(noise)) / RATE / decay)


def clicks(times, seconds, hertz=1000):
    samples = np.zeros(int(seconds * RATE), np.float32)
    for time in times:
        _add(samples, time, 0.5 * _tone(hertz, 0.01))
    return samples


def band(times, seconds, meter=4, eighths_from=np.inf, between=(0.5,), bars=()):
    """Drums, bass and a new chord in each bar. The first beat is a downbeat.

    The hi-hat also plays `between` the beats from `eighths_from` on. `bars` overrules `meter`.
    """
    lengths = bars or [meter] * len(times)
    places = [(bar, position) for bar, length in enumerate(lengths) for position in range(length)]
    samples = np.zeros(int(seconds * RATE), np.float32)
    for index, (time, period) in enumerate(zip(times, np.gradient(times), strict=True)):
        bar, position = places[index]
        root, third = [(48, 4), (53, 4), (45, 3), (55, 4)][bar % 4]
        for pitch in (root + 12, root + 12 + third, root + 19):
            for harmonic in (1, 2, 3):
                hertz = harmonic * 440 * 2 ** ((pitch - 69) / 12)
                _add(samples, time, 0.06 / harmonic * _tone(hertz, 0.4, period))
        if position == 0 or (lengths[bar], position) == (4, 2):
            _add(samples, time, 0.4 * _tone(55, 0.06))
            _add(samples, time, 0.2 * _tone(440 * 2 ** ((root - 81) / 12), 1, 2 * period))
        else:
            _add(samples, time, 0.12 * _hiss(0.04) + 0.2 * _tone(190, 0.04, 0.25)[: RATE // 4])
        for offset in (0, *np.multiply(period, between)) if time >= eighths_from else (0,):
            _add(samples, time + offset, 0.04 * _hiss(0.012))
    return samples
