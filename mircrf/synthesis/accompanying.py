"""A band that plays from a chord chart, by way of the program MMA, so its labels are exact."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from mircrf.errors import InputError, MircrfError
from mircrf.io.midi import midi_notes, parse_midi
from mircrf.music.chord import PITCH_NAMES, Chord
from mircrf.music.progression import Progression
from mircrf.music.segment import Segment
from mircrf.synthesis.pieces import Piece

# By the beats in a bar. MMA has each also with held chords behind it, as "SwingSus".
_GROOVES = {
    3: ("JazzWaltz", "ModernJazzWaltz", "RockWaltz"),
    4: (
        "60sRock", "8Beat", "Ballad", "BasicRock", "Bebop", "BigBand", "Blues", "BossaNova",
        "BVFunk", "CountryBlues", "DSoul", "EasySwing", "Evansish", "FastBlues", "FolkRock",
        "FolkyJazzGuitar", "GuitarBallad", "GypsyJazz", "JazzCombo", "JazzRock", "MellowJazz",
        "ModernJazz", "NiteJazz", "PianoBallad", "R&B", "R&B-Ballad", "SlowBlues", "SlowJazz",
        "SoftRock", "Swing",
    ),
}  # fmt: skip
_SYMBOLS = {
    "maj": "", "min": "m", "7": "7", "min7": "m7", "maj7": "M7", "dim": "dim3", "aug": "aug",
    "sus4": "sus4", "sus2": "sus2", "maj6": "6", "hdim7": "m7b5", "min6": "m6", "dim7": "dim7",
    "minmaj7": "mM7",
}  # fmt: skip
_FOR_A_MAJOR_TRIAD = (*["maj"] * 7, "sus4", "sus4", "sus2")


def accompany(chart: Progression, beats_in_bar: int, seed: int) -> Piece:
    """In a groove and at a tempo that the seed chooses."""
    assert chart.bars
    rng = np.random.default_rng(seed)
    groove = str(rng.choice(_GROOVES[beats_in_bar])) + "Sus" * (rng.random() < 0.4)
    tempo, plainness = int(rng.integers(80, 170)), rng.choice([0, 0, 0.5, 0.9])
    chords = [_varied(chord, plainness, rng) for chord in chart.chords]
    edges = np.rint(np.multiply(chart.bars, beats_in_bar)).astype(int)
    if len(edges) != len(chords) + 1 or edges[0] or (np.diff(edges) < 0).any():
        raise InputError("the chart's chords do not follow each other from its first beat")
    symbols = [PITCH_NAMES[chord.root] + _SYMBOLS[chord.quality or "maj"] for chord in chords]
    bars = np.repeat(symbols, np.diff(edges)).reshape(-1, beats_in_bar)
    lines = [f"RndSeed {seed}", f"Tempo {tempo}", f"Groove {groove}", *map(" ".join, bars)]
    times = (edges * 60 / tempo).tolist()
    labels = list(map(Segment, times, times[1:], map(Chord.harte, chords)))
    return Piece(midi_notes(parse_midi(_played("\n".join(lines) + "\n"), groove)), chords=labels)


def _varied(chord: Chord, plainness: float, rng: np.random.Generator) -> Chord:
    """Some sevenths become triads, lest a network take the sound of this band for a seventh."""
    quality = chord.quality or "sus4"
    if rng.random() < plainness and 7 in chord.tones and quality != "sus4":
        quality = "min" if 3 in chord.tones else str(rng.choice(_FOR_A_MAJOR_TRIAD))
    return Chord.of(chord.root, quality)


def _played(script: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        source, midi = Path(folder, "chart.mma"), Path(folder, "chart.mid")
        source.write_text(script, encoding="utf-8")
        try:
            done = subprocess.run(
                ["mma", source.name], cwd=folder, capture_output=True, check=False
            )
        except FileNotFoundError:
            raise MircrfError("playing charts needs MMA, which Debian packages as `mma`") from None
        if done.returncode or not midi.is_file():
            said = (done.stdout + done.stderr).decode(errors="replace").split()
            raise InputError(f"MMA could not play the chart: {' '.join(said[-30:])}")
        return midi.read_bytes()
