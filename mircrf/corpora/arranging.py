"""Turn a piece into one of many possible performances: instruments, balance, key and tempo."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from mircrf.corpora.records import Piece
from mircrf.music.chord import parse_harte
from mircrf.music.key import Key
from mircrf.music.note import DRUMS, Note

# General MIDI programs, counted from 0 and repeated to make them likelier.
_PIANOS = (0, 0, 0, 0, 1, 2, 6)
_STRUMMED = (0, 1, 4, 5, 7, 16, 17, 21, 24, 25, 25, 26, 27, 27, 28, 29, 30, 46, 48)
_PADS = (16, 18, 19, 29, 30, 48, 49, 50, 52, 53, 61, 89)
_LEADS = (22, 29, 40, 52, 53, 53, 54, 54, 56, 65, 66, 71, 73, 85)
_BASSES = (32, 33, 33, 34, 35, 38)
_WHOLE_ENSEMBLES = (0, 0, 6, 19, 19, 20, 24, 48, 52, 52, 53, 61)
_VOICE_RANGES = (
    (40, 40, 52, 56, 64, 68, 71, 73),
    (40, 41, 52, 56, 60, 65, 69, 71),
    (41, 42, 52, 57, 60, 65, 66, 70),
    (42, 42, 43, 52, 57, 58, 67, 70, 70),
)
_KICK, _SNARE, _CYMBALS = 36, 38, (42, 42, 46, 51, 54)
_LEAD_PART, _BASS_PART, _PAD_PART, _DRUM_PART = range(100, 104)

Generator = np.random.Generator


def arrange(piece: Piece, rng: Generator, *, seconds: float) -> Piece:
    """A random performance of at most `seconds` of the piece, with labels to match."""
    orchestrate, (fastest, slowest), rubato = _STYLES[piece.style]
    piece = replace(piece, notes=list(orchestrate(piece, rng)))
    piece = _retimed(piece, float(np.exp(rng.uniform(*np.log([fastest, slowest])))), rubato, rng)
    piece = _excerpt(piece, seconds, rng)
    shift = int(rng.integers(-3, 4))
    gains = {part: rng.uniform(0.75, 1.2) for part in sorted({note.part for note in piece.notes})}
    notes = [
        note._replace(
            start=max(note.start + rng.normal(0, 0.012), 0),
            pitch=note.pitch + shift * (note.program != DRUMS),
            velocity=int(np.clip(note.velocity * gains[note.part] + rng.normal(0, 6), 1, 127)),
        )
        for note in piece.notes
    ]
    chords = [replace(chord, label=Key(0).spell(chord.label, shift)) for chord in piece.chords]
    return replace(piece, notes=notes, chords=chords)


def chord_agreement(piece: Piece) -> float:
    """The share of note time in the labelled chord, which is low where labels have slipped."""
    chords = [(item, chord) for item in piece.chords if (chord := parse_harte(item.label))]
    notes = np.array([note[:3] for note in piece.notes if note.program != DRUMS]).reshape(-1, 3)
    inside = total = 0.0
    for segment, chord in chords:
        overlap = np.diff(np.clip(notes[:, :2], segment.start, segment.end))[:, 0]
        inside += overlap[np.isin(notes[:, 2] % 12, list(chord.pitch_classes))].sum()
        total += overlap.sum()
    return inside / total if total else 0.0


def _retimed(piece: Piece, stretch: float, rubato: float, rng: Generator) -> Piece:
    end = max(item.end for items in (piece.notes, piece.chords) for item in items)
    knots = np.arange(0, end + 3, 1.5)
    warped = np.append(0, np.cumsum(1.5 * stretch * rng.lognormal(0, rubato, len(knots) - 1)))
    return _mapped(piece, lambda time: float(np.interp(time, knots, warped)))


def _excerpt(piece: Piece, seconds: float, rng: Generator) -> Piece:
    start = rng.uniform(0, max(max(note.end for note in piece.notes) - seconds, 0))
    return _mapped(piece, lambda time: min(max(time - start, 0), seconds))


def _mapped(piece: Piece, warp: Callable[[float], float]) -> Piece:
    notes = [note._replace(start=warp(note.start), end=warp(note.end)) for note in piece.notes]
    chords = [replace(item, start=warp(item.start), end=warp(item.end)) for item in piece.chords]
    return replace(
        piece,
        notes=[note for note in notes if note.end > note.start],
        chords=[chord for chord in chords if chord.end > chord.start],
    )


def _band(piece: Piece, rng: Generator) -> Iterator[Note]:
    """Keep the arrangement; give its flutes, which stand in for singers, a louder lead sound."""
    swaps = {program: int(rng.choice(_STRUMMED)) for program in range(32) if rng.random() < 0.3}
    swaps |= {program: int(rng.choice(_BASSES)) for program in range(32, 40)}
    leads = {program: int(rng.choice(_LEADS)) for program in range(72, 80)}
    for note in piece.notes:
        if note.program in leads:
            yield note._replace(program=leads[note.program], velocity=note.velocity + 15)
        else:
            yield note._replace(program=swaps.get(note.program, note.program))


def _pop(piece: Piece, rng: Generator) -> Iterator[Note]:
    """Build a band around a piano arrangement."""
    program, lead = int(rng.choice(_STRUMMED)), int(rng.choice(_LEADS))
    lead_octave = int(rng.choice([-12, -12, 0]))
    for _, group in groupby(piece.notes, lambda note: round(note.start, 2)):
        *lower, top = sorted(group, key=lambda note: note.pitch)
        yield from (note._replace(program=program) for note in lower)
        if top.pitch >= 64 and top.velocity >= 85:  # melodies are played high and loud
            yield top._replace(pitch=top.pitch + lead_octave, program=lead, part=_LEAD_PART)
        else:
            yield top._replace(program=program)
    for section, chance in ((_bass_line, 0.7), (_chord_part, 0.5), (_drums, 0.7)):
        if rng.random() < chance:
            yield from section(piece, rng)


def _bass_line(piece: Piece, rng: Generator) -> Iterator[Note]:
    program, step = int(rng.choice(_BASSES)), piece.beat_seconds * rng.choice([0.5, 1, 1, 2])
    wandering = rng.uniform(0, 0.6)
    for segment in piece.chords:
        if chord := parse_harte(segment.label):
            for index, start in enumerate(np.arange(segment.start, segment.end - 0.05, step)):
                wanders = index and not chord.bass and rng.random() < wandering
                tone = rng.choice([*sorted(chord.tones), 2, 7, 7]) if wanders else chord.bass
                pitch = 31 + int(chord.root + tone - 31) % 12
                yield Note(
                    start, min(start + 0.9 * step, segment.end), pitch, 95, program, _BASS_PART
                )


def _chord_part(piece: Piece, rng: Generator) -> Iterator[Note]:
    held, lowest = rng.random() < 0.4, int(rng.integers(45, 58))
    program = int(rng.choice(_PADS if held else _STRUMMED))
    step = piece.beat_seconds * (64 if held else rng.choice([0.5, 1]))
    for segment in piece.chords:
        if chord := parse_harte(segment.label):
            pitches = [p for p in range(lowest, lowest + 17) if p % 12 in chord.pitch_classes]
            for start in np.arange(segment.start, segment.end - 0.05, step):
                end = min(start + step - 0.03, segment.end)
                yield from (Note(start, end, pitch, 62, program, _PAD_PART) for pitch in pitches)


def _drums(piece: Piece, rng: Generator) -> Iterator[Note]:
    cymbal, half_beat = int(rng.choice(_CYMBALS)), piece.beat_seconds / 2
    kicks = rng.random(8) < [1, 0.1, 0, 0.4, 0.8, 0.4, 0, 0.2]
    for index, start in enumerate(
        np.arange(piece.chords[0].start, piece.chords[-1].end, half_beat)
    ):
        hits = {cymbal: True, _KICK: kicks[index % 8], _SNARE: index % 4 == 2}
        yield from (
            Note(start, start + 0.1, key, 100, DRUMS, _DRUM_PART) for key in hits if hits[key]
        )


def _chorale(piece: Piece, rng: Generator) -> Iterator[Note]:
    programs = [int(rng.choice(options)) for options in _VOICE_RANGES]
    if rng.random() < 0.4:
        programs = [int(rng.choice(_WHOLE_ENSEMBLES))] * 4
    last, gap = max(note.part for note in piece.notes), rng.uniform(0.02, 0.08)
    for note in piece.notes:
        voice = max(3 - (last - note.part), 0)
        yield note._replace(program=programs[voice], end=note.end - gap)


def _chamber(piece: Piece, rng: Generator) -> Iterator[Note]:
    """The lowest two staves are the keyboard's; any above them are sung."""
    keyboard = int(rng.choice(_PIANOS if rng.random() < 0.7 else (19, 24, 46, 48)))
    voice, octave = int(rng.choice(_LEADS)), int(rng.choice([0, -12]))
    last, ring = max(note.part for note in piece.notes), rng.uniform(0, 0.2)
    for note in piece.notes:
        if note.part < last - 1:
            yield note._replace(program=voice, pitch=note.pitch + octave, velocity=90)
        else:
            yield note._replace(program=keyboard, end=note.end + ring * (keyboard in _PIANOS))


# For each style: its instruments, the range by which its time is stretched, and its rubato.
_STYLES = {
    "band": (_band, (0.85, 1.15), 0.0),
    "pop": (_pop, (0.55, 1.0), 0.01),
    "chorale": (_chorale, (0.8, 1.5), 0.1),
    "chamber": (_chamber, (0.65, 1.4), 0.1),
}
