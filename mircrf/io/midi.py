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


def midi_notes(midi: mido.MidiFile) -> list[Note]:
    """Notes as they sound: held by the pedal, and scaled by volume. `part` is the track."""
    clock = midi_clock(midi)
    return sorted(
        note for part, track in enumerate(midi.tracks) for note in _track_notes(track, part, clock)
    )


def _timed(track: mido.MidiTrack) -> Iterator[tuple[int, mido.Message]]:
    return zip(accumulate(event.time for event in track), track, strict=True)


def _track_notes(track: mido.MidiTrack, part: int, clock: Clock) -> Iterator[Note]:
    programs: dict[int, int] = defaultdict(int)
    controls: dict[int, dict[int, int]] = defaultdict(
        lambda: {_VOLUME: 127, _EXPRESSION: 127, _PEDAL: 0}
    )
    sounding: dict[tuple[int, int], Note] = {}
    pedalled: set[tuple[int, int]] = set()

    def release(keys: list[tuple[int, int]], tick: int) -> list[Note]:
        pedalled.difference_update(keys)
        return [sounding.pop(key)._replace(end=clock(tick)) for key in keys if key in sounding]

    tick = 0
    for tick, event in _timed(track):
        if event.type == "program_change":
            programs[event.channel] = event.program
        elif event.type == "control_change":
            controls[event.channel][event.control] = event.value
            if event.control == _PEDAL and event.value < 64:
                yield from release([key for key in pedalled if key[0] == event.channel], tick)
        elif event.type == "note_on" and event.velocity:
            key, control = (event.channel, event.note), controls[event.channel]
            yield from release([key], tick)
            velocity = round(event.velocity * control[_VOLUME] * control[_EXPRESSION] / 127**2)
            program = DRUMS if event.channel == _DRUM_CHANNEL else programs[event.channel]
            sounding[key] = Note(clock(tick), 0.0, event.note, max(velocity, 1), program, part)
        elif event.type in ("note_on", "note_off"):
            if controls[event.channel][_PEDAL] >= 64:
                pedalled.add((event.channel, event.note))
            else:
                yield from release([(event.channel, event.note)], tick)
    yield from release(list(sounding), tick)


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
