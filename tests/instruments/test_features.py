"""Partials, classic features and silence, on sounds whose answers are known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from mircrf.features import FrontEnd
from mircrf.features.partials import analyse_partials
from mircrf.features.timbre import NAMES, SAMPLE_RATE, timbre_features
from mircrf.synthesis.degrading import applause
from mircrf.tasks.instruments.front_end import (
    FRAME_INPUTS,
    SOLO_FRONT_END,
    frame_inputs,
    pitch_of,
    solo_features,
)


def tone(hertz, amplitudes=(1, 0.5, 0.25, 0.1), seconds=1.0):
    phase = 2 * np.pi * np.cumsum(np.broadcast_to(hertz, int(seconds * SAMPLE_RATE))) / SAMPLE_RATE
    wave = sum(level * np.sin(n * phase) for n, level in enumerate(amplitudes, start=1))
    return (0.2 * wave).astype(np.float32)


def noise(seconds, level):
    return np.random.default_rng(0).normal(0, level, int(seconds * SAMPLE_RATE)).astype(np.float32)


@pytest.mark.parametrize("hertz", [55, 98, 261.6, 880, 1760])
def test_pitch_and_the_levels_of_partials(hertz):
    sound = analyse_partials(tone(hertz, (0.3, 1, 0.1, 0.5)))
    assert np.median(sound.hertz) == pytest.approx(hertz, rel=0.005)
    levels = np.median(sound.partials[:, :4] - sound.partials[:, 1:2], axis=0)
    np.testing.assert_allclose(levels, 20 * np.log10([0.3, 1, 0.1, 0.5]), atol=1)


def test_a_vibrato_of_ten_cents_is_followed():
    def cents(times):
        return 10 * np.sin(2 * np.pi * 5 * times)

    sound = analyse_partials(tone(660 * 2 ** (cents(np.arange(SAMPLE_RATE) / SAMPLE_RATE) / 1200)))
    found = 1200 * np.log2(sound.hertz / 660)
    np.testing.assert_allclose(found[3:-3], cents((np.arange(50) + 0.5) / 50)[3:-3], atol=2.5)


def test_no_feature_depends_on_the_gain():
    sound = tone(220) + noise(1, 0.003)
    for describe in (timbre_features, lambda samples: frame_inputs(analyse_partials(samples))):
        np.testing.assert_allclose(describe(sound), describe(sound / 256), atol=0.01)


def test_the_columns_are_what_they_are_called():
    dull, bright = (
        dict(zip(NAMES, np.median(timbre_features(tone(250, amplitudes)), axis=0), strict=True))
        for amplitudes in ((1, 0.5, 0.01, 0.1), (1, 0.01, 0.9, 0.01, 0.9, 0.01, 0.9))
    )
    assert len(NAMES) == 47
    for name in ("centroid", "roll_off", "odd_even", "octave5_loudness"):
        assert bright[name] > dull[name]
    inputs = frame_inputs(analyse_partials(tone(440)))
    assert inputs.shape == (50, FRAME_INPUTS)
    assert np.median(pitch_of(inputs)) == pytest.approx(69, abs=0.05)


@pytest.mark.parametrize("samples", [np.zeros(1), np.zeros(9000), np.ones(9000)])
def test_nothing_gives_finite_features(samples):
    hearing = solo_features(samples.astype(np.float32), inputs=True, timbre=True)
    assert np.isfinite(hearing.inputs).all() and np.isfinite(hearing.timbre).all()


def test_hiss_is_silence_but_a_breath_is_not():
    breath, pause = np.zeros(6400, np.float32), np.zeros(2 * SAMPLE_RATE, np.float32)
    sound = np.concatenate([tone(220), breath, tone(330), pause, tone(220)])
    sounding = solo_features(sound + noise(5.4, 0.01), inputs=False, timbre=False).sounding
    assert sounding[:12].all() and sounding[22:].all()
    assert not sounding[13:21].any()


def sounding_share(samples, front_end=SOLO_FRONT_END):
    return front_end(samples.astype(np.float32), inputs=False, timbre=False).sounding.mean()


def test_a_dense_band_sounds_but_applause_and_rumble_do_not():
    rng = np.random.default_rng(0)
    chords = [
        sum(tone(hertz, seconds=0.4) for hertz in rng.uniform(100, 900, 9)) for _ in range(15)
    ]
    dense = np.concatenate(chords)
    dense += dense.std() * rng.normal(0, 0.25, len(dense))
    assert sounding_share(dense) == 1
    assert sounding_share(dense, FrontEnd.from_state({"name": "solo", "version": 1}, {})) < 0.8
    rumble = lfilter([1], [1, -0.998], rng.normal(0, 0.01, len(dense)))
    assert sounding_share(rumble) == sounding_share(applause(len(dense), SAMPLE_RATE, rng)) == 0
