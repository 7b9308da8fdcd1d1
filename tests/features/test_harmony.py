import numpy as np
import pytest
from scipy.optimize import nnls

from mircrf.features import spectrum
from mircrf.features.chords import FRAME_SECONDS, chord_features
from mircrf.io.audio import load_audio
from tests.sounds import play

RATE = spectrum.SAMPLE_RATE


@pytest.mark.parametrize("detune", [-0.45, -0.2, 0.0, 0.3])
def test_finds_tuning_bass_and_notes(detune):
    features = chord_features(play(["A:maj/3"], rate=RATE, detune=detune))
    bass, treble = features.chroma.mean(axis=0).reshape(2, 12)
    assert features.tuning == pytest.approx(detune, abs=0.04)
    assert bass.argmax() == 1
    assert set(np.argsort(treble)[-3:]) == {9, 1, 4}


def test_a_change_shows_in_the_frame_where_it_happens():
    features = chord_features(play(["C:maj", "F#:maj"], 20 * FRAME_SECONDS, rate=RATE))
    first, second = (features.chroma[:, 12:][:, notes].sum(1) for notes in ([0, 4, 7], [6, 10, 1]))
    assert abs(np.argmax(second > first) - 20) <= 1


def test_level_and_offset_do_not_matter():
    samples = play(["C:maj", "G:7"], rate=RATE)
    plain, quiet = chord_features(samples), chord_features(samples / 300 + np.float32(0.01))
    np.testing.assert_allclose(quiet.chroma**2, plain.chroma**2, atol=0.05)


def test_dither_is_silence():
    dither = np.random.default_rng(0).integers(-1, 2, RATE).astype(np.float32) / 2**15
    assert chord_features(dither).silent.all()


def test_activations_agree_with_an_exact_solver():
    heard = spectrum.log_frequency_spectrum(play(["D:min7"], rate=RATE), window=4096, hop=4096)
    whitened = spectrum.whiten(heard)
    profiles = spectrum._least_squares_problem()[0]
    for frame, found in zip(whitened, spectrum.note_activations(whitened), strict=True):
        present = frame[spectrum.NOTE_BINS].reshape(-1, 3).any(axis=1)
        np.testing.assert_allclose(found[present], nnls(profiles[:, present], frame)[0], atol=0.15)
        assert not found[~present].any()


def test_yields_what_the_billboard_features_hold(data):
    folder = data / "chords/beatles_excerpts"
    reference = np.load(folder / "nnls_chroma.npz")
    correlations = []
    for name in sorted(reference.files)[::5]:
        # The reference's first frame is centred on 0.209 s; this cut puts our second one there.
        ours = chord_features(load_audio(folder / f"{name}.ogg", None, rate=RATE)[768:]).chroma
        theirs = np.roll(reference[name].T.reshape(-1, 2, 12), -3, axis=2).reshape(-1, 24) / 16
        correlations.append(np.corrcoef(ours[3:303].ravel(), theirs[2:302].ravel())[0, 1])
        assert ours.mean() == pytest.approx(theirs.mean(), rel=0.03)
    assert min(correlations) > 0.94
    assert np.median(correlations) > 0.985
