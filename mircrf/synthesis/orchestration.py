"""Random instruments for a piece, and the parts that a band would add, by its style."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mircrf.music.chord import parse_harte
from mircrf.music.note import DRUMS, Note
from mircrf.synthesis.grooves import BASS_PART, CHORD_PART, MACHINE_DRUMS, TUNE_PART, drums
from mircrf.synthesis.pieces import Piece, Style
from mircrf.synthesis.styles import STYLES

Generator = np.random.Generator

# General MIDI programs, counted from 0 and repeated to make them likelier.
_PIANOS = (0, 0, 0, 0, 1, 2, 6)
_PLUCKED_AND_KEYED = (4, 6, 6, 11, 19, 21, 24, 24, 25, 46)
_COMPING = (0, 0, 0, 1, 4, 5, 7, 16, 17, 21, 24, 25, 25, 26, 27, 27, 28, 29, 30, 46, 48)
_PADS = (16, 18, 19, 29, 30, 48, 49, 50, 52, 53, 61, 89)
_LEADS = (22, 29, 40, 52, 53, 53, 54, 54, 56, 65, 66, 71, 73, 85)
_BASSES = (32, 33, 33, 34, 35, 38)
_WHOLE_CHOIRS = (0, 0, 6, 19, 19, 20, 24, 48, 52, 52, 53, 61)
# For the bass, tenor, alto and soprano: instruments to draw from, and groups that play together.
_REGISTERS = (
    (42, 42, 43, 48, 52, 57, 58, 67, 70, 70),
    (41, 42, 48, 52, 57, 60, 65, 66, 70, 71),
    (40, 41, 48, 52, 56, 60, 65, 69, 71),
    (40, 40, 40, 52, 56, 64, 68, 71, 73),
)
_ENSEMBLES = (
    (48, 48, 48, 48), (48, 48, 48, 48), (42, 41, 41, 40), (42, 41, 40, 40), (43, 48, 48, 40),
    (70, 71, 71, 73), (45, 48, 48, 68), (58, 60, 60, 56), (0, 0, 0, 40),
)  # fmt: skip
_REGISTER_BOUNDS = (52, 61, 70)
_POP_DRUMMING = ("ballad", "ballad", "strummed", "hip hop", "rock")


class Scoring(NamedTuple):
    """`stretches` bound the factor on its duration; `rubato` is the deviation of its log tempo."""

    orchestrate: Callable[[Piece, Generator], Iterable[Note]]
    stretches: tuple[float, float] = (0.85, 1.15)
    rubato: float = 0.0


def choose_scoring(style: Style, rng: Generator) -> Scoring:
    if style == "classical":
        ways = (Scoring(_piano), Scoring(_keyed), Scoring(_ensemble, (1.0, 1.9)))
        return ways[rng.choice(len(ways), p=[0.38, 0.12, 0.5])]
    return {
        "as written": Scoring(lambda piece, _: piece.notes),
        "band": Scoring(_band),
        "pop": Scoring(_pop, (0.55, 1.0), 0.01),
        "chorale": Scoring(_chorale, (0.8, 1.5), 0.1),
        "chamber": Scoring(_chamber, (0.65, 1.4), 0.1),
    }[style]


def _band(piece: Piece, rng: Generator) -> Iterator[Note]:
    """Swap some instruments and drop others. Flutes stand in for singers in RWC."""
    swaps = {program: int(rng.choice(_COMPING)) for program in range(32) if rng.random() < 0.35}
    swaps |= {program: int(rng.choice(_BASSES)) for program in range(32, 40)}
    leads = {program: int(rng.choice(_LEADS)) for program in range(72, 80)}
    swaps |= leads | {DRUMS: MACHINE_DRUMS if rng.random() < 0.35 else DRUMS}
    # A chord's label needs all of its notes.
    spare = [DRUMS] if piece.chords else range(DRUMS, 128)
    dropped, lift = {program for program in spare if rng.random() < 0.2}, int(rng.integers(16))
    kept = [note for note in piece.notes if note.program not in dropped]
    for note in kept if len(kept) > len(piece.notes) / 3 else piece.notes:
        velocity = note.velocity + (15 if note.program in leads else lift)
        yield note._replace(program=swaps.get(note.program, note.program), velocity=velocity)


def _pop(piece: Piece, rng: Generator) -> Iterator[Note]:
    """Share a piano arrangement among a bass, a comping instrument and a singer, and add a band."""
    comping, octave = int(rng.choice(_COMPING)), int(rng.choice([-12, -12, -12, 0]))
    bass = int(rng.choice(_BASSES)) if rng.random() < 0.5 else comping
    singer = int(rng.choice(_LEADS)) if rng.random() < 0.8 else comping
    breath = rng.choice([0.7, np.inf])
    for _, group in groupby(piece.notes, lambda note: round(note.start, 2)):
        notes = sorted(group, key=lambda note: note.pitch)
        if notes[-1].pitch >= 64 and notes[-1].velocity >= 85:  # melodies are played high and loud
            start, end, pitch, velocity, *_ = notes.pop()
            span = max(start + rng.normal(0, 0.015), 0), min(end, start + breath)
            yield Note(*span, pitch + octave, velocity, singer, TUNE_PART)
        yield from (note._replace(program=bass if note.pitch < 48 else comping) for note in notes)
    for section, chance in ((_bass_line, 0.7), (_chord_part, 0.5), (_drum_part, 0.55)):
        if rng.random() < chance:
            yield from section(piece, rng)


def _bass_line(piece: Piece, rng: Generator) -> Iterator[Note]:
    program, step = int(rng.choice(_BASSES)), piece.period * rng.choice([0.5, 1, 1, 2])
    wandering = rng.uniform(0, 0.6)
    for segment in piece.chords:
        if chord := parse_harte(segment.label):
            for index, start in enumerate(np.arange(segment.start, segment.end - 0.05, step)):
                wanders = index and not chord.bass and rng.random() < wandering
                tone = rng.choice([*sorted(chord.tones), 2, 7, 7]) if wanders else chord.bass
                pitch, end = 31 + int(chord.root + tone - 31) % 12, start + 0.9 * step
                yield Note(start, min(end, segment.end), pitch, 95, program, BASS_PART)


def _chord_part(piece: Piece, rng: Generator) -> Iterator[Note]:
    held, lowest = rng.random() < 0.4, int(rng.integers(45, 58))
    program = int(rng.choice(_PADS if held else _COMPING))
    step = piece.period * (64 if held else rng.choice([0.5, 1]))
    for segment in piece.chords:
        if chord := parse_harte(segment.label):
            pitches = [p for p in range(lowest, lowest + 17) if p % 12 in chord.pitch_classes]
            for start in np.arange(segment.start, segment.end - 0.05, step):
                end = min(start + step - 0.03, segment.end)
                yield from (Note(start, end, pitch, 62, program, CHORD_PART) for pitch in pitches)


def _drum_part(piece: Piece, rng: Generator) -> list[Note]:
    """From the first downbeat, or else from the first chord."""
    times = np.arange(piece.chords[0].start if piece.chords else piece.end, piece.end, piece.period)
    if piece.beats:
        times = piece.beat_times[np.argmax(piece.beat_positions == 1) :]
    if len(times) < 5:
        return []
    part = Piece(list(drums(STYLES[rng.choice(_POP_DRUMMING)], (len(times) - 1) // 4, rng)))
    return part.warped(lambda beats: np.interp(beats, np.arange(len(times)), times)).notes


def _chorale(piece: Piece, rng: Generator) -> Iterator[Note]:
    """The last part is the bass."""
    programs = [int(rng.choice(options)) for options in _REGISTERS]
    if rng.random() < 0.4:
        programs = [int(rng.choice(_WHOLE_CHOIRS))] * 4
    last, gap = max(note.part for note in piece.notes), rng.uniform(0.02, 0.08)
    for note in piece.notes:
        yield note._replace(program=programs[min(last - note.part, 3)], end=note.end - gap)


def _chamber(piece: Piece, rng: Generator) -> Iterator[Note]:
    """The last part is the keyboard's; any above it are sung."""
    keyboard = int(rng.choice(_PIANOS if rng.random() < 0.7 else (19, 24, 46, 48)))
    voice, octave = int(rng.choice(_LEADS)), int(rng.choice([0, -12]))
    last, ring = max(note.part for note in piece.notes), rng.uniform(0, 0.2)
    for note in piece.notes:
        if note.part < last:
            yield note._replace(program=voice, pitch=note.pitch + octave, velocity=90)
        else:
            yield note._replace(program=keyboard, end=note.end + ring * (keyboard in _PIANOS))


def _piano(piece: Piece, rng: Generator) -> Iterator[Note]:
    return _on_one_instrument(piece.notes, int(rng.choice([0, 0, 1])))


def _keyed(piece: Piece, rng: Generator) -> Iterator[Note]:
    return _on_one_instrument(piece.unpedalled or piece.notes, int(rng.choice(_PLUCKED_AND_KEYED)))


def _on_one_instrument(notes: list[Note], program: int) -> Iterator[Note]:
    return (note._replace(program=program, part=0) for note in notes if note.program != DRUMS)


def _ensemble(piece: Piece, rng: Generator) -> Iterator[Note]:
    """Keyboard music for bows and winds, which play more evenly and join their notes."""
    programs = tuple(int(rng.choice(options)) for options in _REGISTERS)
    if rng.random() < 0.5:
        programs = _ENSEMBLES[rng.integers(len(_ENSEMBLES))]
    legato = rng.uniform(0.015, 0.09)
    for start, end, pitch, velocity, *_ in _on_one_instrument(piece.unpedalled or piece.notes, 0):
        part = sum(pitch >= bound for bound in _REGISTER_BOUNDS)
        yield Note(start, end + legato, pitch, (velocity + 80) // 2, programs[part], part)
