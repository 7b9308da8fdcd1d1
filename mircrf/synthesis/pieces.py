"""Notes with whatever labels they have, which follow them through changes of time and key."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from mircrf.io.alignments import Onsets
from mircrf.music.beat import Beat
from mircrf.music.chord import PITCH_NAMES, parse_harte, pitch_class
from mircrf.music.key import Key
from mircrf.music.note import Note
from mircrf.music.segment import Segment

Style = Literal[
    "as written",
    "band",
    "pop",
    "chorale",
    "chamber",
    "classical",
    "piano",
    "guitar",
    "soloists",
    "solo",
]


def onsets_between(onsets: Onsets, start: float, end: float) -> Onsets:
    inside = (onsets.seconds >= start) & (onsets.seconds < end)
    return Onsets._make(None if column is None else column[inside] for column in onsets)


@dataclass(frozen=True)
class Piece:
    """Times are in seconds.

    Attributes
    ----------
    style
        What kind of music it is, and so how it may be orchestrated.
    keys
        Labelled as "F minor", or by the tonic alone.
    onsets
        When the notes of a score are played. The pitches stay those of the score.
    shift
        The semitones by which it has been transposed.
    unpedalled
        The notes as the fingers held them, for instruments that have no pedal.
    """

    notes: list[Note]
    style: Style = "as written"
    chords: list[Segment] = field(default_factory=list)
    beats: list[Beat] = field(default_factory=list)
    keys: list[Segment] = field(default_factory=list)
    sections: list[Segment] = field(default_factory=list)
    onsets: Onsets | None = None
    shift: int = 0
    unpedalled: list[Note] = field(default_factory=list)

    @property
    def end(self) -> float:
        return max((note.end for note in self.notes), default=0.0)

    @property
    def beat_times(self) -> np.ndarray:
        return np.array([beat.time for beat in self.beats], float)

    @property
    def beat_positions(self) -> np.ndarray:
        """0 where the position is unknown."""
        return np.array([beat.position or 0 for beat in self.beats], int)

    @property
    def period(self) -> float:
        """The usual length of a beat. Without beats, the shortest chords are taken as a guide."""
        if len(self.beats) > 1:
            return float(np.median(np.diff(self.beat_times)))
        shortest = float(np.quantile([c.end - c.start for c in self.chords] or [0.5], 0.05))
        return 0.4 * 2 ** (np.log2(shortest / 0.4) % 1)

    def warped(self, clock: Callable[[np.ndarray], np.ndarray]) -> "Piece":
        """With every time moved by `clock`, which must not turn back."""

        def spans(items: list[Note] | list[Segment]) -> list[list[float]]:
            return list(clock(np.reshape([(i.start, i.end) for i in items], (-1, 2))).tolist())

        def notes(old: list[Note]) -> list[Note]:
            return [Note(a, b, *note[2:]) for note, (a, b) in zip(old, spans(old), strict=True)]

        def segments(old: list[Segment]) -> list[Segment]:
            moved = zip(old, spans(old), strict=True)
            return [Segment(start, end, one.label) for one, (start, end) in moved if end > start]

        beats = zip(clock(self.beat_times).tolist(), self.beats, strict=True)
        return replace(
            self,
            notes=notes(self.notes),
            unpedalled=notes(self.unpedalled),
            beats=[Beat(time, beat.position) for time, beat in beats],
            onsets=self.onsets and self.onsets._replace(seconds=clock(self.onsets.seconds)),
            chords=segments(self.chords),
            keys=segments(self.keys),
            sections=segments(self.sections),
        )

    def excerpt(self, start: float, seconds: float) -> "Piece":
        """A note held into it would be a false onset, so only a chord's label keeps one."""
        end = start + seconds

        def heard(notes: list[Note]) -> list[Note]:
            begun = (note for note in notes if note.start < end)
            return [n for n in begun if n.start >= start or (self.chords and n.end > start)]

        onsets = self.onsets and onsets_between(self.onsets, start, end)
        beats = [beat for beat in self.beats if start <= beat.time < end]
        notes, unpedalled = heard(self.notes), heard(self.unpedalled)
        cut = replace(self, notes=notes, unpedalled=unpedalled, beats=beats, onsets=onsets)
        return cut.warped(lambda times: np.clip(times - start, 0, seconds))

    def transposed(self, semitones: int) -> "Piece":
        def moved(notes: list[Note]) -> list[Note]:
            pitches = (note.pitch + semitones * (note.program >= 0) for note in notes)
            pairs = zip(notes, pitches, strict=True)
            return [note._replace(pitch=min(max(pitch, 0), 127)) for note, pitch in pairs]

        def key(label: str) -> str:
            if " " in label:
                return str(Key.parse(label).transposed(semitones))
            return PITCH_NAMES[(pitch_class(label) + semitones) % 12]

        return replace(
            self,
            notes=moved(self.notes),
            unpedalled=moved(self.unpedalled),
            chords=[replace(c, label=Key(0).spell(c.label, semitones)) for c in self.chords],
            keys=[replace(one, label=key(one.label)) for one in self.keys],
            shift=self.shift + semitones,
        )

    def chord_agreement(self) -> float:
        """The share of note time in the labelled chord, which is low where labels have slipped."""
        chords = [(item, chord) for item in self.chords if (chord := parse_harte(item.label))]
        notes = np.array([note[:3] for note in self.notes if note.program >= 0]).reshape(-1, 3)
        inside = total = 0.0
        for segment, chord in chords:
            overlap = np.diff(np.clip(notes[:, :2], segment.start, segment.end))[:, 0]
            inside += overlap[np.isin(notes[:, 2] % 12, list(chord.pitch_classes))].sum()
            total += overlap.sum()
        return inside / total if total else 0.0
