"""What `transcribe_notes` returns, and the files that it is written as."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mircrf.io.documents import Observation, csv_text, jams_text, json_text
from mircrf.io.figures import BLUE, GREY, Drawable, png_bytes, time_axis
from mircrf.io.formats import Format, Formats
from mircrf.music.chart import ChartBar
from mircrf.music.chord import PITCH_NAMES
from mircrf.music.listing import Listing
from mircrf.storage.atomic import PathLike
from mircrf.tasks.notes.model import TranscribedNote

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False)
class Notes(Listing[TranscribedNote], Drawable):
    """The notes of a recording in the order of their starts. `plot` draws a piano roll.

    Each is a named tuple of `start` and `end` in seconds, `midi_pitch`, a `velocity` from 1 to 127
    and a `confidence`.
    """

    _duration: float = field(compare=False)
    _title: str = field(default="", compare=False)
    _bars: Sequence[ChartBar] = field(default=(), compare=False)

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write a file, whole or not at all, in the named format or the one of its extension."""
        NOTE_FORMATS.save(self, path, format)

    def _draw(self, figure: "Figure") -> None:
        from matplotlib.colors import to_rgba

        pitches, axes = [note.midi_pitch for note in self] or [60], figure.subplots()
        low, high = min(pitches) // 12 * 12, max(pitches) // 12 * 12 + 12
        figure.set_figheight(1.4 + 0.07 * max(high - low, 30))
        for pitch in sorted(set(pitches)):
            own = [note for note in self if note.midi_pitch == pitch]
            colours = [to_rgba(BLUE, 0.15 + 0.85 * note.confidence) for note in own]
            spans = [(note.start, note.end - note.start) for note in own]
            axes.broken_barh(spans, (pitch - 0.5, 1), facecolors=colours, edgecolor="white", lw=0.3)
        octaves = range(low, high + 1, 12)
        axes.set_yticks(octaves, list(map(note_name, octaves)))
        axes.set(ylim=(low - 1, high + 1), axisbelow=True)
        axes.grid(axis="y", color=GREY, alpha=0.2)
        time_axis(axes, self._duration)
        axes.set_title("paler notes are less sure", loc="left")

    def __repr__(self) -> str:
        return f"<Notes: {len(self)} in {self._duration:.1f} s>"


def note_name(pitch: int) -> str:
    """Middle C is C4."""
    return f"{PITCH_NAMES[pitch % 12]}{pitch // 12 - 1}"


def midi(notes: Notes) -> bytes:
    """As they were played: on bars, too, nothing is quantised."""
    from mircrf.io.midi_writing import TempoMap, midi_bytes, note_events

    tempo_map = TempoMap(notes._bars, notes._duration)
    ticks = tempo_map.by_tempos([note[:2] for note in notes]).tolist()
    played = [(a, b, n.midi_pitch, n.velocity) for (a, b), n in zip(ticks, notes, strict=True)]
    return midi_bytes([[*tempo_map.events(), *note_events(played)]], kind=0)


def _json(notes: Notes) -> str:
    return json_text("notes", notes=[note._asdict() for note in notes])


def _jams(notes: Notes) -> str:
    played = (
        Observation(n.start, round(n.end - n.start, 3), n.midi_pitch, n.confidence) for n in notes
    )
    return jams_text([("note_midi", played)], duration=notes._duration, title=notes._title)


NOTE_FORMATS = Formats[Notes](
    csv=Format((".csv",), lambda notes: csv_text(TranscribedNote._fields, notes)),
    midi=Format((".mid", ".midi"), midi, binary=True),
    json=Format((".json",), _json),
    jams=Format((".jams",), _jams),
    roll=Format((".png",), lambda notes: png_bytes(notes.plot(title=notes._title)), binary=True),
)
