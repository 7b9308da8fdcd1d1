"""Mending MIDI that players accept and mido does not."""

from contextlib import suppress

_SYSTEM_EXCLUSIVE, _META = (0xF0, 0xF7), 0xFF


def with_restated_status(content: bytes) -> bytes:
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
