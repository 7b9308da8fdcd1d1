"""POP909-CL as scores. Its last track holds the chords, and its key signatures are the keys."""

from dataclasses import replace
from functools import partial
from itertools import accumulate, groupby
from pathlib import Path

import mido

from mircrf.corpora.files import corpus_files
from mircrf.corpora.harmony.records import Analysed, Work
from mircrf.corpora.records import digest_of
from mircrf.errors import InputError
from mircrf.io.midi import parse_midi
from mircrf.io.scores.midi import midi_score
from mircrf.music.chord import UNKNOWN_CHORD, chord_from_notes, pitch_class
from mircrf.music.passage import Passage
from mircrf.music.timeline import UNKNOWN_KEY, Timeline

_COPIES = {"553": "543"}  # as the corpus's README reports
_SIXTHS = ("maj6", "min6")


def works(folder: Path) -> list[Work]:
    files = {Path(name).stem.strip(): midi for name, midi in corpus_files(folder, ".mid").items()}
    return [
        Work(song, _COPIES.get(song, song), digest_of(midi), partial(_load, song, midi))
        for song, midi in files.items()
    ]


def _load(name: str, content: bytes) -> Analysed:
    midi = parse_midi(content, name)
    score = midi_score(midi, name)
    labels = [part for part, title in enumerate(score.part_names) if title == midi.tracks[-1].name]
    music = tuple(note for note in score.notes if note.part not in labels)
    if not music or not labels:
        raise InputError(f"{name}: lacks its music or its track of chords")
    chords = {}
    blocks = (note for note in score.notes if note.part in labels)
    for start, group in groupby(blocks, lambda note: note.quarter):
        block = list(group)
        chords[start] = _label([note.pitch for note in block])
        chords.setdefault(end := start + max(note.duration for note in block), UNKNOWN_CHORD)
    keys = _keys(midi)
    changes, key, chord = [], next(iter(keys.values()), UNKNOWN_KEY), UNKNOWN_CHORD
    for quarter in sorted({*chords, *keys}):
        key, chord = keys.get(quarter, key), chords.get(quarter, chord)
        changes.append((quarter, key, chord))
    return Passage.of(replace(score, notes=music)), [Timeline.of(changes, end)]


def _label(pitches: list[int]) -> str:
    notes, bass = frozenset(pitch % 12 for pitch in pitches), min(pitches) % 12
    chord = chord_from_notes(notes, bass)
    if chord.quality in _SIXTHS:  # Roman numerals call these inverted sevenths.
        chord = chord_from_notes(notes, bass, (chord.root + 9) % 12)
    return chord.harte()


def _keys(midi: mido.MidiFile) -> dict[float, int]:
    ticks = accumulate(event.time for event in midi.tracks[0])
    return {
        tick / midi.ticks_per_beat: 2 * pitch_class(event.key) + event.key.endswith("m")
        for tick, event in zip(ticks, midi.tracks[0], strict=True)
        if event.type == "key_signature"
    }
