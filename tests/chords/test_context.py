"""Chords that are decoded knowing the bars, the key and the sections."""

import json
from dataclasses import replace

import numpy as np
import pytest

import mircrf
from mircrf import Beat, InputError, Segment, transcribe_chords
from mircrf.experiments.run import run_recipe
from mircrf.features.chords import FRAME_SECONDS, ChordFeatures
from mircrf.music.key import Key
from mircrf.synthesis.songs import write_songs
from mircrf.tasks.chords import analysis
from mircrf.tasks.chords.context import Context
from mircrf.tasks.chords.model import load_model
from mircrf.tasks.chords.states import LABELS, STATE_COUNT, templates
from tests.sounds import DEMO, RATE, ROOT, labels_of, play

CHORUS = ["C:maj", "A:min", "F:maj", "G:maj"]
BEAT = 5  # frames


def heard(beats, sections=()):
    """Each beat is a chord or several, which are equally likely."""
    marginals = np.zeros((len(beats), STATE_COUNT), np.float32)
    for row, labels in zip(marginals, map(str.split, beats), strict=True):
        row[[LABELS.index(label) for label in labels]] = 1 / len(labels)
    marginals, seconds = marginals.repeat(BEAT, axis=0), BEAT * FRAME_SECONDS
    return Context(
        ChordFeatures(marginals @ templates().T),
        marginals,
        np.zeros(len(marginals)),
        np.arange(len(beats)) * seconds,
        np.arange(len(beats)) % 4 + 1,
        [Segment(0, 99, "C major")],
        [Segment(first * seconds, stop * seconds, label) for first, stop, label in sections],
    )


def chance(context, beat, label):
    return context.probabilities(load_model().context)[beat * BEAT, LABELS.index(label)]


def test_a_doubtful_change_moves_to_the_bar_line():
    context = heard(["C:maj"] * 4 + ["C:maj F#:maj"] + ["F#:maj"] * 3)
    late = replace(context, positions=np.roll(context.positions, 1))
    assert chance(context, 4, "F#:maj") > 0.65 > 0.35 > chance(late, 4, "F#:maj")


def test_a_return_settles_a_doubt_but_keeps_its_own_ending():
    first, second = (
        [label for label in bars for _ in range(4)]
        for bars in (CHORUS, ["C:maj", "A:min A:maj", "F:maj", "E:min"])
    )
    context = heard(first + second, [(0, 16, "Chorus"), (16, 32, "Chorus")])
    assert chance(context, 21, "A:min") > chance(replace(context, sections=()), 21, "A:min") + 0.1
    assert chance(context, 29, "E:min") > 0.7


@pytest.fixture(scope="module")
def song():
    """The chorus three times: as it is, with another last chord, and a tone higher."""
    labels = [*CHORUS, *CHORUS[:3], "Eb:maj", *(Key(2).spell(label, 2) for label in CHORUS)]
    return mircrf.Sound(play(labels), RATE), {
        "beats": [Beat(n / 2, n % 4 + 1) for n in range(48)],
        "key": [Segment(0, 16, "C major"), Segment(16, 24, "D major")],
        "sections": [(start, start + 8, "Chorus") for start in (0, 8, 16)],
    }


def test_a_pin_reaches_the_returns_that_sound_the_same(song, monkeypatch):
    sound, known = song
    assert labels_of(transcribe_chords(sound, **known))[8:] == ["D:maj", "B:min", "G:maj", "A:maj"]
    monkeypatch.setattr(analysis, "network_outputs", None)  # the Sound remembers them
    chords = transcribe_chords(sound, fix=[(2, 4, "C6"), (6, 8, "G7")], **known)
    assert labels_of(chords)[4:] == [
        *("C:maj", "C:maj6", "F:maj", "Eb:maj"),
        *("D:maj", "D:maj6", "G:maj", "A:7"),
    ]
    np.testing.assert_allclose(chords.probabilities.sum(axis=1), 1, atol=1e-3)


@pytest.mark.parametrize(
    "beats", [[], [3.0], [50.0], [0.001, 0.002, 0.003], [Beat(1.0), Beat(2.0)]]
)
def test_any_beats_and_sections_give_chords_throughout(song, beats):
    sections = [(0, 0.01, "A"), (0.01, 9, "A"), (12, 70, "A"), (80, 90, "A")]
    chords = transcribe_chords(song[0], beats=beats, sections=sections)
    assert (chords[0].start, chords[-1].end) == (0, 24)
    assert np.isfinite(chords.probabilities).all()


def test_sections_need_beats(song):
    with pytest.raises(InputError, match="give beats"):
        transcribe_chords(song[0], sections=song[1]["sections"])


def test_a_recipe_fits_a_context_above_the_given_model(tmp_path):
    write_songs(tmp_path)
    data = "data=[{name='songs', only='song0', split={train=0.4, test=0.2}}]"
    results = run_recipe("chords-context", data=tmp_path, output=tmp_path / "run", overrides=[data])
    model, shipped = load_model(results.model), load_model()
    np.testing.assert_equal(model.crf.weights_, shipped.crf.weights_)
    assert model.context.weights_["stay"][1, 0] < 0  # these songs change chord on every downbeat
    assert results.diagnostics["gains"]["songs: crf"]["majmin over frame-wise"]["difference"] > 0


def test_a_stored_context_gives_the_same_answers():
    stored = ROOT / "tests/chords/stored/context-4.model"
    beats = [Beat(0.6 * (n + 1), n % 4 + 1) for n in range(32)]
    sections = [(0.6, 10.2, "A"), (10.2, 20, "A")]
    chords = transcribe_chords(DEMO, model=stored, beats=beats, key="F", sections=sections)
    starts, labels, confidences = zip(
        *json.loads(stored.with_suffix(".json").read_text()), strict=True
    )
    assert [(chord.start, chord.label) for chord in chords] == list(
        zip(starts, labels, strict=True)
    )
    assert [chord.confidence for chord in chords] == pytest.approx(confidences, abs=0.01)
