"""Short pieces in four parts, made from their own Roman numerals, with passing notes added."""

from pathlib import Path

import numpy as np

from mircrf.music.spelling import letter_and_alter, note_name

_PIECES, _PHRASES = 40, 4
# Each chord's notes on the line of fifths, counted from the tonic, with the bass first.
_CHORDS = (
    {"I": (0, 4, 1), "I6": (4, 1, 0), "vi": (3, 0, 4), "IV": (-1, 3, 0), "ii6": (-1, 3, 2)},
    {"i": (0, -3, 1), "i6": (-3, 1, 0), "VI": (-4, 0, -3), "iv": (-1, -4, 0), "iio6": (-1, -4, 2)},
)
_DOMINANTS = {"V": (1, 5, 2), "V7": (1, 5, 2, -1), "V65": (5, 2, -1, 1), "V65/V": (6, 3, 0, 2)}
_LOWEST = (62, 57, 52, 41)  # of each voice


def write(folder: Path) -> None:
    """A .musicxml and a .rntxt for each piece."""
    rng = np.random.default_rng(0)
    for number in range(1, _PIECES + 1):
        score, analysis = compose(rng)
        (folder / f"piece-{number:02}.musicxml").write_text(score, encoding="utf-8")
        (folder / f"piece-{number:02}.rntxt").write_text(analysis, encoding="utf-8")


def compose(rng: np.random.Generator) -> tuple[str, str]:
    """Four phrases of four bars, of which the third is in the dominant or the relative major."""
    home, minor = int(rng.integers(-2, 4)), bool(rng.random() < 0.4)
    away = (home - 3 if minor else home + 1, False)
    voices: list[list[str]] = [[] for _ in _LOWEST]
    lines = ["Analyst: model-labelled", "Time Signature: 4/4"]
    for phrase in range(_PHRASES):
        tonic, is_minor = away if phrase == 2 else (home, minor)
        figures, chords = _phrase(is_minor, rng), _CHORDS[is_minor] | _DOMINANTS
        key = note_name(tonic).lower() if is_minor else note_name(tonic)
        for first, second in zip(figures[::2], figures[1::2], strict=True):
            lines.append(f"m{len(voices[0]) + 1} {key}: {first} b3 {second}")
            halves = [_voiced(chords[one], tonic, is_minor, rng) for one in (first, second)]
            for bars, *notes in zip(voices, *halves, strict=True):
                bars.append("".join(notes))
    return _musicxml(voices), "\n".join(lines) + "\n"


def _phrase(minor: bool, rng: np.random.Generator) -> list[str]:
    tonic, inverted, sixth, fourth, second = _CHORDS[minor]
    options = [
        *([tonic], [inverted, sixth, "V65"], [tonic, inverted], [sixth, fourth]),
        *([fourth, second], ["V65/V", second, "V"], ["V", "V7"], [tonic]),
    ]
    return [str(rng.choice(choices)) for choices in options]


def _voiced(chord: tuple[int, ...], tonic: int, minor: bool, rng: np.random.Generator) -> list[str]:
    """Half a bar of each voice. An upper one may step to its neighbour and back."""
    upper = rng.permutation(chord[-3:]).tolist()
    voices = []
    for voice, (fifths, lowest) in enumerate(zip([*upper, chord[0]], _LOWEST, strict=True)):
        pitch = lowest + (7 * (tonic + fifths) - lowest) % 12
        if voice < 2 and rng.random() < 0.4:
            step = 2 if fifths + 2 <= (2 if minor else 5) else -5  # up a tone, or a semitone
            neighbour = _note(tonic + fifths + step, pitch + 7 * step % 12, 1)
            main = [_note(tonic + fifths, pitch, quavers) for quavers in (1, 2)]
            voices.append(neighbour.join(main))
        else:
            voices.append(_note(tonic + fifths, pitch, 4))
    return voices


def _note(fifths: int, pitch: int, quavers: int) -> str:
    letter, alter = letter_and_alter(fifths)
    name = (
        f"<step>{letter}</step><alter>{alter}</alter><octave>{(pitch - alter) // 12 - 1}</octave>"
    )
    return f"<note><pitch>{name}</pitch><duration>{quavers}</duration></note>"


def _musicxml(voices: list[list[str]]) -> str:
    time = "<time><beats>4</beats><beat-type>4</beat-type></time>"
    opening = f"<attributes><divisions>2</divisions>{time}</attributes>"
    listed, parts = "", ""
    for name, bars in zip(("Soprano", "Alto", "Tenor", "Bass"), voices, strict=True):
        listed += f'<score-part id="{name}"><part-name>{name}</part-name></score-part>'
        measures = (
            f'<measure number="{n}">{opening * (n == 1)}{notes}</measure>\n'
            for n, notes in enumerate(bars, start=1)
        )
        parts += f'<part id="{name}">\n{"".join(measures)}</part>\n'
    root = (
        f'<score-partwise version="4.0"><part-list>{listed}</part-list>\n{parts}</score-partwise>'
    )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{root}\n'
