"""One of many possible performances of a piece: instruments, tempo, excerpt, key and touch."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mircrf.music.chord import parse_harte
from mircrf.music.note import DRUMS, Note
from mircrf.synthesis.banks import HABITS
from mircrf.synthesis.grooves import BASS_PART, CHORD_PART, MACHINE_DRUMS, STYLES, TUNE_PART, drums
from mircrf.synthesis.pieces import Piece, Style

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
_TAPPABLE_TEMPOS = (50, 215)
_BEATS_OF_RUBATO = 3  # for which a push or a lingering lasts


class Scoring(NamedTuple):
    """`stretches` bound the factor on its duration; `rubato` is the deviation of its log tempo."""

    orchestrate: Callable[[Piece, Generator], Iterable[Note]]
    stretches: tuple[float, float] = (0.85, 1.15)
    rubato: float = 0.0


def arrange(piece: Piece, rng: Generator, *, seconds: float | None = None) -> Piece:
    """The whole piece, or at most `seconds` of it, with labels to match."""
    scoring = _choose_scoring(piece.style, rng)
    stretch = _stretch(piece, scoring, rng)
    piece = replace(piece, notes=sorted(scoring.orchestrate(piece, rng)), unpedalled=[])
    piece = _retimed(piece, stretch, scoring.rubato, rng)
    if seconds is not None:
        first = min((note.start for note in piece.notes), default=0.0)
        last = piece.end
        if piece.beats:
            first, last = max(first, piece.beats[0].time), piece.beats[-1].time
        first = max(first - 0.2, 0)
        piece = piece.excerpt(rng.uniform(first, max(last - seconds, first)), seconds)
    piece = piece.transposed(int(rng.integers(-3, 4)))
    return replace(piece, notes=_released_in_time(_humanised(piece, rng)))


def _stretch(piece: Piece, scoring: Scoring, rng: Generator) -> float:
    """A piece with beats stays near its tempo, as at another a listener would tap other notes."""
    if len(piece.beats) < 2:
        return float(np.exp(rng.uniform(*np.log(scoring.stretches))))
    tempo = 60 / piece.period
    wanted = tempo * rng.lognormal(0, 0.08)
    if piece.style == "pop":
        # The files do not keep the songs' tempos, so busier ones are played slower.
        onsets = len({round(note.start, 1) for note in piece.notes}) / len(piece.beats)
        wanted = 135 / max(onsets, 1) ** 0.5 * rng.lognormal(0, 0.12)
    return float(tempo / np.clip(wanted, *_TAPPABLE_TEMPOS))


def _retimed(piece: Piece, stretch: float, rubato: float, rng: Generator) -> Piece:
    """Its pace may drift as a band's does, and sway as a soloist's."""
    period = piece.period
    knots = np.arange(0, piece.beat_times.max(initial=piece.end) + 10, period)
    drift = rng.choice([0, 0.003, 0.008, 0.025], p=[0.4, 0.3, 0.22, 0.08])
    wander = np.convolve(rng.normal(0, drift, len(knots)), 0.85 ** np.arange(20))[: len(knots)]
    sway = np.repeat(rng.normal(0, rubato, len(knots)), _BEATS_OF_RUBATO)[: len(knots)]
    steps = period * stretch * np.exp(wander + sway)
    return piece.warped(lambda times: np.interp(times, knots, np.cumsum(steps) - steps[0]))


def _humanised(piece: Piece, rng: Generator) -> list[Note]:
    """Notes whose onsets are the labels keep their times."""
    notes, looseness = piece.notes, 0 if piece.onsets else rng.choice([0.002, 0.006, 0.012])
    voices = sorted({(note.part, note.program) for note in notes})
    gains = dict(zip(voices, rng.uniform(0.7, 1.2, len(voices)), strict=True))
    delays, accents = rng.normal(0, looseness, len(notes)), rng.normal(0, 6, len(notes))
    return sorted(
        note._replace(
            start=(start := max(note.start + delay, 0)),
            end=max(note.end, start),
            velocity=int(min(max(note.velocity * gains[note.part, note.program] + accent, 1), 127)),
        )
        for note, delay, accent in zip(notes, delays.tolist(), accents.tolist(), strict=True)
    )


def _released_in_time(notes: list[Note]) -> list[Note]:
    """End each note by the next on its key, which its release would otherwise silence."""
    next_start: dict[tuple[int, int, int], float] = {}
    mended = []
    for note in reversed(notes):
        key = note.part, note.program, note.pitch
        mended.append(note._replace(end=min(note.end, next_start.get(key, np.inf))))
        next_start[key] = note.start
    return mended[::-1]


def _choose_scoring(style: Style, rng: Generator) -> Scoring:
    if style == "classical":
        return Scoring(_keyboard) if rng.random() < 0.5 else Scoring(_ensemble, (1.0, 1.9))
    return {
        "as written": Scoring(lambda piece, _: piece.notes),
        "band": Scoring(_band),
        "pop": Scoring(_pop, (0.55, 1.0), 0.01),
        "chorale": Scoring(_chorale, (0.8, 1.5), 0.1),
        "chamber": Scoring(_chamber, (0.65, 1.4), 0.1),
        "piano": Scoring(_piano, (0.65, 1.25), 0.03),
        "guitar": Scoring(_guitar, (0.7, 1.4), 0.05),
        "soloists": Scoring(_soloists, (0.55, 1.4), 0.1),
        "solo": Scoring(_solo, (0.5, 1.4), 0.1),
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


def _keyboard(piece: Piece, rng: Generator) -> Iterator[Note]:
    is_piano = rng.random() < 0.76
    program = int(rng.choice((0, 0, 1) if is_piano else _PLUCKED_AND_KEYED))
    notes = piece.notes if is_piano else piece.unpedalled or piece.notes
    return (note._replace(program=program, part=0) for note in notes if note.program != DRUMS)


def _ensemble(piece: Piece, rng: Generator) -> Iterator[Note]:
    """Keyboard music for bows and winds, which play more evenly and join their notes."""
    programs = tuple(int(rng.choice(options)) for options in _REGISTERS)
    if rng.random() < 0.5:
        programs = _ENSEMBLES[rng.integers(len(_ENSEMBLES))]
    legato = rng.uniform(0.015, 0.09)
    for start, end, pitch, velocity, program, _ in piece.unpedalled or piece.notes:
        if program != DRUMS:
            part = sum(pitch >= bound for bound in _REGISTER_BOUNDS)
            yield Note(start, end + legato, pitch, (velocity + 80) // 2, programs[part], part)


def _piano(piece: Piece, rng: Generator) -> Iterator[Note]:
    notes = piece.unpedalled if piece.unpedalled and rng.random() < 0.4 else piece.notes
    program = int(rng.choice((0, 0, 0, 1)))
    return (note._replace(program=program, part=0) for note in notes if note.program != DRUMS)


def _guitar(piece: Piece, rng: Generator) -> Iterator[Note]:
    """Chords are strummed upwards."""
    guitar, strum = HABITS["guitar"], rng.uniform(0, 0.002)
    program, shift = int(rng.choice(guitar.programs)), int(rng.integers(-9, 1))
    for start, end, pitch, velocity, old, _ in piece.unpedalled or piece.notes:
        if old != DRUMS and guitar.lowest <= pitch + shift <= guitar.highest:
            delay = strum * (pitch + shift - guitar.lowest)
            yield Note(start + delay, end + delay, pitch + shift, velocity, program)


def _soloists(piece: Piece, rng: Generator) -> Iterator[Note]:
    """Each part goes to a bow, a wind or a voice whose range it suits."""
    notes = sorted((n for n in piece.notes if n.program != DRUMS), key=lambda note: note.part)
    for _, part in groupby(notes, lambda note: note.part):
        own = list(part)
        low, high = np.quantile([note.pitch for note in own], [0.03, 0.97])
        suited = [
            h for h in HABITS.values() if h.sustains and h.lowest <= low and high <= h.highest
        ]
        program = int(rng.choice(suited[rng.integers(len(suited))].programs)) if suited else 0
        yield from (note._replace(program=program, end=note.end - 0.03) for note in own)


def _solo(piece: Piece, rng: Generator) -> Iterator[Note]:
    """The highest line, moved into the range of a soloist, who is often a singer."""
    names = [name for name, habits in HABITS.items() if habits.sustains]
    habits, line = HABITS[rng.choice([*names, *["voice"] * 4])], list[Note]()
    for note in sorted(
        piece.unpedalled or piece.notes, key=lambda n: (round(n.start, 1), -n.pitch)
    ):
        if note.program != DRUMS and not (line and note.start < line[-1].end - 0.05):
            line.append(note._replace(end=max(note.end, note.start + 0.12)))
    middle = habits.lowest + (habits.highest - habits.lowest) * rng.uniform(0.3, 0.7)
    shift = round(middle - np.median([note.pitch for note in line] or [0]))
    program = int(rng.choice(habits.programs))
    for start, end, pitch, *_ in line:
        if habits.lowest <= pitch + shift <= habits.highest:
            yield Note(start, end, pitch + shift, 80, program)
