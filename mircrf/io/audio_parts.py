"""What decoders would drop in silence: sound beyond a stale header, and files joined end to end."""

import io
import re
import struct
import warnings
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, BinaryIO, NamedTuple

from mircrf.errors import MircrfWarning


class _Layout(NamedTuple):
    """Of a file made of chunks, each with a name and a size."""

    first: int  # where the chunks begin
    name_bytes: int
    size: struct.Struct
    alignment: int
    counts_header: bool = False

    @property
    def header(self) -> int:
        return self.name_bytes + self.size.size


_WAV = _Layout(12, 4, struct.Struct("<I"), 2)
_AIFF = _Layout(12, 4, struct.Struct(">I"), 2)
_W64 = _Layout(40, 16, struct.Struct("<Q"), 8, counts_header=True)
_CAF = _Layout(8, 4, struct.Struct(">Q"), 1)
_LAYOUTS = {
    b"RIFF": _WAV, b"RF64": _WAV, b"BW64": _WAV, b"RIFX": _AIFF, b"FORM": _AIFF, b"riff": _W64,
    b"caff": _CAF,
}  # fmt: skip
_TAGS = (b"ID3", b"id3 ", b"TAG", b"APETAGEX", b"LIST")
_STRAY_BYTES = 256  # so few after the sound are not taken for more of it
_READ_BYTES = 2**20
# The first page of an Ogg stream, and the first block of a FLAC file.
_BEGINNINGS = {b"OggS": rb"OggS\0\x02\0{8}", b"fLaC": rb'fLaC[\0\x80]\0\0"'}


class Part(io.RawIOBase):
    """A stretch of a file, read as a file of its own, in which `mended` bytes replace others."""

    def __init__(self, file: BinaryIO, start: int, end: int) -> None:
        self._file, self._start, self._position = file, start, 0
        self.name = str(file.name)  # FFmpeg takes the extension as a hint
        self.size = end - start
        self.mended: dict[int, int] = {}
        self.is_cut_short = False  # and the user has been told

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self.size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        content = bytearray(self.bytes_at(self._position, len(buffer)))
        for place, byte in self.mended.items():
            if 0 <= place - self._position < len(content):
                content[place - self._position] = byte
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)

    def bytes_at(self, offset: int, count: int) -> bytes:
        self._file.seek(self._start + min(offset, self.size))
        return self._file.read(max(0, min(count, self.size - offset)))


def parts_of(file: BinaryIO, name: str) -> Iterator[Part]:
    """The recordings that follow one another in a file, most often one, with true headers."""
    start, end = 0, file.seek(0, io.SEEK_END)
    whole = Part(file, start, end)
    if beginning := _BEGINNINGS.get(whole.bytes_at(0, 4)):
        yield from (Part(file, *span) for span in pairwise([*_starts(whole, beginning), end]))
        return
    while start < end:
        part = Part(file, start, end)
        if layout := _LAYOUTS.get(part.bytes_at(0, 4)):
            _check_chunks(part, layout, name)
        yield part
        start += part.size


def warn_cut_short(name: str, share: float) -> None:
    message = f"{name}: cut short; it holds {share:.0%} of the length that it states"
    warnings.warn(message, MircrfWarning, stacklevel=2)


def _starts(whole: Part, beginning: bytes) -> list[int]:
    found = {0}
    for offset in range(0, whole.size, _READ_BYTES):
        content = whole.bytes_at(offset, _READ_BYTES + 16)
        found.update(offset + match.start() for match in re.finditer(beginning, content))
    # Streams that play together, as a video's do, have their short first pages side by side.
    return [0, *(start for before, start in pairwise(sorted(found)) if start - before > 512)]


def _chunks(part: Part, layout: _Layout, offset: int) -> Iterator[tuple[bytes, int, int]]:
    """The name, and the start and end of the content, of each chunk from `offset` on."""
    length = layout.header
    while len(header := part.bytes_at(offset, length)) == length and header[:4].strip(b"\0"):
        (size,) = layout.size.unpack(header[layout.name_bytes :])
        start = offset + length
        end = start + max(0, size - length * layout.counts_header)
        yield header[:4], start, end
        offset = end + -end % layout.alignment


def _check_chunks(part: Part, layout: _Layout, name: str) -> None:
    """Mend the size of the sound if more follows it, and end `part` where another file begins."""
    chunks = {}
    for kind, start, end in _chunks(part, layout, layout.first):
        chunks[kind] = start
        if kind in (b"data", b"SSND"):
            field, place, stated = layout.size, start - layout.size.size, end - start
            break
    else:
        return
    if b"ds64" in chunks:  # RF64 keeps its sizes there
        field, place = struct.Struct("<Q"), chunks[b"ds64"] + 8
        stated = int.from_bytes(part.bytes_at(place, 8), "little")
    held = part.size - start
    # A program that cannot seek back states no size, or nearly the largest.
    is_unknown = stated <= 8 or stated > max(held, 0.49 * 256**field.size)
    if stated > 1.01 * held + 100 and not is_unknown:
        part.is_cut_short = True
        warn_cut_short(name, held / stated)
    elif stated <= held and (following := _next_file(part, layout, start + stated)):
        part.size = following
    elif is_unknown or stated < held:
        size = min(held + layout.header * layout.counts_header, 256**field.size - 1)
        part.mended = dict(enumerate(field.pack(size), place))
        if kind == b"SSND":  # for AIFF, FFmpeg heeds the size of the whole file too
            part.mended.update(enumerate(field.pack(min(part.size - 8, 2**32 - 1)), 4))
        if not is_unknown:
            message = f"{name}: its header states {stated / held:.0%} of its length; all was read"
            warnings.warn(message, MircrfWarning, stacklevel=2)


def _next_file(part: Part, layout: _Layout, offset: int) -> int | None:
    """Where the chunks, tags or padding after `offset` end; None if there is sound instead."""
    # Some programs leave out the byte that should pad a chunk of odd length.
    for after in (offset + -offset % layout.alignment, offset):
        rest = part.bytes_at(after, _READ_BYTES)
        if len(rest) < _READ_BYTES and len(rest.strip(b"\0")) < _STRAY_BYTES:
            return part.size
        is_metadata = rest.startswith(_TAGS)
        for kind, start, end in _chunks(part, layout, after):
            if _LAYOUTS.get(kind) is layout:
                return start - layout.header
            if not re.fullmatch(rb"[\w ()]{4}", kind) or end > part.size:
                break
            is_metadata = True
        if is_metadata:
            return part.size
    return None
