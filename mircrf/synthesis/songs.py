"""The demos' music: songs by made-up bands, with their chords and beats, and bars in a mood."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mircrf.music.beat import Beat
from mircrf.music.chord import NO_CHORD, Chord
from mircrf.music.note import DRUMS, Note
from mircrf.music.segment import Segment
from mircrf.storage.atomic import write_text
from mircrf.synthesis import sines
from mircrf.synthesis.sines import BASS, HAT, KICK, SNARE

_SCALE = (0, 2, 4, 5, 7, 9, 11)
_CHORDS = ((0, "maj"), (2, "min"), (4, "min"), (5, "maj"), (7, "maj"), (7, "7"), (9, "min"))
_ACCOMPANISTS = (sines.PIANO, sines.GUITAR, sines.ORGAN)
_SOLOISTS = (sines.VIOLIN, sines.FLUTE, sines.CLARINET, sines.TRUMPET)
_BANDS, _SONGS_A_BAND = 8, 2
RATE, BAR_SECONDS = 16000, 2.0  # of the bars in a mood; the songs have the rate of `sines`
_DEGREES = (0, 5, 7, 0)


class Song(NamedTuple):
    notes: list[Note]
    chords: list[Segment]
    beats: list[Beat]

    def samples(self) -> np.ndarray:
        return sines.synthesise(self.notes, self.chords[-1].end)


def compose(seed: int, seconds: float = 14.0, band: int = 0) -> Song:
    """The `band` decides the instruments, and whether there are drums."""
    rng = np.random.default_rng(seed)
    key, meter = int(rng.integers(12)), int(rng.choice([3, 4, 4]))
    period, lead = 60 / rng.uniform(80, 140), rng.uniform(0.3, 0.8)
    bars = max(int((seconds - lead - 0.5) / period / meter), 1)
    gaps = period * rng.normal(1, 0.015, bars * meter)
    times = np.round(lead + np.append(0, np.cumsum(gaps)), 3).tolist()
    notes: list[Note] = []
    chords, degree = [Segment(0.0, times[0], NO_CHORD)], -1
    for first in range(0, bars * meter, meter):
        degree = (degree + int(rng.integers(1, len(_CHORDS)))) % len(_CHORDS)
        chord = Chord.of(key + _CHORDS[degree][0], _CHORDS[degree][1])
        bar = times[first:][: meter + 1]
        chords.append(Segment(bar[0], bar[-1], chord.harte()))
        notes += play_bar(chord, key, bar, band, rng)
    chords.append(Segment(times[-1], round(times[-1] + 0.5, 3), NO_CHORD))
    return Song(notes, chords, [Beat(time, n % meter + 1) for n, time in enumerate(times[:-1])])


def play_bar(
    chord: Chord, key: int, times: list[float], band: int, rng: np.random.Generator
) -> Iterator[Note]:
    accompanist, soloist = _ACCOMPANISTS[band % 3], _SOLOISTS[band % 4]
    voicing = [pitch for pitch in range(53, 68) if pitch % 12 in chord.pitch_classes]
    # The tune takes any note of the key, so that a single frame can mislead.
    scale = [pitch for pitch in range(67, 82) if (pitch - key) % 12 in _SCALE]
    for beat, (start, end) in enumerate(pairwise(times)):
        middle = (start + end) / 2
        fifth = 7 * (beat == 2)
        yield Note(start, end, 36 + (chord.root + fifth) % 12, 70 if beat else 110, BASS)
        if not beat or rng.random() < 0.7:
            yield from (Note(start, end, pitch, 38, accompanist) for pitch in voicing)
        for span in [(start, end)] if rng.random() < 0.6 else [(start, middle), (middle, end)]:
            yield Note(*span, int(rng.choice(scale)), 85, soloist)
        if band % 4 != 3:
            yield Note(start, end, SNARE if beat % 2 else KICK, 60 if beat else 90, DRUMS)
            yield Note(middle, end, HAT, 70, DRUMS)


def write_songs(folder: Path) -> None:
    """Each as audio with a .lab and a .beats file, and an index that names its band."""
    index = "id,artist\n"
    for number in range(_BANDS * _SONGS_A_BAND):
        band, name = number // _SONGS_A_BAND, f"song{number + 1:02}"
        song = compose(number, band=band)
        sines.write_audio(folder / f"{name}.wav", song.samples())
        write_text(folder / f"{name}.lab", chord_lines(song))
        write_text(folder / f"{name}.beats", beat_lines(song))
        index += f"{name},band{band + 1}\n"
    write_text(folder / "index.csv", index)


def chord_lines(song: Song) -> str:
    return "".join(f"{chord.start:.3f}\t{chord.end:.3f}\t{chord.label}\n" for chord in song.chords)


def beat_lines(song: Song) -> str:
    return "".join(f"{beat.time:.3f}\t{beat.position}\n" for beat in song.beats)


def bar_of(
    number: int,
    tonic: int,
    rng: np.random.Generator,
    *,
    strokes: int,
    minor: bool,
    program: int,
    drums: bool = False,
) -> list[Note]:
    """A broken chord of so many `strokes`, from the cadence I IV V I."""
    start, step = number * BAR_SECONDS, BAR_SECONDS / strokes
    root = tonic + _DEGREES[number % len(_DEGREES)]
    triad = root + np.array([0, 3 if minor else 4, 7])
    notes = [Note(start, start + BAR_SECONDS, root - 24, 70, BASS)]
    for stroke in range(strokes):
        time = start + stroke * step
        for pitch in rng.permutation(triad)[: 3 if stroke == 0 else 2].tolist():
            notes.append(Note(time, time + step, pitch, int(rng.integers(50, 90)), program))
        if drums:
            notes.append(Note(time, time + step, HAT if stroke % 2 else KICK, 90, DRUMS))
    return notes
