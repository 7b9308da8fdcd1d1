"""Note names as places on the line of fifths: C is 0, G is 1, F# is 6 and Gb is -6."""

import math

_LETTERS = "FCGDAEB"


def fifths_of(letter: str, alter: float = 0) -> int:
    return _LETTERS.index(letter) - 1 + 7 * math.floor(alter + 0.5)


def letter_and_alter(fifths: int) -> tuple[str, int]:
    alter, letter = divmod(fifths + 1, 7)
    return _LETTERS[letter], alter


def note_name(fifths: int) -> str:
    letter, alter = letter_and_alter(fifths)
    return letter + "#" * alter + "b" * -alter


def spelled_near(pitch: int, centre: float) -> int:
    """The spelling of a pitch that lies nearest to a place on the line."""
    fifths = 7 * pitch % 12
    return fifths + 12 * math.floor((centre - fifths) / 12 + 0.5)


def key_signature(key: str) -> int:
    """The sharps of a key such as "Gb major"; flats count as negative."""
    tonic, mode = key.split()
    return fifths_of(tonic[0], tonic.count("#") - tonic.count("b")) - 3 * (mode == "minor")
