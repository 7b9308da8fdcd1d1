"""POP909: piano arrangements, as first published or with corrected labels as POP909-CL.

The last track of a corrected file holds its chords as blocks, and its key signatures are its keys.
"""

from dataclasses import replace
from itertools import accumulate, groupby

import mido
import numpy as np

from mircrf.corpora import readers
from mircrf.corpora.download import Download
from mircrf.corpora.grids import UnfitError, checked
from mircrf.corpora.items import File, Item, paired
from mircrf.errors import InputError
from mircrf.io.midi import midi_clock
from mircrf.io.scores.midi import midi_score
from mircrf.music.beat import Beat
from mircrf.music.chord import UNKNOWN_CHORD, Chord, chord_from_notes, pitch_class
from mircrf.music.note import Note
from mircrf.music.passage import Passage
from mircrf.music.segment import Segment
from mircrf.music.timeline import UNKNOWN_KEY, Timeline

_COPIES = {"553": "543"}  # as the corpus's README reports
_SIXTHS = ("maj6", "min6")


def pop909(download: Download) -> list[Item]:
    songs = paired(
        notes=download.find(r"(\d{3})/\1\.mid", readers.notes),
        chords=download.find(r"(\d{3})/chord_midi\.txt", readers.chords),
        beats=download.find(r"(\d{3})/beat_midi\.txt", _listed_beats),
    )
    if not songs:
        roles = {"notes": _music, "chords": _chords, "beats": _beats, "keys": _timed_keys}
        for song, file in download.find(r"([^/]+?) *\.mid").items():
            songs[song] = {role: file.read_as(reader) for role, reader in roles.items()}
            songs[song]["analysis"] = file.read_as(_analysed)
    return [Item(s, songs[s], {"song": _COPIES.get(s, s)}, style="pop") for s in songs]


def _listed_beats(file: File) -> list[Beat]:
    times, _, downbeats = readers.numbers(file, 3, "a time and two flags").T
    return readers.counted_beats(times, downbeats == 1, file.name)


def _music_and_blocks(file: File) -> tuple[list[Note], list[Note]]:
    notes, last = readers.notes(file), len(readers.midi(file).tracks) - 1
    music, blocks = ([n for n in notes if (n.part == last) == side] for side in (False, True))
    if not (music and blocks):
        raise InputError(f"{file.name}: expected a track of music and a last one of chords")
    return music, blocks


def _music(file: File) -> list[Note]:
    return _music_and_blocks(file)[0]


def _chords(file: File) -> list[Segment]:
    chords = []
    for start, group in groupby(_music_and_blocks(file)[1], lambda note: note.start):
        block = list(group)
        label = _chord([note.pitch for note in block]).harte()
        chords.append(Segment(start, max(note.end for note in block), label))
    return chords


def _chord(pitches: list[int], root: int | None = None) -> Chord:
    return chord_from_notes(frozenset(pitch % 12 for pitch in pitches), min(pitches) % 12, root)


def _beats(file: File) -> list[Beat]:
    """The bars need not start where the file's do."""
    midi, (music, blocks) = readers.midi(file), _music_and_blocks(file)
    period = midi_clock(midi)(midi.ticks_per_beat)
    changes = np.unique([note.start / period for note in blocks])
    # The downbeat is the place in the bar, in twelfths of a beat, where chords change most.
    counts = np.bincount(np.round(changes * 12).astype(int) % 48, minlength=48)
    counts = np.roll(counts, -(offset := int(counts.argmax())))
    if counts[0] < 1.25 * counts[1:].max() or counts[::12].sum() < 0.9 * counts.sum():
        raise UnfitError(f"{file.name}: the chords do not show where the bars begin")
    beats = np.arange(int(max(note.end for note in music) / period - offset / 12))
    return checked((beats + offset / 12) * period, beats % 4 + 1, music, file.name)


def _timed_keys(file: File) -> list[Segment]:
    midi = readers.midi(file)
    clock, keys = midi_clock(midi), _keys(midi)
    starts = [clock(round(quarter * midi.ticks_per_beat)) for quarter in keys]
    end = max([*starts, *(note.end for note in _music(file))])
    return readers.key_segments([*starts, end], list(keys.values()))


def _analysed(file: File) -> tuple[Passage, list[Timeline]]:
    score = midi_score(midi := readers.midi(file), file.name)
    labels = [part for part, title in enumerate(score.part_names) if title == midi.tracks[-1].name]
    music = tuple(note for note in score.notes if note.part not in labels)
    if not music or not labels:
        raise InputError(f"{file.name}: lacks its music or its track of chords")
    chords = {}
    blocks = (note for note in score.notes if note.part in labels)
    for start, group in groupby(blocks, lambda note: note.quarter):
        block = list(group)
        named = _chord(pitches := [note.pitch for note in block])
        if named.quality in _SIXTHS:  # Roman numerals call these inverted sevenths.
            named = _chord(pitches, (named.root + 9) % 12)
        chords[start] = named.harte()
        chords.setdefault(end := start + max(note.duration for note in block), UNKNOWN_CHORD)
    keys = _keys(midi)
    changes, key, chord = [], next(iter(keys.values()), UNKNOWN_KEY), UNKNOWN_CHORD
    for quarter in sorted({*chords, *keys}):
        key, chord = keys.get(quarter, key), chords.get(quarter, chord)
        changes.append((quarter, key, chord))
    return Passage.of(replace(score, notes=music)), [Timeline.of(changes, end)]


def _keys(midi: mido.MidiFile) -> dict[float, int]:
    ticks = accumulate(event.time for event in midi.tracks[0])
    return {
        tick / midi.ticks_per_beat: 2 * pitch_class(event.key) + event.key.endswith("m")
        for tick, event in zip(ticks, midi.tracks[0], strict=True)
        if event.type == "key_signature"
    }
