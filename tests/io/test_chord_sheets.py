import io

import mido
import music21

from mircrf import Segment
from mircrf.io.midi import midi_notes
from mircrf.tasks.chords.formats import CHORD_FORMATS
from mircrf.tasks.chords.result import Chords

# A pickup and two bars of a waltz, at 120 beats a minute.
WALTZ = Chords(
    _items=(
        Segment(0, 0.5, "N"),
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
        "Key: F major   Capo: 2   Tempo: 120",
        "",
        "| N.C.      |",
        "| F . C7/Bb | Bbm7 . .  |",
    ]


def test_chordpro_has_directives_and_bracketed_chords():
    lines = written("chordpro").decode().splitlines()
    assert lines[:5] == [
        "{title: <Tom & Jo> live}",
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
    assert symbols == [(0, "N.C."), (1, "F"), (3, "C7/B-"), (4, "B-m7")]
    assert flat.getElementsByClass("KeySignature")[0].sharps == -1
    assert [t.ratioString for t in flat.getElementsByClass("TimeSignature")] == ["3/4"]
    assert score.metadata.title == "<Tom & Jo> {live}"


def test_midi_sounds_at_the_time_and_pitch_of_the_recording():
    notes = midi_notes(mido.MidiFile(file=io.BytesIO(written("midi"))))
    second = [note for note in notes if note.start == 1.5]
    assert {note.start for note in notes} == {0.5, 1.5, 2}
    assert {note.end for note in second} == {2}
    assert {note.pitch % 12 for note in second} == {2, 6, 9, 0}, "C7 above the capo sounds as D7"
    assert min(note.pitch for note in second) % 12 == 0
