"""The user has the last word."""

import numpy as np
import pytest
import soundfile

import mircrf
from mircrf.tasks.beats import decoding, model
from tests.beats.rhythms import RATE, band, steady

TIMES = steady(100, 30)
SAMPLES = band(TIMES, 30, eighths_from=0)


@pytest.fixture(scope="module")
def song():
    return mircrf.Sound(SAMPLES, RATE)


def positions(beats):
    return [beat.position for beat in beats]


def test_a_pin_that_agrees_changes_only_its_own_beat(song):
    free, pinned = mircrf.track_beats(song), mircrf.track_beats(song, downbeats=[TIMES[16] + 0.05])
    assert pinned[16] == mircrf.Beat(round(TIMES[16] + 0.05, 3), 1, 1.0)
    assert [*pinned[:16], *pinned[17:]] == [*free[:16], *free[17:]]


def test_the_count_goes_on_from_each_downbeat_whatever_the_chords_say(song):
    found = positions(mircrf.track_beats(song, downbeats=TIMES[[35, 18]]))
    assert found[18:48] == [1, 2, 3, 4] * 4 + [1] + [1, 2, 3, 4] * 3 + [1]


def test_a_downbeat_between_two_beats_is_a_beat(song):
    beats = mircrf.track_beats(song, downbeats=[pin := round(TIMES[20] + 0.3, 3)])
    index = beats.times.tolist().index(pin)
    assert positions(beats[index : index + 5]) == [1, 2, 3, 4, 1]
    assert np.diff(beats.times).min() > 0.29
    np.testing.assert_allclose(beats.times[:20], TIMES[:20], atol=0.03)


@pytest.mark.parametrize(("step", "options"), [(1.2, {}), (0.3, {}), (0.3, {"max_bpm": 70})])
def test_a_few_fixed_beats_set_the_level_of_the_whole_song(song, step, options):
    beats = mircrf.track_beats(song, fix=TIMES[4] + step * np.arange(5), **options)
    if not options:
        assert beats.tempo == pytest.approx(60 / step, abs=0.1)
    assert set((TIMES[4] + step * np.arange(5)).round(3)) <= set(beats.times)


def test_a_whole_fix_comes_back_as_it_is(song):
    times = np.append(0, np.cumsum(np.resize([0.7, 0.8, 0.9], 37))).round(3) + 0.25
    known = list(zip(times.tolist(), np.resize([1, 2, 3, 1, 2], 38).tolist(), strict=True))
    beats = mircrf.track_beats(song, fix=known)
    np.testing.assert_allclose([(beat.time, beat.position) for beat in beats], known)


def test_new_pins_on_a_sound_need_no_network_and_no_tracking(song, monkeypatch):
    mircrf.track_beats(song)
    monkeypatch.delattr(model, "activations")
    monkeypatch.delattr(decoding, "find_beats")
    assert mircrf.track_beats(song, downbeats=[TIMES[9]], meter=3)[9].position == 1


def test_a_pin_after_the_end_is_left_out_with_a_warning(song):
    with pytest.warns(mircrf.MircrfWarning, match="1 pinned beat.* ends at 30.0 s"):
        assert mircrf.track_beats(song, downbeats=[31]) == mircrf.track_beats(song)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"downbeats": 3.5}, "downbeats takes a list of times"),
        ({"downbeats": "3.5"}, "downbeats takes a list of times"),
        ({"downbeats": [-1]}, "seconds from 0, not -1"),
        ({"downbeats": [np.nan]}, "seconds from 0, not nan"),
        ({"fix": [(1, 2, 3)]}, "fix takes beats"),
        ({"fix": [(1, 0)]}, "position counts from 1"),
        ({"fix": [(1, 4)], "meter": 3}, "position 4 at 1 s is beyond a bar of 3"),
        ({"fix": [1], "downbeats": [1.1]}, "1 and 1.1 s are too close"),
        ({"fix": "missing.beats"}, "missing.beats"),
    ],
)
def test_bad_pins_are_named(song, options, message):
    with pytest.raises(mircrf.InputError, match=message):
        mircrf.track_beats(song, **options)


def test_the_command_takes_both_and_a_downbeat_overrules_the_file(cli, tmp_path):
    soundfile.write(tmp_path / "a.wav", SAMPLES[: 12 * RATE] / 2, RATE)
    (tmp_path / "known.beats").write_text("1.100\t3\n5.310\t2\n")
    options = "--fix", "known.beats", "--downbeat", 5.3, "--downbeat", 8.9
    lines = cli("beats", "a.wav", *options, cwd=tmp_path).out.splitlines()
    assert {"1.100\t3", "5.300\t1", "8.900\t1"} <= set(lines)
    assert "give one file" in cli("beats", "a.wav", "b.wav", *options, cwd=tmp_path).err
