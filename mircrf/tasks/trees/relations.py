"""What kind a chord is, and how one chord stands to a later one."""

from enum import IntEnum

import numpy as np

from mircrf.music.chord import Chord


class Kind(IntEnum):
    MAJOR = 0
    MINOR_SEVENTH = 1
    MINOR = 2  # the triad, or with a sixth or a major seventh: mostly a tonic
    DOMINANT = 3
    SUSPENDED = 4
    HALF_DIMINISHED = 5
    DIMINISHED = 6
    NONE = 7  # before the first chord, or after the last


class Move(IntEnum):
    NONE = 0
    SAME_CHORD = 1
    SAME_ROOT = 2
    DOMINANT_RESOLVES = 3
    TWO_FIVE = 4
    FIFTH_DOWN = 5
    TRITONE_SUBSTITUTE = 6
    BACK_DOOR = 7
    LEADING_NOTE = 8
    STEP_UP = 9
    STEP_DOWN = 10
    FIFTH_UP = 11
    THIRD_DOWN = 12
    OTHER = 13


# By `Kind`: the two minor kinds are one family, and so are dominant and suspended.
FAMILIES = np.array([0, 1, 1, 2, 2, 3, 4, 5])
# By `Move`: none, prolongation, resolution, two-five, and any other.
ROLES = np.array([0, 1, 1, 2, 3, 2, 2, 2, 2, 4, 4, 4, 4, 4])
NO_INTERVAL = 12


def kind_of(chord: Chord) -> Kind:
    tones = chord.tones
    if 4 in tones:
        augmented = 8 in tones and not tones & {7, 11}
        return Kind.DOMINANT if 10 in tones or augmented else Kind.MAJOR
    if 3 not in tones:
        return Kind.SUSPENDED if tones & {2, 5} else Kind.MAJOR
    if 6 in tones and 7 not in tones:
        return Kind.HALF_DIMINISHED if 10 in tones else Kind.DIMINISHED
    return Kind.MINOR_SEVENTH if 10 in tones else Kind.MINOR


def intervals_between(roots: np.ndarray) -> np.ndarray:
    """[a, b] is the semitones up from chord a to chord b. One more row and column are no chord."""
    return np.pad((roots - roots[:, None]) % 12, (0, 1), constant_values=NO_INTERVAL)


def moves_between(intervals: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """[a, b] is the `Move` from chord a to chord b: the first of these that holds."""
    first, family = kinds[:, None], FAMILIES[kinds]
    dominant = family == FAMILIES[Kind.DOMINANT]
    second_degree = np.isin(first, (Kind.MINOR_SEVENTH, Kind.HALF_DIMINISHED))
    tests = {
        Move.NONE: intervals == NO_INTERVAL,
        Move.SAME_CHORD: (intervals == 0) & (family[:, None] == family),
        Move.SAME_ROOT: intervals == 0,
        Move.DOMINANT_RESOLVES: (intervals == 5) & dominant[:, None],
        Move.TWO_FIVE: (intervals == 5) & second_degree & dominant,
        Move.FIFTH_DOWN: intervals == 5,
        Move.TRITONE_SUBSTITUTE: (intervals == 11) & dominant[:, None],
        Move.BACK_DOOR: (intervals == 2) & dominant[:, None],
        Move.LEADING_NOTE: (intervals == 1) & (first == Kind.DIMINISHED),
        Move.STEP_UP: np.isin(intervals, (1, 2)),
        Move.STEP_DOWN: np.isin(intervals, (10, 11)),
        Move.FIFTH_UP: intervals == 7,
        Move.THIRD_DOWN: np.isin(intervals, (8, 9)),
    }
    return np.select(list(tests.values()), list(map(int, tests)), int(Move.OTHER))
