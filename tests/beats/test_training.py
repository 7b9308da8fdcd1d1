"""Corpora and recipes."""

import json
from pathlib import Path

import mido
import mir_eval
import numpy as np
import pytest
import soundfile

import mircrf
from mircrf.corpora.grids import beat_grid
from mircrf.corpora.registry import (
    RENDERED_BEATS,
    usable_items,
)
from mircrf.experiments.recipe import read_recipe
from mircrf.experiments.run import run_recipe
from mircrf.features.rhythm import frame_of, rhythm_features
from mircrf.music.score import Bar
from mircrf.synthesis import grooves
from mircrf.synthesis.pieces import Piece
from mircrf.synthesis.rendering import find_sound_font
from mircrf.synthesis.takes import Take, before_an_audience, perform, replay
from mircrf.tasks.beats.model import load_model
from tests.beats.rhythms import RATE, band, clicks, steady

RECIPE = """
format_version = 1
task = "beats"
trainer = { excerpt_seconds = 4, tol = 1.0 }
[[data]]
name = "songs"
path = "songs"
"""
ROUNDS = """
[[data]]
name = "unheard"
path = "songs"
layout = "unlabelled"
split = { pretrain = 0.4 }
[features]
type = "learned"
frame_network = { channels = 8, learning_rate = 0.03 }
bar_network = { channels = 8, learning_rate = 0.03 }
harmony_network = { channels = 8, learning_rate = 0.03 }
[[features.rounds]]
harmony_network = { steps = 30, mix = { songs = 1 } }
frame_network = { steps = 40, mix = { songs = 1 } }
bar_network = { steps = 30, mix = { songs = 1 } }
[[features.rounds]]
use_train = true
frame_network = { steps = 2, mix = { songs = 1, unheard = 1 } }
bar_network = { steps = 2, mix = { songs = 1, unheard = 1 } }
"""


@pytest.fixture
def run(tmp_path):
    (songs := tmp_path / "songs").mkdir()
    for bpm in (90, 100, 110, 120, 130):
        times = steady(bpm, 11)
        soundfile.write(songs / f"{bpm}.wav", band(times, 11, eighths_from=0) / 2, RATE)
        lines = (f"{time}\t{index % 4 + 1}\n" for index, time in enumerate(times))
        (songs / f"{bpm}.beats").write_text("".join(lines))

    def run(text):
        (recipe := tmp_path / "recipe.toml").write_text(RECIPE + text)
        return run_recipe(recipe, data=tmp_path, output=tmp_path / "run")

    return run


def assert_tracks_a_new_song(model):
    times = steady(105, 11)
    beats = mircrf.track_beats(band(times, 11, eighths_from=0), sr=RATE, model=model)
    assert mir_eval.beat.f_measure(times, beats.times) > 0.9
    return beats


def test_a_classic_recipe_learns_from_a_folder(run):
    beats = assert_tracks_a_new_song(run("split = { train = 0.6 }").model)
    assert [beat.position for beat in beats[:5]] == [1, 2, 3, 4, 1]


@pytest.mark.torch
def test_a_learned_recipe_trains_in_rounds_and_is_scored_beside_baselines(run, tmp_path):
    pytest.importorskip("torch")
    pytest.importorskip("librosa")
    assert_tracks_a_new_song(
        run("split = { pretrain = 0.4, train = 0.4, test = 0.2 }" + ROUNDS).model
    )
    rows = json.loads((tmp_path / "run/results.json").read_text())["rows"]
    assert [row["system"] for row in rows] == ["librosa", "peaks", "hmm", "crf"]


def test_rows_marked_valid_are_never_fitted(run, tmp_path):
    (tmp_path / "songs/index.csv").write_text("id,split\n90,valid\n100,train\n")
    with pytest.raises(mircrf.InputError, match="rows marked valid are not for fitting"):
        run("split = { train = 1.0 }")


def test_the_shipped_model_comes_from_the_committed_recipe():
    recipe = read_recipe(Path(__file__).parents[2] / "recipes/beats.toml")
    assert load_model().provenance["recipe"] == recipe


