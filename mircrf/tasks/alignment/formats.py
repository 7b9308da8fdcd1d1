"""The files that an alignment can be written as."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle, groupby

from mircrf.io.documents import Observation, csv_text, jams_text, json_text
from mircrf.io.formats import Format, Formats
from mircrf.tasks.alignment.result import AlignedNote, Alignment, TempoPoint

_TICKS_PER_QUARTER = 500  # At MIDI's default tempo, a tick is then a millisecond.
_CHANNELS = [channel for channel in range(16) if channel != 9]  # 9 is for drums
_VELOCITY = 80
_LEVEL = 0.8


def _json(alignment: Alignment) -> str:
    return json_text(
        "alignment",
        confidence=alignment.confidence,
        transposition=alignment.transposition,
        tuning=alignment.tuning,
        notes=[note._asdict() for note in alignment],
        tempo_curve=[point._asdict() for point in alignment._tempo],
    )


def _jams(alignment: Alignment) -> str:
    """The notes as they sound, and in step with them their places in the score."""
    notes = [
        Observation(note.seconds, duration, pitch, note.confidence)
        for note, duration, pitch in _sounding(alignment)
    ]
    places = [
        observation._replace(value=[note.score_quarter, note.midi_pitch, note.bar, note.beat])
        for note, observation in zip(alignment, notes, strict=True)
    ]
    duration = max(alignment._ends, default=0.0)
    return jams_text([("note_midi", notes), ("vector", places)], duration=duration)


def _audacity(alignment: Alignment) -> str:
    """A point label for each onset of the score, at its first note."""
    onsets = (list(notes) for _, notes in groupby(alignment, lambda note: note.score_quarter))
    firsts = (min(notes, key=lambda note: note.seconds) for notes in onsets)
    return "".join(f"{n.seconds:.3f}\t{n.seconds:.3f}\t{_place(n)}\n" for n in firsts)


def _note_layer(alignment: Alignment) -> str:
    """Time, pitch, duration, level and label, in time order, as Sonic Visualiser needs."""
    notes = sorted(_sounding(alignment), key=lambda item: item[0].seconds)
    rows = ((f"{n.seconds:.3f}", pitch, f"{d:.3f}", _LEVEL, _place(n)) for n, d, pitch in notes)
    return csv_text(None, rows)


def _sounding(alignment: Alignment) -> Iterator[tuple[AlignedNote, float, int]]:
    """Each note with its duration, and its pitch in the recording."""
    for note, end in zip(alignment, alignment._ends, strict=True):
        yield note, round(max(end - note.seconds, 0), 6), note.midi_pitch + alignment.transposition


def _place(note: AlignedNote) -> str:
    return f"bar {note.bar} beat {note.beat:g}"


def _midi(alignment: Alignment) -> bytes:
    """A track for each part, in time and in key with the recording."""
    from mircrf.io.midi_writing import midi_bytes, note_events

    spans: dict[int, dict[tuple[int, int], int]] = defaultdict(dict)
    for note, end, part in zip(alignment, alignment._ends, alignment._parts, strict=True):
        if 0 <= (pitch := note.midi_pitch + alignment.transposition) <= 127:
            spans[part][pitch, round(1000 * note.seconds)] = round(1000 * end)
    tracks = (
        note_events(
            ((start, end, pitch, _VELOCITY) for (pitch, start), end in spans[part].items()), channel
        )
        for part, channel in zip(sorted(spans), cycle(_CHANNELS), strict=False)
    )
    return midi_bytes(tracks, kind=1, ticks=_TICKS_PER_QUARTER)


ALIGNMENT_FORMATS = Formats[Alignment](
    {
        "csv": Format((".csv",), lambda alignment: csv_text(AlignedNote._fields, alignment)),
        "json": Format((".json",), _json),
        "midi": Format((".mid", ".midi"), _midi, binary=True),
        "tempo": Format((".tempo",), lambda aligned: csv_text(TempoPoint._fields, aligned._tempo)),
        "jams": Format((".jams",), _jams),
        "audacity": Format((".txt",), _audacity),
        "sonic-visualiser": Format((".csv",), _note_layer),
    }
)
