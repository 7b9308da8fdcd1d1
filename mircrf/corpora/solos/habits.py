"""How each instrument is played: what a sampler must add to its notes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Habits:
    programs: tuple[int, ...]  # General MIDI, from 0
    lowest: int
    highest: int
    vibrato: float = 0.0  # the greatest depth, in semitones either way
    slides: float = 0.0  # the share of slurs that glide
    body: float = 1.0  # decibels of narrow resonances, which differ from one specimen to the next
    mellowing: float = 0.3  # how much of the upper partials is lost in playing softly
    most_notes: int = 1
    sustains: bool = True


HABITS = {
    "bassoon": Habits((70,), 34, 72, vibrato=0.1),
    "cello": Habits((42,), 36, 80, vibrato=0.35, slides=0.15, body=4, most_notes=2),
    "clarinet": Habits((71,), 50, 91, vibrato=0.03, mellowing=0.6),
    "double_bass": Habits((43, 43, 43, 43, 32), 28, 57, vibrato=0.25, slides=0.15, body=4),
    "flute": Habits((73,), 60, 94, vibrato=0.15),
    "guitar": Habits(
        (24, 24, 25, 25, 26, 27), 40, 83, body=3, mellowing=0.9, most_notes=5, sustains=False
    ),
    "horn": Habits((60,), 38, 77, vibrato=0.02, mellowing=1),
    "oboe": Habits((68,), 58, 91, vibrato=0.15),
    "piano": Habits((0, 0, 1), 24, 102, body=2, mellowing=0.7, most_notes=6, sustains=False),
    "saxophone": Habits((64, 65, 65, 66, 66, 67), 44, 82, vibrato=0.25, slides=0.05),
    "trombone": Habits((57,), 38, 74, vibrato=0.08, slides=0.2, mellowing=1),
    "trumpet": Habits((56, 56, 56, 56, 56, 59), 54, 85, vibrato=0.12, mellowing=0.8),
    "violin": Habits((40, 40, 40, 41, 110), 55, 94, vibrato=0.4, slides=0.15, body=4, most_notes=2),
    "voice": Habits((52, 53), 45, 81, vibrato=0.8, slides=0.9, body=2),
}
UNKNOWN = Habits((), 0, 127)
