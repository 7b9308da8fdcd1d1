from pathlib import Path

import numpy as np
import pytest

from mircrf import find_keys, transcribe_chords
from mircrf.features.chords import CHORD_FRONT_END, FIRST_CHORD_FRONT_END
from mircrf.io.audio import load_audio
from mircrf.io.segments import read_chords
from mircrf.music.segment import Segment
from mircrf.tasks.chords.evaluation import score_chords
from mircrf.tasks.chords.model import load_model
from tests.sounds import DEMO, RATE, ROOT, labels_of, play

VERSE = ["C:maj", "A:min", "F:maj", "G:maj"]


def at_speeds(samples, semitones):
    """As a tape plays whose pitch drifts from the first of `semitones` to the second."""
    speeds = 2 ** (np.interp(np.arange(2 * len(samples)), [0, len(samples)], semitones) / 12)
    places = np.cumsum(speeds)
    return np.interp(places[places < len(samples)], np.arange(len(samples)), samples)


def test_two_songs_in_one_file_are_heard_as_each_alone():
    chords = transcribe_chords(Path(__file__).parent / "cases/two-tunings-445-432.ogg")
    assert [chord.label for chord in chords if 0.3 < chord.start < 26] == VERSE * 3
    assert [c.label for c in chords if c.start > 28][:4] == ["E:min", "C:maj", "D:maj", "G:maj"]
    assert chords.tuning == pytest.approx(445, abs=1.5)


def test_each_of_two_songs_has_its_own_key():
    first, second = find_keys(Path(__file__).parent / "cases/two-tunings-445-432.ogg")
    assert (first.label, second.label) == ("C major", "G major")
    assert second.start == pytest.approx(26.8, abs=1.5)


@pytest.mark.parametrize("tunings", [(0.4, -0.35), (-0.3, 0.25, -0.3)])
def test_each_song_takes_its_nearest_names(tunings):
    samples = np.concatenate([play(VERSE, 3, detune=tuning) for tuning in tunings])
    assert labels_of(transcribe_chords(samples, sr=RATE)) == VERSE * len(tunings)


@pytest.mark.parametrize("semitones", [(0, 0.8), (0.3, -0.9)])
def test_a_tape_that_drifts_past_a_quarter_tone_keeps_its_chords(semitones):
    samples = at_speeds(play(VERSE * 4), semitones)
    assert labels_of(transcribe_chords(samples, sr=RATE, vocabulary="majmin")) == VERSE * 4


def test_real_songs_in_two_tunings(data):
    parts, truth, start = [], [], 0.0
    for name, tuning in (("allmyloving_a", 0.0), ("aharddaysnight_b", -0.4)):
        path = data / f"chords/beatles_excerpts/{name}.ogg"
        samples = load_audio(path, None, rate=RATE)
        shift = tuning - 12 * np.log2(transcribe_chords(samples, sr=RATE).tuning / 440)
        parts.append(at_speeds(samples, (shift, shift)))
        slower = len(parts[-1]) / len(samples)
        for one in read_chords(path.with_suffix(".lab")):
            truth.append(Segment(start + slower * one.start, start + slower * one.end, one.label))
        start = max(start + len(parts[-1]) / RATE, truth[-1].end)
    assert score_chords(truth, transcribe_chords(np.concatenate(parts), sr=RATE))["majmin"] > 0.85


@pytest.mark.parametrize("detune", [None, -0.48, 0.3])
def test_a_steady_tuning_gives_the_features_of_the_first_version(detune):
    rate = CHORD_FRONT_END.rate
    samples = play(VERSE, rate=rate, detune=detune) if detune else load_audio(DEMO, None, rate=rate)
    np.testing.assert_equal(vars(CHORD_FRONT_END(samples)), vars(FIRST_CHORD_FRONT_END(samples)))


def test_only_the_shipped_model_has_moved_to_the_second_version():
    assert load_model().front_end is CHORD_FRONT_END
    stored = load_model(ROOT / "tests/storage/stored/chords-3.model")
    assert stored.front_end is FIRST_CHORD_FRONT_END
