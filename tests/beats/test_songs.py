"""What happens in whole songs: odd bars, stops, half-time, new tempos and an audience."""

from pathlib import Path

import numpy as np
import pytest

import mircrf
from mircrf.io.beats import read_beats
from mircrf.synthesis.degrading import applause
from mircrf.tasks.beats import pulse
from mircrf.tasks.beats.evaluation import score_beats
from tests.beats.rhythms import RATE, band, steady

CASES = Path(__file__).with_name("cases")


def track(samples, **options):
    return mircrf.track_beats(samples, sr=RATE, **options)


def bar_lengths(beats):
    return np.diff([index for index, beat in enumerate(beats) if beat.position == 1]).tolist()


@pytest.mark.parametrize(
    ("name", "tempo", "time_signature"),
    [
        ("short-bar-2", 116, "4/4"),
        ("short-bar-return", 116, "4/4"),
        ("half-time-128", 128, "4/4"),
        ("fast-waltz-150", 150, "3/4"),
        ("seven-four-124", 124, "7/4"),
        ("slow-doubled-ballad-52", 52, "4/4"),
        ("stop-time-2", 100, "4/4"),
    ],
)
def test_every_bar_is_found_at_the_exact_tempo(name, tempo, time_signature):
    beats = mircrf.track_beats(CASES / f"{name}.ogg")
    scores = score_beats(read_beats(CASES / f"{name}.beats"), beats)
    assert (scores["bars"], scores["one_level"], scores["cmlt"] > 0.95) == (1, 1, True)
    assert beats.tempo == pytest.approx(tempo, abs=0.02)
    assert (beats.time_signature, beats.tempo_changes) == (time_signature, ())


def test_the_tempo_is_one_that_is_played_and_its_changes_are_listed():
    beats = mircrf.track_beats(CASES / "two-tempos-120-132.ogg")
    assert beats.tempo == pytest.approx(120, abs=0.02)
    np.testing.assert_allclose(beats.tempo_changes, [(0.5, 120), (16.5, 132)], atol=0.1)


@pytest.mark.parametrize("second", [80, 150])
def test_a_real_jump_of_tempo_is_followed(second):
    times = np.append(steady(112, 17.9), steady(second, 36, 0.5 + 32 * 60 / 112)[1:])
    (_, before), (start, after) = track(band(times, 36, eighths_from=0)).tempo_changes
    assert (before, after) == pytest.approx((112, second), abs=0.1)
    assert start == pytest.approx(17.6, abs=1)


@pytest.mark.parametrize("odd", [1, 2, 3, 5, 6])
def test_the_count_recovers_from_a_bar_of_any_length(odd):
    bars = [*[4] * 6, odd, *[4] * 6]
    times = 0.5 + np.arange(sum(bars)) * 0.48
    beats = track(band(times, times[-1] + 0.4, bars=bars))
    lines = [beat.time for beat in beats if beat.position == 1]
    assert all(np.abs(lines - time).min() < 0.07 for time in times[np.cumsum(bars)[:-1]])
    assert (beats.meter, bar_lengths(beats)[:6], bar_lengths(beats)[-5:]) == (4, [4] * 6, [4] * 5)


@pytest.mark.parametrize(("bpm", "rests"), [(84, 4), (140, 16)])
def test_a_stop_is_counted_through(bpm, rests):
    times = 0.5 + np.arange(32 + rests) * 60 / bpm
    samples = band(times, times[-1] + 0.3)
    samples[round((times[16] - 0.02) * RATE) : round((times[16 + rests] - 0.002) * RATE)] = 0
    beats = track(samples)
    np.testing.assert_allclose(beats.times, times, atol=0.03)
    assert set(bar_lengths(beats)) == {4}


def test_applause_before_the_music_has_no_beats():
    beats = mircrf.track_beats(CASES / "before-the-music-applause.ogg")
    assert (beats[0].time, beats[0].position) == (pytest.approx(8.5, abs=0.03), 1)


def test_applause_after_the_music_or_alone_has_no_beats_unless_one_is_pinned():
    clapping = 0.05 * applause(8 * RATE, RATE, np.random.default_rng(5))
    assert 11 < track(np.append(band(steady(120, 12), 12), clapping))[-1].time < 12.6
    with pytest.warns(mircrf.MircrfWarning, match="not music"):
        assert not track(clapping)
    assert len(track(clapping, downbeats=[1])) > 4


@pytest.mark.parametrize(
    ("meter", "between", "name"),
    [(4, (1 / 3, 2 / 3), "12/8"), (2, (1 / 3, 2 / 3), "6/8"), (4, (2 / 3,), "4/4"), (4, (), "4/4")],
)
def test_compound_metres_are_named_and_a_shuffle_is_not(meter, between, name):
    samples = band(steady(72, 20), 20, meter, 0, between)
    assert track(samples, meter=meter).time_signature == name


def test_a_real_song_keeps_its_tempo_and_its_metre(data):
    beats = mircrf.track_beats(data / "songs/jonathan_coulton_better.mp3")
    assert min(abs(beats.tempo - tempo) for tempo in (400 / 3, 200 / 3)) < 0.02
    assert (beats.tempo_changes, beats.meter) == ((), 4)
    # At the slower tempo, an odd number of its bars leaves half of one over.
    assert [length for length in bar_lengths(beats) if length != 4] in ([], [2])


def test_a_slip_of_half_a_beat_now_and_then_does_not_move_the_tempo():
    times = 0.4 * (np.arange(330) - np.arange(330) // 50 / 2)
    times += np.random.default_rng(0).normal(0, 0.004, len(times))
    assert pulse.prevailing_tempo(pulse.steady_stretches(times)) == pytest.approx(150, abs=0.02)


def test_loose_playing_is_one_tempo_and_a_short_faster_passage_is_another():
    lengths = np.repeat([0.5, 0.45, 0.5], [200, 16, 200])
    times = np.cumsum(lengths) + np.random.default_rng(0).normal(0, 0.012, len(lengths))
    assert pulse.tempo_changes(pulse.steady_stretches(times[:200])) == ()
    found = [tempo for _, tempo in pulse.tempo_changes(pulse.steady_stretches(times))]
    assert found == pytest.approx([120, 133.3, 120], rel=0.01)


@pytest.mark.parametrize(
    ("kept", "positions", "bars", "one_level"),
    [
        (range(201), [1, 2, 3, 4], 1, 1),
        (range(201), [1, 2], 0, 1),  # a line inside every bar
        (range(0, 201, 2), [1, 2], 1, 1),  # half the tempo throughout
        ([*range(160), *range(160, 201, 2)], [1, 2, 3, 4], 0.8, 0),  # and only at the end
        ([*range(196), *range(196, 201, 2)], [1, 2, 3, 4], 0.98, 1),
        ([], [1], 0, 0),
    ],
)
def test_the_measures_of_whole_songs(kept, positions, bars, one_level):
    truth = [mircrf.Beat(n / 2, n % 4 + 1) for n in range(201)]
    guess = map(mircrf.Beat, np.array(kept) / 2 + 0.06, np.resize(positions, len(kept)))
    scores = score_beats(truth, list(guess))
    assert (scores["bars"], scores["one_level"]) == (pytest.approx(bars), one_level)