def test_a_pickup_is_counted_back_from_the_bar_line():
    bars = [Bar(0, 1.5, 0, full=3), Bar(1.5, 3, 1, full=3), Bar(4.5, 3, 2, 0.5, full=3)]
    quarters, positions = beat_grid(bars, 0.5, "minuet")
    assert quarters.tolist() == [0.5, 1.5, 2.5, 3.5, 4.5, 6]
    assert positions.tolist() == [3, 1, 2, 3, 1, 2]


@pytest.mark.parametrize("delay", [0, 150])
def test_midi_gives_its_bars_unless_the_notes_ignore_them(tmp_path, delay):
    track = mido.MidiTrack([mido.MetaMessage("time_signature", numerator=3, denominator=4)])
    for beat in range(30):
        track.append(mido.Message("note_on", note=60, time=0 if beat else delay))
        track.append(mido.Message("note_off", note=60, time=480))
    mido.MidiFile(tracks=[track], ticks_per_beat=480).save(tmp_path / "waltz.mid")
    [waltz] = usable_items("midi", tmp_path, RENDERED_BEATS)
    if delay:
        with pytest.raises(mircrf.InputError, match="do not follow the bars"):
            waltz.read("beats")
    else:
        np.testing.assert_allclose(waltz.piece("beats").beat_times[:4], [0, 0.5, 1, 1.5])
        assert waltz.piece("beats").beat_positions[:4].tolist() == [1, 2, 3, 1]


def test_beats_of_a_performance_fall_on_its_notes_through_repeats(data):
    items = usable_items("performances", data / "align/batik", RENDERED_BEATS)
    piece = next(item for item in items if item.id == "kv279_1").piece("beats")
    starts = np.array([note.start for note in piece.notes])
    assert (np.abs(piece.beat_times[:, None] - starts).min(axis=1) < 0.04).mean() > 0.9
    assert (piece.beat_positions[1:] == piece.beat_positions[:-1] % 4 + 1).mean() > 0.99


def lag_of_onsets(recordings):
    """The shift, in frames, at which the onsets agree best with the beats."""
    shifts, total = np.arange(-8, 9), 0
    for recording in recordings:
        strength = rhythm_features(recording.samples).onsets.mean(axis=1)
        frames = np.round(frame_of(recording.piece.beat_times)).astype(int)
        total += strength.take(frames[:, None] + shifts, mode="clip").mean(axis=0) / strength.mean()
    return shifts[np.argmax(total)]


def test_a_replayed_recording_keeps_its_beats():
    times, rng = steady(100, 20), np.random.default_rng(0)
    recording = Take(clicks(times, 20), Piece([], beats=list(map(mircrf.Beat, times))))
    assert all(abs(lag_of_onsets([replay(recording, RATE, rng)])) <= 1 for _ in range(3))


def test_an_audience_moves_the_beats_with_the_music_and_is_marked():
    times, rng = steady(100, 6), np.random.default_rng(0)
    recording, labels = Take(clicks(times, 6), Piece([], beats=list(map(mircrf.Beat, times)))), []
    for samples, piece in (before_an_audience(recording, RATE, rng) for _ in range(3)):
        start = round((piece.beats[0].time - times[0]) * RATE)
        np.testing.assert_array_equal(samples[start:][: 6 * RATE], recording.samples)
        marked = sum(one.end - one.start for one in piece.sections)
        assert marked == pytest.approx(len(samples) / RATE - 6)
        labels += [one.label for one in piece.sections]
    assert set(labels) == {"applause", "speech"}


def test_grooves_have_short_bars_and_keep_a_steady_beat_through_them():
    odd = 0
    for piece in map(grooves.groove, range(20)):
        assert np.ptp(np.diff(piece.beat_times)) < 1e-6
        odd += len(set(np.diff(np.flatnonzero(piece.beat_positions == 1)))) > 1
    assert 2 <= odd <= 10


def test_rendered_grooves_sound_on_their_beats():
    try:
        font, rng = find_sound_font("TimGM6mb.sf2"), np.random.default_rng(0)
        takes = [perform(grooves.groove(seed), font, RATE, rng, seconds=10) for seed in range(5)]
    except mircrf.MircrfError as error:
        pytest.skip(str(error))
    assert lag_of_onsets(takes) == 0
