import dataclasses

import numpy as np
import pytest

from mircrf import InputError, Segment, transcribe_chords
from mircrf.features.chords import ChordFeatures, chord_features
from mircrf.features.spectrum import SAMPLE_RATE
from mircrf.storage.archive import read_archive, write_archive
from mircrf.tasks.chords.decoding import posteriors
from mircrf.tasks.chords.feature_functions import network_inputs, network_logits
from mircrf.tasks.chords.model import load_model
from mircrf.tasks.chords.states import LABELS, TYPES, allowed_states, templates
from mircrf.tasks.chords.training import (
    Example,
    ModelSettings,
    NetworkSettings,
    TrainerSettings,
    label_lag,
    train_model,
)
from tests.sounds import DEMO, ROOT, labels_of, play

PROGRESSION = ["C:maj", "A:min", "F:maj", "G:maj"]


def example(labels, *, annotated_as=None, late=0.0):
    rows = enumerate(annotated_as or labels)
    chords = [Segment(2 * n + late, 2 * n + 2 + late, label) for n, label in rows]
    return Example("a", "a", chord_features(play(labels, rate=SAMPLE_RATE)), chords)


def random_features(frames):
    rng = np.random.default_rng(0)
    return ChordFeatures(rng.random((frames, 24), "f4"), rng.random((frames, 252, 3), "f4"))


@pytest.mark.parametrize(
    ("label", "states"),
    [
        ("C:maj", ["C:maj"]),
        ("C#:9", ["Db:7"]),
        ("C:maj/b7", ["C:7/b7"]),
        ("C:sus4(b7)", ["C:sus4"]),
        ("C:maj/2", ["C:maj", "C:maj/3", "C:maj/5"]),
        ("N", ["N"]),
        ("X", list(LABELS)),
    ],
)
def test_labels_stand_for_their_nearest_states(label, states):
    assert list(np.array(LABELS)[allowed_states(label)]) == states


def test_a_power_chord_leaves_its_third_open():
    states = set(np.array(LABELS)[allowed_states("E:5")])
    assert {"E:maj", "E:min"} <= states
    assert not {"E:dim", "E:maj/3", "A:maj"} & states


def test_transposing_the_chroma_transposes_the_probabilities():
    chroma = example(PROGRESSION).features.chroma
    raised = np.roll(chroma.reshape(-1, 2, 12), 5, axis=2).reshape(-1, 24)
    low, high = (posteriors(load_model(), ChordFeatures(c))[0] for c in (chroma, raised))
    np.testing.assert_allclose(np.roll(low[:, :-1], 5 * len(TYPES), 1), high[:, :-1], atol=1e-3)


def test_a_classic_model_learns_in_one_key_and_plays_in_all(tmp_path):
    partly_labelled = example(PROGRESSION * 2, annotated_as=[*PROGRESSION, "X", "X", "F", "G"])
    settings = ModelSettings(vocabulary="majmin", l2=1.0)
    train_model([partly_labelled], [], settings, TrainerSettings()).save(tmp_path / "m")
    other_key = ["E:maj", "C#:min", "F#:min", "B:maj"]
    heard = transcribe_chords(play(other_key), sr=22050, model=tmp_path / "m")
    assert labels_of(heard) == other_key


def test_training_needs_some_label():
    with pytest.raises(InputError, match="all X"):
        train_model([example(["C"], annotated_as=["X"])], [], ModelSettings(), TrainerSettings())


def test_finds_how_late_labels_are():
    assert label_lag(example(PROGRESSION * 2, late=0.25)) == pytest.approx(-0.25, abs=0.05)


@pytest.mark.torch
def test_varied_excerpts_keep_their_labels():
    pytest.importorskip("torch")
    from mircrf.tasks.chords.network_training import ExcerptSampler, make_batch

    sampler = ExcerptSampler([example(PROGRESSION)], with_spectrum=True)
    rng = np.random.default_rng(0)
    batch = make_batch([sampler.draw(200, rng) for _ in range(6)])
    tones = (batch.allowed @ templates()[12:].T).astype(bool)
    for heard in (batch.inputs[..., 1], batch.inputs[..., 6::9].sum(axis=-1)):
        assert np.take_along_axis(tones, heard.argmax(axis=2)[..., None], axis=2).mean() > 0.9
    assert len(np.unique(batch.allowed.argmax(axis=2))) > 8, "pitch shifts make new chords"


@pytest.mark.torch
def test_pytorch_trains_the_network_that_numpy_runs():
    pytest.importorskip("torch")
    from mircrf.tasks.chords.network_training import train_network

    song = example(PROGRESSION)
    settings = NetworkSettings({"a": 1}, spectrum=True, channels=8, steps=60, learning_rate=0.03)
    network = train_network({"a": [song]}, settings, seed=0)
    scores, _ = network_logits(network(song.features, network_inputs))
    assert [LABELS[state] for state in scores.argmax(axis=1)[[10, 32, 54, 75]]] == PROGRESSION


def test_a_saved_model_keeps_its_weights_and_its_provenance(tmp_path):
    model = dataclasses.replace(load_model(), provenance={"made": "here"})
    model.save(tmp_path / "m")
    again, features = load_model(tmp_path / "m"), random_features(30)
    assert again.provenance == {"made": "here"}
    np.testing.assert_array_equal(posteriors(again, features)[0], posteriors(model, features)[0])


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda header, arrays: arrays.pop("network0/head"), "wrong shapes"),
        (lambda header, arrays: arrays["network0/head"].fill(np.nan), "NaN"),
        (lambda header, arrays: header.update(vocabulary="majmin"), "labels"),
        (lambda header, arrays: header.update(networks=0), "features"),
        (lambda header, arrays: header["features"].update(version=99), "needs the features"),
        (lambda header, arrays: header.update(format_version=99), "upgrade"),
        (lambda header, arrays: header.update(kind="beats model"), "holds a beats model"),
    ],
)
def test_refuses_a_damaged_or_foreign_model(tmp_path, damage, cause):
    stored = ROOT / "tests/chords/stored/learned-1.model"
    header, arrays = read_archive(stored, kind="chords model", version=1)
    damage(header, arrays)
    write_archive(tmp_path / "m", header, arrays, kind="chords model", version=1)
    with pytest.raises(InputError, match=cause):
        load_model(tmp_path / "m")


@pytest.mark.parametrize("name", ["classic", "learned"])
def test_models_of_format_1_still_give_their_chords(name):
    """These files stand for what users have stored, so never make them again."""
    stored = ROOT / "tests/chords/stored"
    chords = transcribe_chords(DEMO, model=stored / f"{name}-1.model")
    expected = np.load(stored / f"{name}-1.npy")
    np.testing.assert_allclose(chords.probabilities.max(axis=1), expected, atol=0.02)
