"""Files of notes, as we and others write them, and their scores."""

import json
import math

import mir_eval
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mircrf import InputError, Notes
from mircrf.io.notes import parse_notes, read_notes
from mircrf.tasks.notes.evaluation import NoteMetric
from mircrf.tasks.notes.model import TranscribedNote, in_order

TWO = [(0.5, 1.0, 60), (1.0, 2.25, 69)]


def spans(notes):
    return [note[:3] for note in notes]


@pytest.mark.parametrize(
    "text",
    [
        "start,end,midi_pitch\n0.5,1,60\n1,2.25,69\n",
        "pitch;onset;offset\n69;1;2,25\n60;0,5;1\n",
        "OnsetTime\tOffsetTime\tMidiPitch\n0.5\t1\t60\n1\t2.25\t69\n",
        "start_time_s,end_time_s,pitch_midi,velocity,pitch_bend\n0.5,1,60,70,1,0,1\n1,2.25,69,9\n",
        "time (ms),duration (ms),note\n500,500,C4\n1000,1250,A4\n",
        "onset,duration,frequency\n0.5,0.5,262\n1,1.25,441.5\n",
        "start,end,pitch (Hz)\n0.5,1,262\n1,2.25,440\n",
        "0.5\t1\t261.63\n1\t2.25\t440\n",
        "0.5 1 60\n1 2.25 69\n",
        "0.5\t1\tB#3\n1\t2.25\tA4\n",
    ],
)
def test_tables_as_they_are_published(text):
    assert spans(parse_notes(text.encode(), "a.csv")) == TWO


def test_jams_may_have_an_annotation_for_each_string():
    layers = [("note_hz", 1, 1.25, 440), ("chord", 0, 3, "C"), ("note_midi", 0.5, 0.5, 60.2)]
    annotations = [
        {"namespace": name, "data": [{"time": time, "duration": length, "value": value}]}
        for name, time, length, value in layers
    ]
    assert spans(parse_notes(json.dumps({"annotations": annotations}).encode(), "a.jams")) == TWO


def test_a_table_of_onsets_is_scored_without_offsets():
    truth = parse_notes(b"score_quarter,midi_pitch,seconds\n0,60,0.52\n1,69,1.08\n", "a.csv")
    assert math.isnan(truth[0].end)
    assert NoteMetric().score(truth, TWO) == {
        "onset_f": 0.5, "onset_precision": 0.5, "onset_recall": 0.5, "onset_f_100ms": 1.0,
    }  # fmt: skip


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "start,end,pitch\n0,1,60\n2,1,60\n", "line 3: a note from 2 to 1 s"),
        ("a.csv", "start,end,pitch\n0,1,440\n", "line 2: the pitch is beyond"),
        ("a.csv", "start,end,pitch\n0,1,high\n", "line 2: expected a number for the pitch"),
        ("a.csv", "start,end,label\n0,1,C:maj\n", "no line is a header"),
        ("a.csv", "start_beat,end_beat,pitch\n0,1,60\n", "counts beats"),
        ("a.mid", "what?", "not a readable MIDI file"),
        ("a.jams", '{"annotations": []}', "has no note_midi annotation"),
        ("a.json", '{"format_version": 1, "segments": []}', "not notes"),
    ],
)
def test_what_is_not_notes_is_refused(name, text, cause):
    with pytest.raises(InputError, match=cause):
        parse_notes(text.encode(), name)


played = st.builds(
    lambda start, length, *rest: TranscribedNote(start / 50, (start + length) / 50, *rest, 0.5),
    st.integers(0, 200),
    st.integers(1, 60),
    st.integers(58, 62),
    st.integers(1, 127),
)


@pytest.mark.parametrize("suffix", [".mid", ".csv", ".json", ".jams"])
@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(played, max_size=12))
def test_what_is_written_reads_back(suffix, tmp_path_factory, drawn):
    notes = Notes(_items=tuple(in_order(drawn)), _duration=5.2)
    notes.save(path := tmp_path_factory.mktemp("notes") / f"a{suffix}")
    columns = 3 if suffix == ".jams" else 4
    read = sorted(read_notes(path), key=lambda note: (note.start, note.pitch))
    np.testing.assert_allclose([n[:columns] for n in read], [n[:columns] for n in notes], atol=1e-3)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(played, min_size=1), st.lists(played, min_size=1))
def test_the_scores_are_those_of_mir_eval_on_all_pitches_at_once(truth, guess):
    a, b = np.array(truth), np.array(guess)
    hertz = mir_eval.util.midi_to_hz
    theirs = mir_eval.transcription.evaluate(a[:, :2], hertz(a[:, 2]), b[:, :2], hertz(b[:, 2]))
    ours = NoteMetric().score(truth, guess)
    assert ours["onset_f"] == pytest.approx(theirs["F-measure_no_offset"])
    assert ours["onset_recall"] == pytest.approx(theirs["Recall_no_offset"])
    assert ours["with_offsets_f"] == pytest.approx(theirs["F-measure"])
