import pytest
from mido import Message, MetaMessage, MidiFile, MidiTrack

from mircrf import InputError
from mircrf.io.midi import midi_notes, parse_midi
from mircrf.music.note import DRUMS


def test_times_follow_the_tempo_track_and_the_pedal():
    tempo = MidiTrack([MetaMessage("set_tempo", tempo=1_000_000, time=480)])
    music = MidiTrack(
        [
            Message("program_change", program=24),
            Message("control_change", control=64, value=127),
            Message("note_on", note=60),
            Message("note_off", note=60, time=480),
            Message("control_change", control=64, value=0, time=480),
            Message("note_on", note=36, channel=9),
            Message("note_on", note=36, channel=9, velocity=0, time=240),
        ]
    )
    notes = midi_notes(MidiFile(tracks=[tempo, music]))
    assert [(n.pitch, n.program) for n in notes] == [(60, 24), (36, DRUMS)]
    assert [time for n in notes for time in n[:2]] == pytest.approx([0, 1.5, 1.5, 2])


def test_programs_and_pedals_belong_to_the_channel():
    notes = [Message("note_on", note=60), Message("note_off", note=60, time=480)]
    settings = [
        Message("program_change", program=40),
        Message("control_change", control=64, value=127),
        Message("control_change", control=64, value=0, time=960),
    ]
    elsewhere = [MetaMessage("midi_port", port=1), *notes]
    found = midi_notes(MidiFile(tracks=list(map(MidiTrack, (notes, settings, elsewhere)))))
    assert sorted((n.part, n.program, round(n.end, 3)) for n in found) == [(0, 40, 1), (2, 0, 0.5)]


def test_refuses_what_is_not_midi():
    with pytest.raises(InputError, match="song: not a readable MIDI"):
        parse_midi(b"MThd", "song")
