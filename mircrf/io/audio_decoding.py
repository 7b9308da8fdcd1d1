"""A file's samples, block by block, through FFmpeg or libsndfile."""

import os
import warnings
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from mircrf.errors import InputError, MircrfWarning

if TYPE_CHECKING:
    import av

Block = tuple[int, np.ndarray]  # a sample rate, and samples as (channels, frames)

BLOCK_FRAMES = 2**16
# Leaves out playlists and the like, through which a file could name other files or addresses.
_CONTAINERS = "aac,ac3,aiff,ape,asf,au,avi,caf,flac,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
# Without a header, FFmpeg guesses their length from the bit rate at the start.
_GUESSED_LENGTHS = ("aac", "ac3", "mp3", "mpeg", "mpegts")
_UNKNOWN_WAV_SIZE = 0x7F000000  # and above: what programs write when they cannot seek back


def check_length(name: str, seconds: float, max_hours: float) -> None:
    if seconds > 3600 * max_hours:
        raise InputError(f"{name}: longer than the limit of {max_hours:g} h")


def decode(stream: BinaryIO, name: str, max_hours: float) -> Iterator[Block]:
    """A file whose header says that it is longer than `max_hours` is refused before decoding."""
    # FFmpeg reads all but big-endian WAV; libsndfile would cut some MP3s short in silence.
    header = stream.peek(8)[:8]  # type: ignore[attr-defined]
    if header.startswith(b"RIFX"):
        return _decode_with_libsndfile(stream, name)
    if header.startswith(b"RIFF") and stream.seekable():
        stated, size = int.from_bytes(header[4:], "little"), os.fstat(stream.fileno()).st_size
        if 1.01 * size + 100 < stated < _UNKNOWN_WAV_SIZE:
            _warn_cut_short(name, size / stated)
    return _decode_with_av(stream, name, max_hours)


def _warn_cut_short(name: str, share: float) -> None:
    message = f"{name}: cut short; it holds {share:.0%} of the length that it states"
    warnings.warn(message, MircrfWarning, stacklevel=2)


def _decode_with_libsndfile(stream: BinaryIO, name: str) -> Iterator[Block]:
    import soundfile

    try:
        with soundfile.SoundFile(stream) as sound:
            for block in sound.blocks(BLOCK_FRAMES, dtype="float32", always_2d=True):
                yield sound.samplerate, block.T
    except soundfile.SoundFileError as error:
        raise InputError(f"{name}: not audio, or too damaged to decode") from error


def _decode_with_av(stream: BinaryIO, name: str, max_hours: float) -> Iterator[Block]:
    import av

    options = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
    # Before version 19, PyAV fails on a tag that is not UTF-8 unless it is told not to.
    is_old = int(av.__version__.split(".")[0]) < 19
    lenient: dict[str, Any] = {"metadata_errors": "ignore"} if is_old else {}
    try:
        with av.open(stream, "r", options=options, **lenient) as container:
            if not container.streams.audio:
                raise InputError(f"{name}: has no audio track")
            stated, is_guess = _stated_seconds(container) if stream.seekable() else (0.0, True)
            if is_guess and stated > 3600 * max_hours:
                check_length(name, _counted_seconds(container), max_hours)
            elif not is_guess:
                check_length(name, stated, max_hours)
            frames, seconds = _intact_frames(container, name), 0.0
            # Files that were joined can change their format midway.
            for (rate, *_), run in groupby(
                frames, lambda f: (f.rate, f.format.name, f.layout.name)
            ):
                converter = av.AudioResampler(format="fltp")
                for block in _gathered(run):
                    seconds += block.samples / rate
                    yield from ((rate, _planes(frame)) for frame in converter.resample(block))
            if not is_guess and 0 < seconds < 0.98 * stated - 0.5:
                _warn_cut_short(name, seconds / stated)
    except (av.FFmpegError, OSError) as error:
        raise InputError(f"{name}: not audio, or too damaged to decode") from error


def _stated_seconds(container: "av.container.InputContainer") -> tuple[float, bool]:
    """The sound's length, or 0 if unknown, and whether that is only a guess."""
    import av

    sound = container.streams.audio[0]
    if sound.duration and sound.time_base:
        seconds = float(sound.duration * sound.time_base)
    else:  # The picture of a video may go on after its sound.
        seconds = (container.duration or 0) / av.time_base * (len(container.streams) == 1)
    # A guess never claims more bytes than the file has.
    fits = seconds * (sound.codec_context.bit_rate or 0) / 8 <= 1.05 * (container.size or 0)
    return seconds, container.format.name in _GUESSED_LENGTHS and fits


def _counted_seconds(container: "av.container.InputContainer") -> float:
    """Far quicker than decoding. Leaves the file at its start."""
    sound = container.streams.audio[0]
    ticks = sum(packet.duration or 0 for packet in container.demux(sound))
    container.seek(0)
    return float(ticks * (sound.time_base or 0))


def _gathered(frames: Iterable["av.AudioFrame"]) -> Iterator["av.AudioFrame"]:
    """Long blocks, since handling each short frame in Python would cost more than decoding it."""
    import av

    queue = av.AudioFifo()
    for frame in frames:
        queue.write(frame)
        if queue.samples >= BLOCK_FRAMES and (block := queue.read()):
            yield block
    if block := queue.read():
        yield block


def _planes(frame: "av.AudioFrame") -> np.ndarray:
    planes: Iterable[Any] = frame.planes
    return np.stack([np.frombuffer(plane, np.float32, frame.samples) for plane in planes])


def _intact_frames(
    container: "av.container.InputContainer", name: str
) -> Iterator["av.AudioFrame"]:
    """Decode what can be decoded, and warn about the rest."""
    import av

    decoded = damaged = 0
    try:
        for packet in container.demux(container.streams.audio[0]):
            try:
                frames = packet.decode()
            except av.FFmpegError:
                damaged += 1
                continue
            for frame in frames:
                decoded += 1
                frame.pts = None  # type: ignore[assignment]
                yield frame  # type: ignore[misc]
    except av.FFmpegError:
        damaged += 1
    if damaged and not decoded:
        raise InputError(f"{name}: not audio, or too damaged to decode")
    if damaged:
        message = f"{name}: skipped {damaged} damaged stretch(es) of audio"
        warnings.warn(message, MircrfWarning, stacklevel=2)
