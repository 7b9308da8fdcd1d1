"""POP909-CL: piano arrangements whose last track holds the chord labels as block chords."""

from functools import partial
from itertools import groupby
from pathlib import Path

from mircrf.corpora.files import corpus_files
from mircrf.corpora.records import Piece, Track, digest_of
from mircrf.io.midi import midi_clock, midi_notes, parse_midi
from mircrf.music.chord import chord_from_notes
from mircrf.music.segment import Segment


def tracks(folder: Path) -> list[Track]:
    files = {Path(name).stem.strip(): midi for name, midi in corpus_files(folder, ".mid").items()}
    return [
        Track(song, song, digest_of(midi), partial(_load, song, midi))
        for song, midi in files.items()
    ]


def _load(name: str, content: bytes) -> Piece:
    midi = parse_midi(content, name)
    notes, label_part = midi_notes(midi), len(midi.tracks) - 1
    chords: list[Segment] = []
    for start, group in groupby((n for n in notes if n.part == label_part), lambda n: n.start):
        block = list(group)
        pitches = [note.pitch for note in block]
        chord = chord_from_notes(frozenset(pitch % 12 for pitch in pitches), min(pitches) % 12)
        chords.append(Segment(start, max(note.end for note in block), chord.harte()))
    music = [note for note in notes if note.part != label_part]
    return Piece(chords, music, "pop", midi_clock(midi)(midi.ticks_per_beat))
