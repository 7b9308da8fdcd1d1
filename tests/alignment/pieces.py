"""Small pieces made for the tests: as MusicXML, and played by a sum of partials."""

import numpy as np

from mircrf.io.alignments import Onsets

RATE = 16000
_STEPS = "C C D D E F F G G A A B".split()  # noqa: SIM905
_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])
START = '<barline location="left"><repeat direction="forward"/></barline>'
END = '<barline><repeat direction="backward"/></barline>'


def ending(number, kind="start"):
    return f'<barline><ending number="{number}" type="{kind}"/></barline>'


def words(text):
    return f"<direction><direction-type><words>{text}</words></direction-type></direction>"


def note(pitch, quarters=1, extra=""):
    sharp = int(pitch % 12 in (1, 3, 6, 8, 10))
    return (
        f"<note>{extra}<pitch><step>{_STEPS[pitch % 12]}</step><alter>{sharp}</alter>"
        f"<octave>{pitch // 12 - 1}</octave></pitch>"
        f"<duration>{round(12 * quarters)}</duration></note>"
    )


def musicxml(*parts, first_number=1):
    """Each part is a list of the contents of its bars, which are in 4/4."""
    opening = (
        "<attributes><divisions>12</divisions>"
        "<time><beats>4</beats><beat-type>4</beat-type></time></attributes>"
    )
    text = "<score-partwise>"
    for part in parts:
        bars = (
            f'<measure number="{first_number + n}">{"" if n else opening}{bar}</measure>'
            for n, bar in enumerate(part)
        )
        text += f"<part>{''.join(bars)}</part>"
    return text + "</score-partwise>"


class Piece:
    """Four chords of two notes in each bar. `signs` maps bars, from 0, to extra MusicXML."""

    def __init__(self, bar_count=8, signs=None, seed=0):
        rng = np.random.default_rng(seed)
        degrees = rng.integers(0, 10, (bar_count, 4, 2))
        self.chords = _SCALE[degrees % 7] + 12 * (degrees // 7) + [48, 72]
        self.xml = musicxml([
            "".join(note(low) + note(high, extra="<chord/>") for low, high in bar)
            + (signs or {}).get(index, "")
            for index, bar in enumerate(self.chords)
        ])  # fmt: skip

    def save(self, folder):
        (path := folder / "piece.musicxml").write_text(self.xml)
        return path

    def play(self, bars=None, *, shift=0.0, lead=0.5, pauses=None, spread=0.0):
        """Samples and true onsets, with rubato. `pauses` maps the count of a chord to seconds."""
        rows, time = [], lead
        order = range(len(self.chords)) if bars is None else bars
        for count, (bar, beat) in enumerate((bar, beat) for bar in order for beat in range(4)):
            low, high = self.chords[bar, beat]
            rows += [(4 * bar + beat, low, time), (4 * bar + beat, high, time + spread)]
            time += 0.4 * (1 + 0.25 * np.sin(count / 4)) + (pauses or {}).get(count, 0)
        samples = np.zeros(int((time + 1) * RATE))
        for _, pitch, start in rows:
            sound = tone(pitch + shift)
            samples[int(start * RATE) :][: len(sound)] += sound
        samples += np.random.default_rng(0).normal(0, 1e-3, len(samples))
        return (0.2 * samples).astype(np.float32), Onsets(*np.array(rows).T)


def tone(pitch):
    seconds = np.arange(int(0.4 * RATE)) / RATE
    hertz = 440 * 2 ** ((pitch - 69) / 12)
    numbers = np.arange(1, min(7, 7000 / hertz))[:, None]
    partials = np.sin(2 * np.pi * hertz * numbers * seconds) / numbers**1.3
    envelope = np.exp(-4 * seconds) * np.minimum(1, np.minimum(seconds, 0.4 - seconds) / 0.005)
    return partials.sum(axis=0) * envelope
