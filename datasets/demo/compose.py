"""The demo piece: eight bars in F major for plucked strings, bass, a tune and a shaker.

`python datasets/demo/compose.py` writes mircrf/tasks/chords/demo.ogg and demo.lab. The
sounds are sums of sines, so the piece owes nothing to any sample library.
"""

from pathlib import Path

import numpy as np
import soundfile

from mircrf.music.chord import parse_harte
from mircrf.synthesis.sines import plucked, tone

RATE = 24000
BEAT = 0.6
LEAD_IN = 0.6
# Each chord, its length in beats, and the tune above it as MIDI pitches, one to a beat.
PROGRESSION = [
    ("F:maj", 4, (72, 69, 72, 77)),
    ("C:maj/3", 4, (76, 74, 72, 67)),
    ("D:min", 4, (69, 74, 77, 74)),
    ("Bb:maj", 4, (74, 72, 70, 65)),
    ("G:min7", 4, (70, 74, 77, 74)),
    ("C:7", 4, (76, 72, 70, 67)),
    ("Bb:maj", 2, (65, 70)),
    ("C:maj", 2, (72, 76)),
    ("F:maj", 4, (77,)),
]


def pluck(pitch, seconds, *, decay, brightness):
    return tone(pitch, seconds, plucked(brightness, decay), RATE)


def sounds(label, beats, tune, rng):
    """(seconds from the start of the chord, samples) for everything played over it."""
    chord = parse_harte(label)
    voicing = [pitch for pitch in range(53, 68) if pitch % 12 in chord.pitch_classes]
    bass = 36 + (chord.root + chord.bass) % 12
    length = beats * BEAT / len(tune)
    for index, pitch in enumerate(tune):
        start = index * length
        yield start, 0.9 * pluck(pitch, length, decay=1.0, brightness=0.5)
        yield start, 1.4 * pluck(bass, length, decay=1.2, brightness=0.55)
        for string, note in enumerate(voicing):
            yield start + 0.012 * string, 0.4 * pluck(note, length, decay=1.3, brightness=0.65)
        noise = np.diff(rng.standard_normal(1500)) * np.exp(-np.arange(1499) / 300)
        yield start + BEAT / 2, 0.08 * noise


def main():
    rng = np.random.default_rng(0)
    end = LEAD_IN + BEAT * sum(beats for _, beats, _ in PROGRESSION)
    mix = np.zeros(round((end + LEAD_IN) * RATE))
    start, lines = LEAD_IN, [(0, LEAD_IN, "N")]
    for label, beats, tune in PROGRESSION:
        for offset, samples in sounds(label, beats, tune, rng):
            mix[round((start + offset) * RATE) :][: len(samples)] += samples
        lines.append((start, start := start + beats * BEAT, label))
    lines.append((end, end + LEAD_IN, "N"))
    here = Path(__file__).resolve().parent
    audio = here.parents[1] / "mircrf/tasks/chords/demo.ogg"
    soundfile.write(audio, 0.8 * mix / np.abs(mix).max(), RATE, compression_level=0.8)
    (here / "demo.lab").write_text("".join(f"{a:.3f}\t{b:.3f}\t{name}\n" for a, b, name in lines))


if __name__ == "__main__":
    main()
