"""The shipped model, on sounds unlike any that it was trained on."""

import warnings

import mido
import numpy as np
import pytest

import mircrf
from mircrf.io.alignments import Onsets, read_onsets
from mircrf.io.midi import midi_notes
from mircrf.synthesis.degrading import applause
from mircrf.tasks.alignment.evaluation import score_alignment
from tests.alignment.pieces import END, RATE, START, Piece, ending, musicxml, note, words

pytestmark = pytest.mark.filterwarnings("error::mircrf.MircrfWarning")
VOLTAS = {1: START, 4: ending(1) + END, 5: ending(2)}
DA_CAPO = {2: words("Fine"), 7: words("D.C. al Fine")}


def align(piece, samples, folder, **options):
    return mircrf.align_score(samples, piece.save(folder), sr=RATE, **options)


def assert_follows(alignment, truth):
    quarters, pitches, seconds = np.array([note[:3] for note in alignment]).T
    np.testing.assert_array_equal(quarters, truth.quarters)
    np.testing.assert_array_equal(pitches, truth.pitches)
    assert np.mean(np.abs(seconds - truth.seconds) < 0.05) >= 0.95


@pytest.mark.parametrize(
    ("signs", "bars"),
    [
        ({}, range(8)),
        ({3: END}, [0, 1, 2, 3, *range(8)]),
        ({3: END}, range(8)),
        (VOLTAS, [0, 1, 2, 3, 4, 1, 2, 3, 5, 6, 7]),
        (VOLTAS, [0, 1, 2, 3, 5, 6, 7]),
        (DA_CAPO, [*range(8), 0, 1, 2]),
        ({}, [*range(6), *range(8)]),
        ({}, range(3, 7)),
    ],
    ids=["plain", "repeat", "no repeat", "endings", "second", "da capo", "unmarked", "excerpt"],
)
def test_the_recording_decides_the_route(tmp_path, signs, bars):
    piece = Piece(signs=signs)
    samples, truth = piece.play(bars)
    alignment = align(piece, samples, tmp_path)
    assert_follows(alignment, truth)
    assert alignment.confidence > 0.8
    assert [(n.bar, n.beat) for n in alignment] == [(q // 4 + 1, q % 4 + 1) for q in truth.quarters]


def test_malformed_repeats_give_a_warning_and_an_alignment(tmp_path):
    piece = Piece(signs={3: ending(1), 4: ending(2)})
    samples, truth = piece.play([0, 1, 2, 3, 0, 1, 2, 4, 5, 6, 7])
    with pytest.warns(mircrf.MircrfWarning, match="bar 4 has no repeat sign"):
        assert_follows(align(piece, samples, tmp_path), truth)


@pytest.mark.parametrize(("shift", "whole"), [(-1.013, -1), (4.7, 5), (0.4, 0), (-12, -12)])
def test_transposition_and_tuning(tmp_path, shift, whole):
    samples, truth = Piece().play(shift=shift)
    alignment = align(Piece(), samples, tmp_path)
    assert_follows(alignment, truth)
    assert alignment.transposition == whole
    assert alignment.tuning == pytest.approx(440 * 2 ** ((shift - whole) / 12), abs=1.5)


def test_a_transposition_beyond_the_search_can_be_given(tmp_path):
    samples, truth = Piece().play(shift=-14)
    assert_follows(align(Piece(), samples, tmp_path, transposition=-14), truth)
    with pytest.raises(mircrf.InputError, match="whole semitones"):
        align(Piece(), samples, tmp_path, transposition=0.5)


def test_silence_applause_and_a_long_pause(tmp_path):
    samples, truth = Piece().play(lead=12, pauses={15: 5})
    clapping = applause(6 * RATE, RATE, np.random.default_rng(0)) * 0.15
    samples[: len(clapping)] += clapping
    samples = np.concatenate([samples, clapping, np.zeros(5 * RATE, np.float32)])
    assert_follows(align(Piece(), samples, tmp_path), truth)


def test_other_music_before_and_after_is_left_out(tmp_path):
    other = Piece(16, seed=1).play(shift=1)[0]
    samples, truth = Piece(16).play(lead=len(other) / RATE + 2)
    samples[: len(other)] += other
    assert_follows(align(Piece(16), np.concatenate([samples, other]), tmp_path), truth)


def test_the_notes_of_a_spread_chord_get_their_own_times(tmp_path):
    alignment = align(Piece(), Piece().play(spread=0.09)[0], tmp_path)
    low, high = np.reshape([note.seconds for note in alignment], (-1, 2)).T
    assert np.median(high - low) == pytest.approx(0.09, abs=0.02)


@pytest.mark.parametrize("sound", ["another piece", "noise"])
def test_the_wrong_recording_gets_a_warning(tmp_path, sound):
    samples = Piece(seed=1).play()[0]
    if sound == "noise":
        samples = np.random.default_rng(0).normal(0, 0.1, len(samples))
    with pytest.warns(mircrf.MircrfWarning, match="does not seem to be a recording of"):
        assert align(Piece(), samples, tmp_path).confidence < 0.3


@pytest.mark.parametrize("length", [1, 700, RATE])
def test_tiny_inputs(tmp_path, length):
    (path := tmp_path / "one.xml").write_text(musicxml([note(62, 0, "<grace/>") + note(60)]))
    tone = np.cos(np.arange(length) * 2 * np.pi * 261.6 / RATE)
    with warnings.catch_warnings(action="ignore", category=mircrf.MircrfWarning):
        alignment = mircrf.align_score(tone, path, sr=RATE)
    assert [note.midi_pitch for note in alignment] == [62, 60]
    assert all(0 <= note.seconds <= length / RATE + 0.02 for note in alignment)
    with pytest.raises(mircrf.InputError, match="silent"):
        mircrf.align_score(0 * tone, path, sr=RATE)


def test_midi_and_tempo_follow_the_performance(tmp_path):
    piece = Piece(signs={3: END})
    samples, truth = piece.play([0, 1, 2, 3, *range(8)], shift=2)
    alignment = align(piece, samples, tmp_path)
    alignment.save(tmp_path / "warped.mid")
    played = midi_notes(mido.MidiFile(tmp_path / "warped.mid"))
    assert sorted((round(n.start, 3), n.pitch - 2) for n in played) == sorted(
        (note.seconds, note.midi_pitch) for note in alignment
    )
    assert all(0.2 < n.end - n.start < 0.6 for n in played)
    true_tempo = 60 / np.gradient(truth.seconds[::2])
    np.testing.assert_allclose(alignment.tempo_curve[:, 2], true_tempo, rtol=0.08)


@pytest.mark.parametrize(
    ("name", "score", "measure", "least"),
    [
        ("piano_k265/k265_short1", "piano_k265/k265_short.musicxml", "within_50ms", 0.97),
        ("bach10/06-DieSonne", "bach10/06-DieSonne.mid", "within_100ms", 0.95),
    ],
)
def test_real_recordings(data, name, score, measure, least):
    alignment = mircrf.align_score(data / f"align/{name}.ogg", data / "align" / score)
    estimate = Onsets(*np.array([note[:3] for note in alignment]).T)
    truth = read_onsets(data / f"align/{name}.onsets.csv")
    assert score_alignment(truth, estimate)[measure] >= least
