"""The notes of a MIDI file, in seconds."""

import io
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import accumulate

import mido
import numpy as np

from mircrf.errors import InputError
from mircrf.music.note import DRUMS, Note

_DRUM_CHANNEL = 9
_VOLUME, _EXPRESSION, _PEDAL = 7, 11, 64
_SYSTEM_EXCLUSIVE, _META = (0xF0, 0xF7), 0xFF
_DEFAULT_TEMPO = 500_000  # microseconds to the quarter note

Clock = Callable[[int], float]


def parse_midi(content: bytes, name: str) -> mido.MidiFile:
    try:
        return mido.MidiFile(file=io.BytesIO(_with_restated_status(content)), clip=True)
    except (OSError, EOFError, ValueError, IndexError, mido.KeySignatureError) as error:
        raise InputError(f"{name}: not a readable MIDI file ({error})") from error


def midi_clock(midi: mido.MidiFile) -> Clock:
    """A function from ticks to seconds, through every tempo change in any track."""
    tempos = {0: _DEFAULT_TEMPO}
    for track in midi.tracks:
        tempos |= {tick: event.tempo for tick, event in _timed(track) if event.type == "set_tempo"}
    ticks = np.array([*sorted(tempos), 2**40], float)
    tick_seconds = np.array([tempos[tick] for tick in sorted(tempos)]) / 1e6 / midi.ticks_per_beat
    seconds = np.append(0, np.cumsum(np.diff(ticks) * tick_seconds))
    return lambda tick: float(np.interp(tick, ticks, seconds))


def midi_notes(midi: mido.MidiFile, *, pedal: bool = True) -> list[Note]:
    """Notes as they sound: held by the pedal, and scaled by volume. `part` is the track."""
    return sorted(_notes(midi, pedal))


def _timed(track: mido.MidiTrack) -> Iterator[tuple[int, mido.Message]]:
    return zip(accumulate(event.time for event in track), track, strict=True)


def _merged(midi: mido.MidiFile) -> list[tuple[int, bool, int, int, mido.Message]]:
    """Each event after its tick, its rank within that, its track and its port.

    What one track sets at the very tick of another's note is meant for that note.
    """
    events = []
    for part, track in enumerate(midi.tracks):
        port, struck = part * (midi.type == 2), -1  # The tracks of type 2 share nothing.
        for tick, event in _timed(track):
            port = event.port if event.type == "midi_port" else port
            struck = tick if event.type in ("note_on", "note_off") else struck
            events.append((tick, tick == struck, part, port, event))
    return sorted(events, key=lambda item: item[:2])


def _notes(midi: mido.MidiFile, pedal: bool) -> Iterator[Note]:
    """Programs and controllers hold for a channel, whichever track sets them."""
    clock, channels, tick = midi_clock(midi), defaultdict[tuple[int, int], _Channel](_Channel), 0
    for tick, _, part, port, event in _merged(midi):
        channel = channels[port, getattr(event, "channel", -1)]
        controls = channel.controls
        if event.type == "program_change":
            channel.program = event.program
        elif event.type == "control_change":
            controls[event.control] = event.value
            if event.control == _PEDAL and event.value < 64:
                yield from channel.release(list(channel.pedalled), clock(tick))
        elif event.type == "note_on" and event.velocity:
            yield from channel.release([key := (part, event.note)], start := clock(tick))
            velocity = round(event.velocity * controls[_VOLUME] * controls[_EXPRESSION] / 127**2)
            program = DRUMS if event.channel == _DRUM_CHANNEL else channel.program
            channel.sounding[key] = Note(start, 0.0, event.note, max(velocity, 1), program, part)
        elif event.type in ("note_on", "note_off"):
            if pedal and controls[_PEDAL] >= 64:
                channel.pedalled.add((part, event.note))
            else:
                yield from channel.release([(part, event.note)], clock(tick))
    for channel in channels.values():
        yield from channel.release(list(channel.sounding), clock(tick))


class _Channel:
    """A note is known by its track and its pitch."""

    def __init__(self) -> None:
        self.program, self.controls = 0, {_VOLUME: 127, _EXPRESSION: 127, _PEDAL: 0}
        self.sounding: dict[tuple[int, int], Note] = {}
        self.pedalled: set[tuple[int, int]] = set()

    def release(self, keys: list[tuple[int, int]], end: float) -> list[Note]:
        self.pedalled.difference_update(keys)
        return [self.sounding.pop(key)._replace(end=end) for key in keys if key in self.sounding]


def _with_restated_status(content: bytes) -> bytes:
    """Repeat the status byte that some files leave running across a system-exclusive message."""
    chunks, position = [], 0
    while position < len(content):
        end = position + 8 + int.from_bytes(content[position + 4 : position + 8])
        chunk, position = content[position:end], end
        if chunk.startswith(b"MTrk") and b"\xf7" in chunk and end <= len(content):
            with suppress(IndexError):  # mido says what is wrong with a damaged track
                events = _restated(chunk[8:])
                chunk = b"MTrk" + len(events).to_bytes(4) + events
        chunks.append(chunk)
    return b"".join(chunks)


def _restated(track: bytes) -> bytes:
    mended, position, status, interrupted = bytearray(), 0, 0, False
    while position < len(track):
        _, start = _variable_number(track, position)
        mended += track[position:start]
        first = track[start]
        if first == _META or first in _SYSTEM_EXCLUSIVE:
            length, position = _variable_number(track, start + 1 + (first == _META))
            position += length
            interrupted |= first != _META
        else:
            if first >= 0x80:
                status = first
            elif interrupted and status:
                mended.append(status)
            data_bytes = 1 if 0xC0 <= status < 0xE0 else 2
            position, interrupted = start + (first >= 0x80) + data_bytes, False
        mended += track[start:position]
    return bytes(mended)


def _variable_number(track: bytes, position: int) -> tuple[int, int]:
    """A number of up to four bytes, seven bits to each, and the position after it."""
    value = 0
    for index in range(position, position + 4):
        value = value << 7 | track[index] & 0x7F
        if track[index] < 0x80:
            return value, index + 1
    raise IndexError(position)
