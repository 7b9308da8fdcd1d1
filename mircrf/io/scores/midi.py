"""A MIDI file as a score: its notes in quarters, and bars from its time signatures."""

from collections import defaultdict, deque
from collections.abc import Iterator

import mido

from mircrf.errors import InputError
from mircrf.io.midi import parse_midi
from mircrf.music.score import Bar, Score, ScoreNote

_DRUM_CHANNEL = 9
_MAX_BARS = 100_000

Timed = tuple[float, int, mido.Message]  # quarters, track, event


def parse_midi_score(content: bytes, name: str) -> Score:
    try:
        midi = parse_midi(_standard_chunks(content), name)
    except InputError as error:
        if not isinstance(error.__cause__, EOFError):
            raise
        raise InputError(f"{name}: MIDI that is cut short, or that breaks the standard") from error
    return midi_score(midi, name)


def midi_score(midi: mido.MidiFile, name: str) -> Score:
    if midi.ticks_per_beat <= 0:
        raise InputError(f"{name}: counts SMPTE frames, not quarter notes; export it with bars")
    events = sorted(_timed(midi), key=lambda item: item[0])
    parts: dict[tuple[int, int], int] = {}
    notes = sorted(_notes(events, parts))
    metres = {0.0: (4.0, 1.0)}
    tempos = {0.0: 120.0}
    for quarter, _, event in events:
        if event.type == "time_signature" and event.numerator and event.denominator <= 128:
            metres[quarter] = 4 * event.numerator / event.denominator, 4 / event.denominator
        elif event.type == "set_tempo" and event.tempo:
            tempos[quarter] = mido.tempo2bpm(event.tempo)
    bars = _bars(metres, notes[-1].quarter if notes else 0.0, name)
    names = tuple(midi.tracks[track].name.strip() for track, _ in parts)
    return Score(name, tuple(notes), tuple(bars), tuple(tempos.items()), part_names=names)


def _standard_chunks(content: bytes) -> bytes:
    """Drop a RIFF wrapper and chunks of unknown kinds, as the standard tells readers to."""
    position, kept = max(content.find(b"MThd"), 0), []
    while position < len(content):
        end = position + 8 + int.from_bytes(content[position + 4 : position + 8])
        if content[position : position + 4] in (b"MThd", b"MTrk"):
            kept.append(content[position:end])
        position = end
    return b"".join(kept)


def _timed(midi: mido.MidiFile) -> Iterator[Timed]:
    tick = 0
    for index, track in enumerate(midi.tracks):
        tick = tick if midi.type == 2 else 0  # The tracks of type 2 follow each other.
        for event in track:
            tick += event.time
            yield tick / midi.ticks_per_beat, index, event


def _notes(events: list[Timed], parts: dict[tuple[int, int], int]) -> Iterator[ScoreNote]:
    """Fills `parts` with the number of each track and channel."""
    drums = {_DRUM_CHANNEL: True}
    sounding: dict[tuple[int, int], deque[float]] = defaultdict(deque)
    for quarter, track, event in events:
        if event.type == "sysex":
            drums |= _drum_assignment(event.data)
        elif event.type in ("note_on", "note_off"):
            part = parts.setdefault((track, event.channel), len(parts))
            starts = sounding[part, event.note]
            if event.type == "note_on" and event.velocity:
                starts += [] if drums.get(event.channel) else [quarter]
            elif starts:
                start = starts.popleft()
                yield ScoreNote(start, 0, event.note, quarter - start, part)
    for (part, pitch), starts in sounding.items():
        yield from (ScoreNote(start, 0, pitch, events[-1][0] - start, part) for start in starts)


def _drum_assignment(data: tuple[int, ...]) -> dict[int, bool]:
    """Roland's GS message that gives a channel to the drums, or takes it from them."""
    if len(data) < 8 or (data[0], *data[2:5], data[5] >> 4, data[6]) != (65, 66, 18, 64, 1, 21):
        return {}
    block = data[5] & 15
    return {_DRUM_CHANNEL if block == 0 else block - (block < 10): data[7] > 0}


def _bars(metres: dict[float, tuple[float, float]], last: float, name: str) -> Iterator[Bar]:
    number = 0
    for start, end in zip(metres, [*list(metres)[1:], float("inf")], strict=True):
        full, beat = metres[start]
        while start < end - 1e-6 and start <= last + 1e-6:
            if (number := number + 1) > _MAX_BARS:
                raise InputError(f"{name}: longer than the limit of {_MAX_BARS} bars")
            yield Bar(start, min(full, end - start), number, beat, full=full)
            start += full
