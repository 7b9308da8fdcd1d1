import mir_eval
import numpy as np
import pytest

from mircrf import InputError
from mircrf.music.chord import chord_from_notes, parse_harte
from mircrf.music.chord_symbol import to_harte, to_symbol
from mircrf.music.key import Key
from mircrf.tasks.chords.states import LABELS


def test_parses_as_mir_eval_does():
    unusual = ["C", "Cb/3", "G#:sus4(b7,9)", "A:min11/4", "E:5", "D:1/1", "F:maj(*3)", "B:(b3,5)"]
    for label in [*LABELS[:-1], *unusual]:
        root, tones, bass = mir_eval.chord.encode(label)
        chord = parse_harte(label)
        assert (chord.root, chord.tones, chord.bass) == (root, {*np.flatnonzero(tones)}, bass)


@pytest.mark.parametrize(
    ("typed", "harte"),
    [
        ("Am", "A:min"),
        ("C/E", "C:maj/3"),
        ("F#m7b5", "F#:hdim7"),
        ("B♭maj7", "Bb:maj7"),
        ("G7sus4", "G:sus4(b7)"),
        ("C6/9", "C:maj6(9)"),
        ("Cm(maj7)", "C:minmaj7"),
        ("C(b5)", "C:maj(*5,b5)"),
        ("C(9)", "C:maj(9)"),
        ("C△7", "C:maj7"),
        ("Bº7", "B:dim7"),
        ("A minor", "A:min"),
        ("Fmaj7#11", "F:maj7(#11)"),
        ("G7(b9,b13)/B", "G:7(b9,b13)/3"),
        ("D13sus4", "D:13(*3,4)"),
        ("Em7(no3)", "E:min7(*b3)"),
        ("Am7add11", "A:min7(11)"),
        ("n.c.", "N"),
        ("C:7/b7", "C:7/b7"),
    ],
)
def test_reads_what_musicians_type(typed, harte):
    assert to_harte(typed) == harte
    mir_eval.chord.validate_chord_label(harte)


@pytest.mark.parametrize("name", ["", "H", "am", "C:major7th", "C/", "Cm/3/5"])
def test_refuses_what_is_no_chord(name):
    with pytest.raises(InputError, match="not a chord"):
        to_harte(name)


def test_every_state_survives_being_written_as_a_symbol():
    for label in LABELS:
        assert parse_harte(to_harte(to_symbol(label))) == parse_harte(label)


@pytest.mark.parametrize(
    ("key", "label", "symbol"),
    [
        ("F major", "A#:maj", "Bb"),
        ("E major", "Ab:min", "G#m"),
        ("C major", "G#:maj", "Ab"),
        ("C major", "Db:dim7", "C#dim7"),
        ("D minor", "Db:dim", "C#dim"),
        ("A major", "E:maj/3", "E/G#"),
        ("Db major", "F#:maj", "Gb"),
        ("Db major", "A:maj", "A"),
    ],
)
def test_spells_for_the_key(key, label, symbol):
    assert to_symbol(Key.parse(key).spell(label)) == symbol


def test_key_signatures():
    keys = ["C major", "A minor", "Eb major", "F# minor", "Bb minor"]
    assert [Key.parse(key).sharps for key in keys] == [0, 0, -3, 3, -5]


def test_names_a_set_of_notes_by_its_bass_unless_told_the_root():
    notes = frozenset({0, 4, 7, 9})
    assert chord_from_notes(notes, bass=0).harte() == "C:maj6"
    assert chord_from_notes(notes, bass=0, root=9).harte() == "A:min7/b3"
    assert chord_from_notes(notes, bass=4).harte() == "A:min7/5"
