"""The demo corpus of alignment: eight short pieces, each as a MIDI score and played with rubato."""

import io
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np

from mircrf.music.note import Note
from mircrf.storage.atomic import write_bytes, write_text
from mircrf.synthesis import sines

_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])
_PROGRAMS = (sines.PIANO, sines.GUITAR, sines.CLARINET, sines.PIANO)
_PIECES = 8
_TICKS = 480  # to the quarter


class Piece(NamedTuple):
    """The same notes twice: `written` in quarters, and `played` in seconds."""

    written: list[Note]
    played: list[Note]

    def onset_lines(self) -> str:
        pairs = zip(self.written, self.played, strict=True)
        rows = (f"{note.start:g},{note.pitch},{played.start:.4f}\n" for note, played in pairs)
        return "score_quarter,midi_pitch,seconds\n" + "".join(rows)


def compose(seed: int, bars: int = 6) -> Piece:
    """A tune in crotchets and quavers over two lower voices, in 4/4."""
    rng = np.random.default_rng(seed)
    key, program = int(rng.integers(-4, 5)), _PROGRAMS[seed % len(_PROGRAMS)]

    def note(start: float, length: float, degree: int) -> Note:
        return Note(start, start + length, int(48 + key + 12 * (degree // 7) + _SCALE[degree % 7]))

    written, tune = [], 16
    for quarter in range(4 * bars):
        if quarter % 2 == 0:
            root = int(rng.integers(7))
            written += [note(quarter, 2, root), note(quarter, 2, root + int(rng.choice([2, 4])))]
        for offset, length in [(0, 1)] if rng.random() < 0.5 else [(0, 0.5), (0.5, 0.5)]:
            tune = int(np.clip(tune + rng.integers(-2, 3), 12, 20))
            written.append(note(quarter + offset, length, tune))

    quavers = np.arange(8 * bars + 1)
    rubato = 0.25 * np.sin(quavers / 6 + rng.uniform(0, 6)) + rng.normal(0, 0.08, len(quavers))
    clock = 0.5 + np.cumsum(rng.uniform(0.22, 0.32) * np.exp(rubato))
    played = []
    for start, end, pitch, *_ in written:
        onset = float(clock[int(2 * start)] + rng.normal(0, 0.012))
        loudness = int(rng.integers(50, 100))
        played.append(Note(onset, float(clock[int(2 * end)]), pitch, loudness, program))
    return Piece(written, played)


def midi_file(notes: list[Note]) -> bytes:
    """Their times are taken as quarters, which last half a second."""
    events = sorted(
        (round(_TICKS * time), velocity, note.pitch)
        for note in notes
        for time, velocity in ((note.start, note.velocity), (note.end, 0))
    )
    waits = np.diff([tick for tick, *_ in events], prepend=0).tolist()
    track = mido.MidiTrack(
        mido.Message("note_on", note=pitch, velocity=velocity, time=wait)
        for wait, (_, velocity, pitch) in zip(waits, events, strict=True)
    )
    stream = io.BytesIO()
    mido.MidiFile(tracks=[track], ticks_per_beat=_TICKS).save(file=stream)
    return stream.getvalue()


def write(folder: Path) -> None:
    for number in range(_PIECES):
        piece, name = compose(number), f"piece{number + 1}"
        write_bytes(folder / f"{name}.mid", midi_file(piece.written))
        sines.write_audio(folder / f"{name}.wav", sines.synthesise(piece.played))
        write_text(folder / f"{name}.onsets.csv", piece.onset_lines())
