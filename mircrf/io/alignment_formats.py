"""The files that an alignment can be written as."""

import io
import json
from collections import defaultdict
from collections.abc import Iterable, Sequence

from mircrf.io.formats import Format, Formats
from mircrf.music.aligned_score import AlignedNote, AlignedScore, TempoPoint

_JSON_FORMAT_VERSION = 1
_TICKS_PER_QUARTER = 500  # At MIDI's default tempo, a tick is then a millisecond.
_CHANNELS = [channel for channel in range(16) if channel != 9]  # 9 is for drums
_VELOCITY = 80


def _table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "".join(",".join(map(str, row)) + "\n" for row in (columns, *rows))


def _json(alignment: AlignedScore) -> str:
    document = {
        "format_version": _JSON_FORMAT_VERSION,
        "task": "alignment",
        "confidence": alignment.confidence,
        "transposition": alignment.transposition,
        "tuning": alignment.tuning,
        "notes": [note._asdict() for note in alignment],
        "tempo_curve": [point._asdict() for point in alignment._tempo],
    }
    return json.dumps(document, indent=1) + "\n"


def _midi(alignment: AlignedScore) -> bytes:
    """A track for each part, in time and in key with the recording."""
    import mido

    spans: dict[int, dict[tuple[int, int], int]] = defaultdict(dict)
    for note, end, part in zip(alignment, alignment._ends, alignment._parts, strict=True):
        if 0 <= (pitch := note.midi_pitch + alignment.transposition) <= 127:
            spans[part][pitch, round(1000 * note.seconds)] = round(1000 * end)
    midi = mido.MidiFile(ticks_per_beat=_TICKS_PER_QUARTER)
    for index, part in enumerate(sorted(spans)):
        events = []
        next_start: dict[int, int] = {}
        for (pitch, start), end in sorted(spans[part].items(), reverse=True):
            # A release after the next attack of its pitch would cut that note off.
            release = max(min(end, next_start.get(pitch, end)), start + 1)
            events += [(start, _VELOCITY, pitch), (release, 0, pitch)]
            next_start[pitch] = start
        track, channel, now = midi.add_track(), _CHANNELS[index % len(_CHANNELS)], 0
        for tick, velocity, pitch in sorted(events):
            kind = "note_on" if velocity else "note_off"
            track.append(
                mido.Message(kind, channel=channel, note=pitch, velocity=velocity, time=tick - now)
            )
            now = tick
    midi.save(file=(buffer := io.BytesIO()))
    return buffer.getvalue()


ALIGNMENT_FORMATS: Formats[AlignedScore] = Formats(
    csv=Format((".csv",), lambda alignment: _table(AlignedNote._fields, alignment)),
    json=Format((".json",), _json),
    midi=Format((".mid", ".midi"), _midi, binary=True),
    tempo=Format((".tempo",), lambda alignment: _table(TempoPoint._fields, alignment._tempo)),
)
