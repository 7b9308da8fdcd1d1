"""A played note."""

from typing import NamedTuple

DRUMS = -1  # in place of a General MIDI program


class Note(NamedTuple):
    start: float
    end: float
    pitch: int
    velocity: int = 80
    program: int = 0
    part: int = 0
