"""Generated songs: drums, bass, chords and a tune in one of many styles, with exact beats."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mircrf.music.beat import Beat
from mircrf.music.note import DRUMS, Note
from mircrf.synthesis.pieces import Piece

Generator = np.random.Generator
DRUM_PART, BASS_PART, CHORD_PART, SECOND_CHORD_PART, TUNE_PART = range(100, 105)
MACHINE_DRUMS = -2  # in place of a General MIDI program
CLICK, CRASH, TOMS = 33, 49, (50, 47, 45, 41)
_SECONDS = 40

# General MIDI programs, counted from 0: for the bass, the chords and the tune.
_SINGERS = (52, 53, 53, 54, 85)
_PROGRAMS = {
    "band": (
        (33, 33, 34, 35, 36),
        (0, 4, 7, 16, 18, 25, 27, 27, 28, 29, 61),
        (*_SINGERS, 22, 29, 65),
    ),
    "soft": ((32, 33, 35), (0, 0, 4, 5, 24, 25, 27, 46, 48, 49, 89), (*_SINGERS, 40, 65, 73)),
    "distorted": ((33, 34), (29, 30, 30), (*_SINGERS, 29, 30)),
    "acoustic": ((32, 33, 43, 58), (0, 3, 21, 24, 25, 25, 26, 45, 105), (*_SINGERS, 22, 40, 71)),
    "guitar": ((24, 25), (24, 25, 25, 26), (*_SINGERS, 22, 25)),
    "jazz": ((32,), (0, 0, 0, 4, 11, 16, 24, 26), (0, 11, 26, 53, 56, 57, 59, 65, 66)),
    "electronic": (
        (33, 38, 39, 87),
        (0, 4, 5, 17, 45, 50, 62, 80, 81, 89, 90),
        (*_SINGERS, 81, 121),
    ),
    "clicks": ((0,), (0,), (0,)),
}
_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 2, 4, 5, 7, 9, 10))
_DEGREE_ODDS = np.array([5, 2, 1.5, 4, 4, 3, 1]) / 20.5


@dataclass(frozen=True)
class Style:
    """A pattern has one character for each step of a bar, with spaces between beats.

    A digit d is played with a chance of d in 9, drawn once for a song and then varied a little; a
    dot is a rest.
    """

    tempos: tuple[int, int]
    kick: str
    snare: str
    cymbal: str
    bass: str
    chords: str
    sound: str = "band"
    swing: tuple[float, float] = (0.5, 0.5)  # where in the beat its second half begins
    weight: float = 1.0

    @property
    def meter(self) -> int:
        return len(self.kick.split())


_BACKBEAT, _EIGHTHS, _FOUR = ".... 9... .... 9...", "9.9. 9.9. 9.9. 9.9.", "9... 9... 9... 9..."
_SIXTEENTHS, _NONE = "9393 9393 9393 9393", ".... .... .... ...."

# fmt: off
STYLES = {
    "rock": Style((85, 175), "9.2. ..41 8.5. ..2.", _BACKBEAT, "9.7. 9.7. 9.7. 9.7.",
                  "9.5. 5.7. 8.6. 5.6.", "9.4. 6.6. 5.5. 6.5.", weight=2),
    "ballad": Style((48, 90), "9..2 ..43 7.51 ..21", ".... 9..1 .1.. 9..1", _SIXTEENTHS,
                    "9..2 ..52 8.2. 2.32", "9.52 6.53 7.52 6.52", "soft", weight=1.8),
    "metal": Style((90, 205), "9464 5464 9464 5464", _BACKBEAT, "9.4. 9.4. 9.4. 9.4.",
                   "9484 8484 8484 8484", "9373 6373 6373 6373", "distorted", weight=1.5),
    "punk": Style((150, 220), "9.2. ..2. 9.6. ..2.", _BACKBEAT, "9.4. 9.4. 9.4. 9.4.",
                  _EIGHTHS, "9.7. 8.8. 7.8. 8.7.", "distorted", weight=0.6),
    "funk": Style((85, 125), "9.33 ..33 5261 .232", ".... 9.13 .3.1 8.13", "9595 9595 9595 9595",
                  "9.34 2.44 4353 2444", "4234 6245 3443 5343", weight=1.3),
    "disco": Style((105, 135), _FOUR, _BACKBEAT, "4393 4393 4393 4393",
                   "9.73 6.73 8.73 6.74", "4.54 4.53 3.53 4.52"),
    "house": Style((116, 148), "9... 9... 9... 9.11", ".... 7..1 .1.. 7..1", "2393 2393 2393 2393",
                   "4.83 2.83 3.83 2.83", "5.45 1.62 3353 3.52", "electronic", weight=1.3),
    "hip hop": Style((76, 108), "9.23 ..34 3361 .132", ".... 9..1 .... 9..1",
                     "9282 8282 9282 8282", "9.23 ..33 3.41 ..31", "8.21 2.31 4.21 2.21",
                     "electronic", weight=1.7),
    "trap": Style((62, 82), "9.14 ..33 2351 .232", ".... 9..1 .2.. 9.11", "9898 9898 9898 9898",
                  "9..3 ..3. 3.4. ..2.", "9.3. 3.3. 5.3. 3.3.", "electronic", weight=0.5),
    "synth pop": Style((95, 150), "9..2 2.3. 9.3. 2.2.", _BACKBEAT, _SIXTEENTHS,
                       "9.73 7.73 8.73 7.73", "8.34 2.52 4.42 4.31", "electronic"),
    "breakbeat": Style((128, 178), "9.3. .... 1.92 ..1.", ".... 9..4 .4.. 9.12", _EIGHTHS,
                       "9... ..3. 2.4. ..2.", "9... ..2. 2... ....", "electronic", weight=0.5),
    "reggae": Style((66, 92), "3... 9... 3... 9...", ".... 8... .... 8..1", "8494 8494 8494 8494",
                    "8364 5342 6353 4231", "..92 ..92 ..92 ..92"),
    "one drop": Style((116, 165), "2... .... 9... ....", ".... .... 9... ..1.",
                      "8.7. 9.7. 8.7. 9.7.", "8.5. 6.4. 6.3. 4.3.", ".... 9.3. .... 9.3.",
                      swing=(0.5, 0.66), weight=0.7),
    "country": Style((80, 128), _FOUR, "..8. ..8. ..8. ..8.", "7393 7393 7393 7393",
                     "9... 9... 9... 9.2.", "3.93 3.93 3.93 3.93", "acoustic", weight=0.6),
    "two beat": Style((110, 200), "9... .... 9... ....", _BACKBEAT, "8.3. 9.5. 8.3. 9.5.",
                      "9... 1... 9... 2...", "3... 9.4. 3... 9.4.", "acoustic", (0.5, 0.68)),
    "strummed": Style((72, 140), "9... ..3. 7... ....", ".... 7... .... 7...", _EIGHTHS,
                      "9... ..4. 8... 2.1.", "9.42 9.74 4373 8.73", "acoustic", weight=1.3),
    "shuffle": Style((80, 165), "9... 3.2. 9... 3.3.", ".... 9.1. .... 9.2.", "9.7. 9.8. 9.7. 9.8.",
                     "9.5. 9.5. 9.5. 9.5.", "6.6. 7.6. 6.6. 7.6.", swing=(0.62, 0.7), weight=1.3),
    "slow blues": Style((48, 90), "9.1 ..5 9.1 ..4", "... 9.. ... 9..", "988 988 988 988",
                        "9.4 7.5 9.4 734", "845 755 745 755"),
    "country blues": Style((72, 135), "... ... ... ...", "... ... ... ...", "836 836 836 836",
                           "9.5 9.5 9.5 9.5", "626 736 636 746", "guitar"),
    "fingerpicked": Style((56, 125), _NONE, _NONE, "9383 8383 9383 8383", "9... 4... 8... 4.2.",
                          "8.52 6.63 5.62 6.52", "guitar", weight=0.7),
    "swing": Style((95, 230), "3... 1... 2... 1.1.", "..2. 1.2. ..2. 1.2.", "9... 9.8. 9... 9.8.",
                   "9... 9.1. 9... 9.1.", "5.2. 2.5. 2.3. 2.4.", "jazz", (0.58, 0.7), 1.6),
    "jazz ballad": Style((52, 90), "3.. ... 2.. ...", "... 4.. ... 4..", "7.. 8.4 7.. 8.4",
                         "9.. 2.2 9.. 3.3", "8.2 2.3 7.2 222", "jazz", weight=0.6),
    "bossa nova": Style((105, 160), "9... ..8. 9... ..8.", "7... ..7. ..2. 7...", _EIGHTHS,
                        "9... ..6. 9... ..6.", "7.3. 3.6. 2.6. 4.4.", "jazz", weight=0.6),
    "latin": Style((88, 125), "9..4 5... 9..4 5...", "...7 ..7. ...7 ..7.", "8585 8585 8585 8585",
                   "8..7 ..6. 7..7 ..6.", "6355 3564 5355 3564", weight=0.7),
    "waltz": Style((84, 200), "9... .... ....", ".... 7... 8...", "8.2. 9.4. 9.3.",
                   "9... .... 2...", "2... 9.2. 9.1.", "acoustic", (0.5, 0.66), 1.3),
    "fast waltz": Style((135, 200), "9. .. .1", ".. 8. 8.", "8. 8. 82", "9. .. 1.", "3. 91 91",
                        swing=(0.5, 0.62), weight=0.8),
    "slow three": Style((64, 130), "9... ..2. ..2.", ".... 3... 7...", "9.6. 9.6. 9.6.",
                        "9... ..3. 3.1.", "9.5. 7.6. 7.6.", "soft", weight=0.7),
    "six eight": Style((50, 125), "9.2 2.3", "... 9..", "977 977", "9.3 7.4", "956 856", "soft",
                       weight=0.6),
    "five": Style((95, 190), "9. .3 .. 7. ..", ".. 3. 6. .. 7.", "96 96 96 96 96",
                  "9. .5 2. 8. 5.", "85 26 3. 8. 6.", weight=0.6),
    "seven": Style((95, 200), "9. .. 5. .3 7. .. 2.", ".. 7. .. 6. .. 6. 3.",
                   "94 94 94 94 94 94 94", "9. 43 7. 43 8. 5. 5.", "9. 43 7. 43 8. 5. 5.",
                   weight=0.6),
    "metronome": Style((45, 220), _NONE, _NONE, _FOUR, _NONE, _NONE, "clicks", weight=0.6),
}
# fmt: on


class Harmony(NamedTuple):
    """Chords as degrees of a scale, each from its start, in beats."""

    starts: np.ndarray
    degrees: np.ndarray
    scale: np.ndarray

    def pitch(self, beat: float, step: int) -> int:
        """The note that lies `step` scale steps above the root at `beat`."""
        degree = self.degrees[np.searchsorted(self.starts, beat, "right") - 1]
        octave, index = divmod(int(degree) + step, 7)
        return int(self.scale[index]) + 12 * octave

    def next_change(self, beat: float) -> float:
        later = self.starts[self.starts > beat]
        return float(later[0]) if len(later) else np.inf


def groove(seed: int) -> Piece:
    rng = np.random.default_rng(seed)
    odds = np.array([style.weight for style in STYLES.values()])
    style = list(STYLES.values())[rng.choice(len(odds), p=odds / odds.sum())]
    slowest, fastest = np.log(style.tempos)
    period = 60 / np.exp(rng.triangular(*np.linspace(slowest, fastest, 3)))
    bars = int(_SECONDS / period / style.meter) + 1
    notes = list(_clicks(style, bars, rng) if style.sound == "clicks" else _band(style, bars, rng))
    has_bars = style.sound != "clicks" or len({note.pitch for note in notes}) > 1
    beats = [Beat(n, n % style.meter + 1 if has_bars else None) for n in range(bars * style.meter)]
    piece = Piece(notes, beats=beats)
    for chance, surprise in (
        (0.2 * (style.meter == 4 and period < 0.55), _half_time),
        (0.2, _stop),
        (0.25, _short_bar),
        (0.08 * (style.meter == 4), _shorter_metre),
    ):
        if style.sound != "clicks" and rng.random() < chance:
            piece = surprise(piece, style.meter, style.meter * int(rng.integers(2, bars - 3)), rng)
    straight, played = _swung(style, len(beats) + 8, period, rng)
    return piece.warped(lambda times: np.interp(times, straight, played))


# What may happen from the bar line at `start` on, in a piece that is timed in beats.


def _half_time(piece: Piece, meter: int, start: int, rng: Generator) -> Piece:
    """The drums, and perhaps the band, play half as much in the same time."""
    length, everyone = meter * rng.choice([4, 6, 8]), rng.random() < 0.4
    notes = []
    for note in piece.notes:
        if not (start <= note.start < start + length and (everyone or note.part == DRUM_PART)):
            notes.append(note)
        elif note.start < start + length / 2:
            end = min(2 * note.end - start, start + length)
            notes.append(note._replace(start=2 * note.start - start, end=end))
    return replace(piece, notes=notes)


def _stop(piece: Piece, meter: int, start: int, rng: Generator) -> Piece:
    """The band breaks off for a bar or two, and the tune perhaps sings on."""
    first, stop = start + rng.choice([-0.05, 0.2]), start + meter * rng.integers(1, 3) - 0.05
    alone = TUNE_PART if rng.random() < 0.4 else None
    notes = [
        note._replace(end=min(note.end, start + 0.5)) if note.start < first else note
        for note in piece.notes
        if note.part == alone or not first <= note.start < stop
    ]
    return replace(piece, notes=notes)


def _short_bar(piece: Piece, meter: int, start: int, rng: Generator) -> Piece:
    lost = rng.choice([meter // 2, int(rng.integers(1, meter))])
    return _without_beats(piece, np.arange(start - lost, start))


def _shorter_metre(piece: Piece, meter: int, start: int, rng: Generator) -> Piece:
    return _without_beats(piece, start + meter * np.arange(1, rng.integers(4, 13)) - 1)


def _without_beats(piece: Piece, lost: np.ndarray) -> Piece:
    kept = ~np.isin(np.arange(len(piece.beats) + 64), lost)
    notes = [note for note in piece.notes if kept[int(note.start + 0.05)]]
    beats = [beat for beat in piece.beats if kept[int(beat.time)]]
    closed_up: np.ndarray = np.cumsum(kept) - kept
    return Piece(notes, beats=beats).warped(lambda t: np.interp(t, range(len(kept)), closed_up))


def _swung(
    style: Style, beats: int, period: float, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Straight sixteenths in beats, and when they are played, in seconds."""
    middle = rng.uniform(*style.swing)
    lilts = middle == 0.5 and period > 0.55 and rng.random() < 0.25
    lilt = rng.uniform(0.55, 0.67) if lilts else 0.5
    if len(style.kick.split()[0]) == 3:
        lilt = 0.5
    within = np.array([0, lilt * middle, middle, middle + lilt * (1 - middle)])
    return np.arange(4 * beats) / 4, (np.arange(beats)[:, None] + within).ravel() * period


