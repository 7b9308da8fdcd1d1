import io
from dataclasses import replace

import mido
import mir_eval
import music21
import pytest

from mircrf import Segment
from mircrf.io.midi import midi_notes
from mircrf.io.scores import parse_score
from mircrf.music.chord_symbol import SYMBOLS
from mircrf.tasks.chords.formats import CHORD_FORMATS
from mircrf.tasks.chords.result import Chords

# A pickup and two bars of a waltz, at 120 beats a minute.
WALTZ = Chords(
    _items=(
        Segment(0, 0.5, "G:min"),
        Segment(0.5, 1.5, "F:maj"),
        Segment(1.5, 2, "C:7/b7"),
        Segment(2, 3.5, "Bb:min7"),
    ),
    _beats=tuple((beat / 2, (beat + 2) % 3 + 1) for beat in range(7)),
    _title="<Tom & Jo> {live}",
    key="F major",
    capo=2,
)


def written(name):
    return CHORD_FORMATS.encode(name, WALTZ)


def test_text_sheet_has_a_cell_for_each_bar():
    assert written("sheet").decode().splitlines() == [
        "<Tom & Jo> {live}",
        "Key: F major   Capo: 2 (sounds in G major)   Tempo: 120   Time: 3/4",
        "",
        "0 |  Gm         |",
        "1 |  F . C7/Bb | Bbm7 . .   |",
    ]


def test_chordpro_has_directives_and_bracketed_chords():
    lines = written("chordpro").decode().splitlines()
    assert lines[:5] == [
        "{title: <Tom & Jo> (live)}",
        "{key: F}",
        "{capo: 2}",
        "{tempo: 120}",
        "{time: 3/4}",
    ]
    assert lines[-1].split() == ["|", "[F]", ".", "[C7/Bb]", "|", "[Bbm7]", ".", ".", "|"]


def test_music21_reads_the_lead_sheet():
    score = music21.converter.parseData(written("musicxml").decode(), format="musicxml")
    flat = score.flatten()
    symbols = [(float(s.offset), s.figure) for s in flat.getElementsByClass("ChordSymbol")]
    assert symbols == [(0, "Gm"), (1, "F"), (3, "C7/B-"), (4, "B-m7")]
    assert flat.getElementsByClass("KeySignature")[0].sharps == -1
    assert [t.ratioString for t in flat.getElementsByClass("TimeSignature")] == ["3/4"]
    assert score.metadata.title == "<Tom & Jo> {live}"


@pytest.mark.parametrize("quality", [*SYMBOLS, "maj(*3)", "min7(b9,11)", "sus2(b7)", "(3,5,#11)"])
def test_every_kind_of_chord_keeps_its_notes_in_the_lead_sheet(quality):
    sheet = CHORD_FORMATS.encode(
        "musicxml", replace(WALTZ, _items=(Segment(0, 4, f"D:{quality}"),))
    )
    assert b"root-alter" not in sheet
    [symbol] = music21.converter.parseData(sheet.decode()).flatten()["ChordSymbol"]
    for label in (f"D:{quality}", parse_score(sheet, "sheet").symbols[0].label):
        _, tones, _ = mir_eval.chord.encode(label, reduce_extended_chords=True)
        assert {(pitch.pitchClass - 2) % 12 for pitch in symbol.pitches} == set(tones.nonzero()[0])


def test_midi_sounds_at_the_time_and_pitch_of_the_recording():
    notes = midi_notes(mido.MidiFile(file=io.BytesIO(written("midi"))))
    second = [note for note in notes if note.start == 1.5]
    assert {note.start for note in notes} == {0, 0.5, 1.5, 2}
    assert {note.end for note in second} == {2}
    assert {note.pitch % 12 for note in second} == {2, 6, 9, 0}, "C7 above the capo sounds as D7"
    assert min(note.pitch for note in second) % 12 == 0
