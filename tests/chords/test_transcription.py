import mir_eval
import numpy as np
import pytest

import mircrf
from mircrf import InputError, MircrfWarning, transcribe_chords
from mircrf.io.segments import read_chords
from mircrf.music.chord import parse_harte
from mircrf.tasks.chords.evaluation import ChordMetric, score_chords
from tests.sounds import DEMO, DEMO_LABELS, RATE, labels_of, play

CADENCE = ["F:maj", "Bb:maj", "C:7", "F:maj"]


@pytest.fixture(scope="module")
def demo():
    return transcribe_chords(DEMO)


def transcribe(labels, **options):
    return transcribe_chords(play(labels), sr=RATE, **options)


def test_the_demo_gets_its_chords_and_key(demo):
    scores = score_chords(read_chords(DEMO_LABELS), demo)
    assert scores["majmin"] > 0.93
    assert scores["sevenths_inv"] > 0.8
    assert demo.key == "F major"


def test_segments_cover_the_recording_with_labels_that_mir_eval_takes(demo):
    assert (demo[0].start, demo[-1].end) == (0, pytest.approx(20.4, abs=0.01))
    assert [chord.end for chord in demo[:-1]] == [chord.start for chord in demo[1:]]
    for label in demo.labels:
        mir_eval.chord.validate_chord_label(label)


def test_confidence_and_runners_up_are_means_of_the_probabilities(demo):
    np.testing.assert_allclose(demo.probabilities.sum(axis=1), 1, atol=1e-3)
    chord = demo[2]
    means = demo.probabilities[(demo.times > chord.start) & (demo.times < chord.end)].mean(axis=0)
    for label, probability in [(chord.label, chord.confidence), *chord.alternatives]:
        assert means[demo.labels.index(label)] == pytest.approx(probability, abs=0.01)


def test_hears_qualities_and_inversions():
    labels = ["C:maj", "E:maj/3", "A:min", "D:min7", "G:sus4", "G:7", "C:maj"]
    assert labels_of(transcribe(labels)) == labels


def test_follows_a_recording_that_is_out_of_tune():
    chords = transcribe_chords(play(CADENCE, detune=-0.4), sr=RATE, vocabulary="sevenths")
    assert labels_of(chords) == CADENCE
    assert chords.tuning == pytest.approx(430, abs=1.5)


def test_a_smaller_vocabulary_sums_what_it_merges(demo):
    small = transcribe_chords(DEMO, vocabulary="majmin")
    chords = list(map(parse_harte, demo.labels))
    merged = [bool(chord) and chord.root == 0 and 3 not in chord.tones for chord in chords]
    assert len(small.labels) == 25
    assert {label.partition(":")[2] for label in labels_of(small)} == {"", "maj", "min"}
    np.testing.assert_allclose(
        small.probabilities[:, small.labels.index("C:maj")],
        demo.probabilities[:, merged].sum(axis=1),
        atol=1e-5,
    )


@pytest.mark.parametrize("length", [2, 500, 5 * RATE])
def test_silence_is_no_chord(length):
    chords = transcribe_chords(np.zeros(length), sr=RATE)
    assert (labels_of(chords), chords[0].confidence, chords.key) == (["N"], 1, None)


def test_a_pause_is_no_chord():
    assert labels_of(transcribe(["C:maj", "N", "N", "G:maj"])) == ["C:maj", "N", "G:maj"]


def test_transposing_respells_and_a_capo_lowers():
    raised = transcribe(CADENCE, transpose=4, vocabulary="sevenths")
    assert (raised.key, labels_of(raised)) == ("A major", ["A:maj", "D:maj", "E:7", "A:maj"])
    shapes = transcribe(CADENCE, capo=3, vocabulary="sevenths")
    assert (shapes.key, shapes.capo, shapes[1].label) == ("D major", 3, "G:maj")


def test_changes_fall_on_the_given_beats():
    chords = transcribe(CADENCE, beats=np.arange(0.15, 8, 0.5))
    assert [chord.start for chord in chords] == [0, 2.15, 4.15, 6.15]


def test_pins_are_kept_as_written():
    chords = transcribe(CADENCE, fix=[(2.02, 3.97, "Gm9")], vocabulary="sevenths")
    assert labels_of(chords) == ["F:maj", "G:min9", "C:7", "F:maj"]
    assert chords[1] == mircrf.Segment(2.02, 3.97, "G:min9", 1.0)
    assert (chords[0].end, chords[2].start) == (2.02, 3.97)


def test_a_pin_carries_over_to_the_repeat_of_its_passage():
    verse = ["C:maj", "A:min", "F:maj", "G:maj"]
    chords = transcribe(verse * 2, fix=[(2, 4, "C:maj6")])
    assert labels_of(chords) == ["C:maj", "C:maj6", "F:maj", "G:maj"] * 2


def test_a_pin_beyond_the_end_is_reported():
    with pytest.warns(MircrfWarning, match="after the recording ends"):
        transcribe(["C:maj"], fix=[(50, 60, "C")])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vocabulary": "jazz"}, "choose from majmin, sevenths, full"),
        ({"capo": -1}, "fret from 0"),
        ({"transpose": 0.5}, "whole number"),
        ({"beats": [2, 1]}, "rising order"),
        ({"fix": [(0, 1)]}, "expected .start, end, label."),
        ({"model": DEMO}, "not a mircrf chords model"),
    ],
)
def test_refuses_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        transcribe(["C:maj"], **options)


def test_saves_by_extension_and_says_what_a_sheet_needs(demo, tmp_path):
    demo.save(tmp_path / "a.jams")
    assert labels_of(read_chords(tmp_path / "a.jams")) == labels_of(demo)
    with pytest.raises(InputError, match="need beats"):
        demo.save(tmp_path / "a.txt")


@pytest.mark.parametrize(
    ("labels", "key"),
    [
        ("A:min D:min E:7 A:min", "A minor"),
        ("C:maj A:min F:maj G:maj", "C major"),
        ("E:7 A:7 E:7 B:7 A:7 E:7", "E major"),
    ],
)
def test_finds_the_key(labels, key):
    assert transcribe(labels.split()).key == key


def test_accuracy_on_real_recordings(data):
    scores = ChordMetric().mean(
        [
            score_chords(read_chords(audio.with_suffix(".lab")), transcribe_chords(audio))
            for audio in sorted((data / "chords/beatles_excerpts").glob("*.ogg"))
        ]
    )
    assert scores["majmin"] >= 0.87
    assert scores["sevenths"] >= 0.78
    assert scores["majmin_inv"] >= 0.84