def _clicks(style: Style, bars: int, rng: Generator) -> Iterator[Note]:
    accented = rng.random() < 0.5
    for beat in range(bars * style.meter):
        pitch = CLICK + (accented and beat % style.meter == 0)
        yield Note(beat, beat + 0.1, pitch, 100, MACHINE_DRUMS, DRUM_PART)


def _band(style: Style, bars: int, rng: Generator) -> Iterator[Note]:
    harmony = _harmony(style.meter, bars, rng)
    bass, chords, tune = _PROGRAMS[style.sound]
    parts = [
        (0.8 * (style.sound != "guitar"), drums(style, bars, rng)),
        (0.85, _bass(style, bars, harmony, int(rng.choice(bass)), rng)),
        (0.92, _chords(style, bars, harmony, int(rng.choice(chords)), CHORD_PART, rng)),
        (0.45, _chords(style, bars, harmony, int(rng.choice(chords)), SECOND_CHORD_PART, rng)),
        (0.8, _tune(style, bars, harmony, int(rng.choice(tune)), rng)),
    ]
    playing = [notes for chance, notes in parts if rng.random() < chance]
    for index, notes in enumerate(playing if len(playing) > 1 else [part[1] for part in parts]):
        # Parts drop out and come back every four bars, never all at once.
        resting = rng.random(bars // 4 + 2) < 0.15 * (index != 1)
        yield from (note for note in notes if not resting[int(note.start / style.meter / 4)])


def _hits(pattern: str, bars: int, rng: Generator) -> list[tuple[float, float]]:
    """The beat and the weight, from 0 to 1, of each hit in `bars` of a pattern."""
    meter = len(pattern.split())
    chances = np.array([int(step) / 9 for step in pattern.replace(" ", "").replace(".", "0")])
    loop = rng.random((2, len(chances)))
    loop[1] = np.where(rng.random(len(chances)) < rng.choice([0, 0.3]), loop[1], loop[0])
    draws = np.resize(loop, (bars, len(chances)))
    varied = rng.random(draws.shape) < rng.choice([0.02, 0.1, 0.4])
    played = np.where(varied, rng.random(draws.shape), draws) < chances
    accents = chances * rng.uniform(0, 1) + rng.uniform(0, 0.4, len(chances))
    accents += 1 - accents.max()
    return [
        (meter * (bar + step / len(chances)), accents[step]) for bar, step in np.argwhere(played)
    ]


def drums(style: Style, bars: int, rng: Generator) -> Iterator[Note]:
    """A drum part, timed in beats, with fills and crashes at the ends of phrases."""
    machine = rng.random() < (0.8 if style.sound == "electronic" else 0.3)
    program = MACHINE_DRUMS if machine else DRUMS
    gentle = style.sound in ("jazz", "acoustic", "soft")
    cymbal = 51 if style.sound == "jazz" else rng.choice([42, 42, 42, 44, 46, 51, 54, 69, 70])
    snares = [37, 37, 38, 54] if gentle else [37, 38, 38, 39, 40]
    voices = [
        (style.kick, rng.choice([35, 36]), 110 - 30 * gentle),
        (style.snare, rng.choice(snares), 110 - 25 * gentle),
        (style.cymbal, cymbal, rng.uniform(55, 105)),
    ]
    if rng.random() < 0.3:
        voices.append((style.chords, rng.choice([54, 56, 60, 62, 63, 64, 70, 75]), 70))
    phrase_ends = style.meter * np.arange(4, bars, 4)
    fills = {end: rng.choice([0.5, 1, 2]) for end in phrase_ends if rng.random() < 0.4}
    hits: list[tuple[Any, Any, float]] = [
        (beat, pitch, velocity * (0.5 + 0.5 * weight))
        for pattern, pitch, velocity in voices
        for beat, weight in _hits(pattern, bars, rng)
        if not any(end - length <= beat < end for end, length in fills.items())
    ]
    step = 1 / len(style.kick.split()[0]) if style.swing[1] == 0.5 else 0.5
    for end, length in fills.items():
        beats = end - np.arange(step, length + 1e-6, step)
        hits += [(beat, rng.choice([38, 38, *TOMS]), 90) for beat in beats if rng.random() < 0.8]
    crashes = (end for end in phrase_ends if rng.random() < (0.7 if end in fills else 0.15))
    hits += [(end, CRASH, 95) for end in crashes]
    for beat, pitch, velocity in hits:
        yield Note(beat, beat + 0.2, int(pitch), int(velocity), program, DRUM_PART)


def _harmony(meter: int, bars: int, rng: Generator) -> Harmony:
    pace = rng.choice([0.5, 1, 2, 4], p=[0.17, 0.5, 0.25, 0.08])
    loop_bars = int(rng.choice([2, 4, 4, 8, 16]))
    halves = [0, meter // 2 if meter % 2 == 0 else meter - 1]
    chances = [0.95 if pace <= 1 else 0.1, 0.75 if pace < 1 else 0.08]
    changes = [
        bar * meter + half
        for bar in range(loop_bars)
        for half, chance in zip(halves, chances, strict=True)
        if rng.random() < chance or (half == 0 and bar % max(pace, 1) == 0)
    ]
    pushed = rng.random(len(changes)) < rng.choice([0, 0, 0, 0.4])
    loop = np.array(changes) - 0.5 * pushed * (meter > 3)
    degrees = rng.choice(7, len(loop), p=_DEGREE_ODDS)
    repeats = np.arange(bars // loop_bars + 2) * loop_bars * meter
    scale = np.array(_SCALES[rng.integers(len(_SCALES))]) + rng.integers(12)
    return Harmony((repeats[:, None] + loop).ravel(), np.tile(degrees, len(repeats)), scale)


def _spans(pattern: str, bars: int, rng: Generator) -> Iterator[tuple[float, float, float]]:
    """The start, end and weight of each note, held until the next or cut short."""
    hits, longest = _hits(pattern, bars, rng), rng.choice([0.25, 0.5, 1, 4, 4])
    for (start, weight), (following, _) in pairwise(hits):
        yield start, start + min(0.95 * (following - start), longest), weight


def _bass(
    style: Style, bars: int, harmony: Harmony, program: int, rng: Generator
) -> Iterator[Note]:
    wandering = 0.9 if style.sound == "jazz" else rng.uniform(0, 0.8)
    riff = rng.choice([2, 4, 4, 4, 5, 6, 7, 7, -1, -3], 12 * style.meter)
    riff *= rng.random(len(riff)) < wandering
    riff[0] *= rng.random() < 0.1
    for start, end, weight in _spans(style.bass, bars, rng):
        root = harmony.pitch(start, 0)
        interval = harmony.pitch(start, riff[round(12 * start) % len(riff)]) - root
        pitch = 29 + (root - 29) % 12 + interval
        yield Note(start, end, pitch, int(75 + 35 * weight), program, BASS_PART)


def _chords(
    style: Style, bars: int, harmony: Harmony, program: int, part: int, rng: Generator
) -> Iterator[Note]:
    steps = (0, 4) if program in (29, 30) else (0, 2, 4, 6) if style.sound == "jazz" else (0, 2, 4)
    lowest = int(rng.integers(40, 48) if program in (29, 30) else rng.integers(46, 62))
    manner = rng.choice(["struck", "broken", "held"], p=[0.65, 0.2, 0.15])
    if manner == "held" or program in (48, 49, 50, 89):
        starts = harmony.starts[(harmony.starts >= 0) & (harmony.starts < bars * style.meter)]
        manner, spans = "held", [(start, harmony.next_change(start), 0.3) for start in starts]
    else:
        spans = list(_spans(style.cymbal if manner == "broken" else style.chords, bars, rng))
    strum = rng.uniform(0, 0.02) * (24 <= program < 32)
    figure = rng.integers(0, 4, 12 * style.meter) * (np.arange(12 * style.meter) > 0)
    for start, end, weight in spans:
        classes = {harmony.pitch(start, step) % 12 for step in steps}
        pitches = [pitch for pitch in range(lowest, lowest + 17) if pitch % 12 in classes]
        if manner == "broken":
            pitches = [pitches[figure[round(12 * start) % len(figure)] % len(pitches)]]
            end = min(2 * end - start, harmony.next_change(start))
        for order, pitch in enumerate(pitches):
            onset = max(start + strum * (order - 1), 0)
            yield Note(onset, end, pitch, int(50 + 35 * weight), program, part)


def _tune(
    style: Style, bars: int, harmony: Harmony, program: int, rng: Generator
) -> Iterator[Note]:
    """Phrases that start off the downbeat and lean on the beat loosely, as singers do."""
    division = 3 if len(style.kick.split()[0]) == 3 else 2 if style.tempos[1] > 150 else 4
    lengths = np.array([1, 1, 2, 2, 2, 3, 4, 6][: rng.integers(4, 9)]) / division
    looseness, lowest = rng.uniform(0.01, 0.08), int(rng.integers(50, 68))
    for phrase in range(0, bars * style.meter, 2 * style.meter):
        beat, step = phrase + rng.integers(-division, division + 1) / division, 2
        last = phrase + style.meter * rng.uniform(0.7, 1.6)
        while beat < last:
            length = rng.choice(lengths)
            length += rng.integers(0, 3) * (beat + length >= last)
            step += int(rng.integers(-2, 3))
            pitch = lowest + (harmony.pitch(max(beat, 0), step) - lowest) % 14
            start = beat + rng.normal(0, looseness)
            if start >= 0:
                velocity = int(rng.uniform(80, 120))
                yield Note(start, start + 0.9 * length, pitch, velocity, program, TUNE_PART)
            beat += length
