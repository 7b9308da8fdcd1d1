"""Our spectra, filter banks and MFCCs beside librosa's, which share no code with them."""

import librosa
import numpy as np
import pytest

from mircrf.features import rhythm, spectrum, timbre
from mircrf.features.semitones import LOWEST_PITCH, semitone_spectra
from mircrf.io.audio import load_audio
from tests.sounds import DEMO, tone

RATE = 16000
MELS = {"sr": RATE, "fmin": 30, "fmax": 7600, "htk": True, "norm": None}


@pytest.fixture(scope="module")
def samples():
    return load_audio(DEMO, None, rate=RATE)[RATE : 9 * RATE]


def their_magnitudes(samples, window, hop):
    """Our frames are centred half a hop later than librosa's."""
    padded = np.pad(samples, (window - hop) // 2)
    return np.abs(librosa.stft(padded, n_fft=window, hop_length=hop, center=False))


@pytest.mark.parametrize(("window", "hop"), [(512, 320), (2048, 320), (4096, 1000)])
def test_fourier_magnitudes(samples, window, hop):
    ours = np.concatenate(list(spectrum.magnitude_blocks(samples, window=window, hop=hop)))
    np.testing.assert_allclose(ours, their_magnitudes(samples, window, hop).T, atol=1e-3)


@pytest.mark.parametrize(("window", "bands"), [(512, 40), (2048, 64)])
def test_mel_filters(window, bands):
    """Our triangles are straight in mels, as HTK's are, and librosa's in hertz."""
    theirs = librosa.filters.mel(n_fft=window, n_mels=bands, **MELS)
    np.testing.assert_allclose(timbre.mel_filters(window, bands), theirs.T, atol=0.01)


def test_mfccs(samples):
    power = their_magnitudes(samples, 512, 320) ** 2
    mel = librosa.feature.melspectrogram(S=power, n_mels=40, **MELS)
    decibels = librosa.power_to_db(mel / mel.sum(axis=0), amin=1e-8, top_db=None)
    theirs = librosa.feature.mfcc(S=decibels, n_mfcc=21)[1:]
    np.testing.assert_allclose(timbre.timbre_features(samples)[:, :20], theirs.T, atol=0.15)


def test_the_rhythm_bands_are_triangles_on_quarter_tones():
    narrow, _ = rhythm._filter_banks()
    bin_hertz = librosa.fft_frequencies(sr=22050, n_fft=1024)
    steps = librosa.cqt_frequencies(240, fmin=bin_hertz[1], bins_per_octave=24)
    centres = np.unique(np.round(steps[steps < 10_000] / bin_hertz[1]))
    np.testing.assert_array_equal(narrow.argmax(axis=0), centres[1:-1])
    np.testing.assert_allclose(narrow.sum(axis=0), 1, atol=1e-6)


@pytest.mark.parametrize("pitch", [45, 60, 69.2, 83.7])
def test_pitch_banks_find_the_note_and_tuning_that_librosa_finds(pitch):
    """Ours weigh one Fourier transform, and librosa's is a true constant-Q, so only peaks agree."""
    sound = tone(pitch, 2, RATE).astype(np.float32)
    tuning = librosa.estimate_tuning(y=sound, sr=RATE, n_fft=8192)
    lowest = librosa.midi_to_hz(LOWEST_PITCH)
    note = np.abs(librosa.cqt(sound, sr=RATE, fmin=lowest, tuning=tuning)).sum(axis=1).argmax()

    semitones = semitone_spectra(sound)
    assert semitones.long.sum(axis=0).argmax() == note
    assert semitones.tuning == pytest.approx(tuning, abs=0.05)

    slow = tone(pitch, 2, spectrum.SAMPLE_RATE).astype(np.float32)
    fine = spectrum.log_frequency_spectrum(slow, window=4096, hop=1024)
    assert round(spectrum.BIN_PITCHES[fine.sum(axis=0).argmax()]) == LOWEST_PITCH + note
    assert spectrum.estimate_tuning(fine) == pytest.approx(tuning, abs=0.05)
