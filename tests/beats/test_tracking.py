"""The shipped model, on what users of beat trackers complain about."""

import csv

import mir_eval
import numpy as np
import pytest

import mircrf
from mircrf.io.beats import read_beats
from mircrf.tasks.beats import beat_crf
from mircrf.tasks.beats.evaluation import BeatMetric, score_beats
from tests.beats.rhythms import RATE, band, clicks, steady


def track(samples, **options):
    return mircrf.track_beats(samples, sr=RATE, **options)


def f_measure(times, beats):
    return mir_eval.beat.f_measure(times, beats.times)


@pytest.mark.parametrize("bpm", [52, 76, 97.3, 120, 143, 181])
def test_clicks_give_their_tempo_and_are_not_late(bpm):
    times = steady(bpm, 15)
    beats = track(clicks(times, 15))
    assert len(beats) == len(times)
    assert abs(np.mean(beats.times - times)) < 0.01
    assert beats.tempo == pytest.approx(bpm, rel=0.005)


@pytest.mark.parametrize(("meter", "bpm"), [(3, 132), (4, 108)])
def test_bars_are_found_after_a_pickup(meter, bpm):
    times = steady(bpm, 20)
    cut = times[2] - 0.2
    beats = track(band(times, 20, meter)[round(cut * RATE) :])
    assert beats.meter == meter
    downbeats = np.array([beat.time for beat in beats if beat.position == 1]) + cut
    assert mir_eval.beat.f_measure(times[meter::meter], downbeats) > 0.9


@pytest.mark.parametrize("bpm", [72, 96])
def test_eighth_notes_coming_in_do_not_double_the_tempo(bpm):
    times = steady(bpm, 40)
    assert f_measure(times, track(band(times, 40, eighths_from=20))) > 0.95


def test_rubato_of_fifteen_percent_either_way_is_followed():
    times = np.cumsum(0.55 * (1 + 0.15 * np.sin(np.arange(44) / 3)))
    assert f_measure(times, track(band(times, times[-1] + 0.4))) > 0.95


@pytest.mark.parametrize("hiss", [0, 3e-4])
def test_no_beats_in_silence(hiss):
    times = steady(110, 10, start=0)
    music, gap = band(times, 10), np.zeros(5 * RATE)
    samples = np.concatenate([gap, music, gap, music, gap])
    beats = track(samples + hiss * np.random.default_rng(0).standard_normal(len(samples)))
    assert f_measure(np.concatenate([times + 5, times + 20]), beats) > 0.93
    assert all(4.9 < beat.time < 15.1 or 19.9 < beat.time < 30.1 for beat in beats)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [(np.zeros(9 * RATE), "silent"), (np.ones(1), "silent"), (clicks([0, 0.5, 1], 1.5), "short")],
)
def test_nothing_to_track_gives_an_empty_result_and_a_warning(samples, cause):
    with pytest.warns(mircrf.MircrfWarning, match=cause):
        beats = track(samples)
    assert (len(beats), beats.tempo, beats.meter) == (0, None, None)


@pytest.mark.parametrize(
    ("options", "tempo"),
    [({"bpm": 52}, 50), ({"bpm": 195}, 200), ({"max_bpm": 65}, 50), ({"min_bpm": 160}, 200)],
)
def test_a_given_tempo_chooses_the_level(options, tempo):
    samples = band(steady(100, 15), 15, eighths_from=0)
    assert track(samples, **options).tempo == pytest.approx(tempo, rel=0.02)


@pytest.mark.parametrize("meter", [2, 3, 4, 5, 6, 7])
def test_a_given_meter_numbers_every_bar(meter):
    beats = track(band(steady(120, 15), 15), meter=meter)
    positions = np.array([beat.position for beat in beats])
    assert beats.meter == meter
    assert (positions[1:] == positions[:-1] % meter + 1).all()


def test_confidence_is_lower_where_there_is_no_pulse():
    times = np.sort(np.random.default_rng(1).uniform(0, 15, 40))
    sure, unsure = (track(clicks(t, 15)) for t in (steady(120, 15), times))
    assert np.mean([beat.confidence for beat in sure]) > 0.8
    assert np.mean([beat.confidence for beat in unsure]) < 0.5


def test_volume_does_not_matter():
    samples = band(steady(120, 10), 10)
    np.testing.assert_allclose(track(samples).times, track(samples / 100).times, atol=2e-3)


def test_chunks_of_a_long_recording_join_without_a_seam(monkeypatch):
    samples = band(steady(117, 70), 70)
    whole = track(samples)
    monkeypatch.setattr(beat_crf, "_CHUNK_FRAMES", 1010)
    np.testing.assert_allclose(track(samples).times, whole.times, atol=3e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bpm": 20}, "bpm takes a tempo from 40 to 250"),
        ({"max_bpm": float("nan")}, "max_bpm takes"),
        ({"bpm": "fast"}, "bpm takes"),
        ({"bpm": 100, "min_bpm": 90}, "either"),
        ({"min_bpm": 140, "max_bpm": 90}, "more than max_bpm"),
        ({"meter": 3.5}, "meter takes 2 to 7"),
        ({"model": "missing.model"}, "missing.model"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(mircrf.InputError, match=message):
        track(np.zeros(RATE), **options)


@pytest.mark.parametrize(
    ("folder", "beat", "downbeat"),
    [("beats/gtzan", 0.84, 0.57), ("chords/beatles_excerpts", 0.95, 0.87)],
)
def test_accuracy_on_real_recordings(data, folder, beat, downbeat):
    rows = csv.DictReader((data / folder / "index.csv").read_text().splitlines())
    stems = [data / folder / row["id"] for row in rows if row.get("split", "valid") == "valid"]
    tracks = [score_beats(read_beats(f"{s}.beats"), mircrf.track_beats(f"{s}.ogg")) for s in stems]
    scores = BeatMetric().mean(tracks)
    assert scores["f_measure"] >= beat
    assert scores["downbeat_f_measure"] >= downbeat
