"""A file's samples, block by block, through FFmpeg or libsndfile."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from mircrf.errors import InputError, MircrfWarning
from mircrf.io.audio_parts import Part, parts_of, warn_cut_short

if TYPE_CHECKING:
    import av
    from av.container import InputContainer

Block = tuple[int, np.ndarray]  # a sample rate, and samples as (channels, frames)

BLOCK_FRAMES = 2**16
# Without a header, FFmpeg guesses their length from the bit rate at the start.
_GUESSED_LENGTHS = "aac,ac3,amr,dts,eac3,loas,mlp,mp3,mpeg,mpegts,shn,truehd,voc"
# Leaves out playlists and the like, through which a file could name other files or addresses.
_CONTAINERS = (
    f"{_GUESSED_LENGTHS},aiff,ape,asf,au,avi,caf,dsf,dtshd,dv,flac,flv,iff,ircam,matroska,mov,mpc,"
    "mpc8,mxf,nistsphere,ogg,oma,rm,tak,tta,w64,wav,wtv,wv"
)
_SHORTEST_GAP = 0.1  # seconds; less may be only a rough time stamp
_LONGEST_BROADCAST_GAP = 10.0  # more is a clock that was set anew, as FFmpeg's own tool holds


class _Undecodable(Exception):
    """Nothing of one part of a file can be decoded."""


def check_length(name: str, seconds: float, max_hours: float) -> None:
    if seconds > 3600 * max_hours:
        raise InputError(f"{name}: longer than the limit of {max_hours:g} h")


def decode(stream: BinaryIO, name: str, max_hours: float) -> Iterator[Block]:
    """A file whose header says that it is longer than `max_hours` is refused before decoding."""
    try:
        with ExitStack() as stack:
            if not stream.seekable():
                pipe, stream = stream, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, stream)
            yield from _decode_parts(list(parts_of(stream, name)), name, max_hours)
    except OSError as error:
        raise InputError(f"{name}: cannot read: {error.strerror or error}") from error


def _decode_parts(parts: list[Part], name: str, max_hours: float) -> Iterator[Block]:
    lost = 0
    for part in parts:
        try:
            # FFmpeg reads all but big-endian WAV; libsndfile would cut some MP3s short in silence.
            if part.bytes_at(0, 4) == b"RIFX":
                yield from _decode_with_libsndfile(part)
            else:
                yield from _decode_with_av(part, name, max_hours)
        except _Undecodable as error:
            lost += 1
            if lost == len(parts):
                raise InputError(f"{name}: {_what_it_is(parts[0])}") from error
    _warn_if_damaged(name, lost)


def _what_it_is(part: Part) -> str:
    from mircrf.io.scores import score_format

    with suppress(InputError):
        kind = score_format(start := part.bytes_at(0, 2**16), "")
        if kind and (kind not in ("mxl", "musicxml") or re.search(rb"META-INF|<score-", start)):
            return (
                "a score, not audio; `mircrf harmony SCORE` finds its chords, and "
                "`mircrf align AUDIO SCORE` follows it in a recording"
            )
    return "not audio, or too damaged to decode"


def _warn_if_damaged(name: str, count: int) -> None:
    if count:
        message = f"{name}: skipped {count} damaged stretch(es) of audio"
        warnings.warn(message, MircrfWarning, stacklevel=2)


def _decode_with_libsndfile(part: Part) -> Iterator[Block]:
    import soundfile

    try:
        with soundfile.SoundFile(part) as sound:
            for block in sound.blocks(BLOCK_FRAMES, dtype="float32", always_2d=True):
                yield sound.samplerate, block.T
    except soundfile.SoundFileError as error:
        raise _Undecodable from error


def _container(stream: Part | BinaryIO) -> "InputContainer":
    import av

    options = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
    # Before version 19, PyAV fails on a tag that is not UTF-8 unless it is told not to.
    is_old = int(av.__version__.split(".")[0]) < 19
    lenient: dict[str, Any] = {"metadata_errors": "surrogateescape"} if is_old else {}
    # As plain `options`, they would crash an older PyAV on streams that it finds late.
    return av.open(stream, "r", container_options=options, **lenient)


def read_tags(path: Path) -> dict[str, str]:
    """By their names in small letters, such as title and artist; none if they cannot be read."""
    import av

    with suppress(OSError, av.FFmpegError):
        if path.is_file():  # a pipe has been read already
            with path.open("rb") as stream, _container(stream) as container:
                # Ogg keeps them with the track, whose title is elsewhere only a description.
                tracks = container.streams.audio[: container.format.name == "ogg"]
                tags = [container.metadata, *(track.metadata for track in tracks)]
                return {k.lower(): _tag_text(text) for some in tags for k, text in some.items()}
    return {}


def _tag_text(text: str) -> str:
    """Bytes that are not UTF-8 come as surrogates, and are most often Windows-1252."""
    if any("\udc80" <= character <= "\udcff" for character in text):
        return text.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    return text


def _decode_with_av(part: Part, name: str, max_hours: float) -> Iterator[Block]:
    import av

    try:
        with _container(part) as container:
            track = _default_track(container, name)
            stated, is_guess = (0.0, True) if part.mended else _stated_seconds(container, track)
            if is_guess and stated > 3600 * max_hours:
                check_length(name, _counted_seconds(container, track), max_hours)
            elif not is_guess:
                check_length(name, stated, max_hours)
            frames = _on_the_clock(_intact_frames(container, track, name), container)
            seconds = 0.0
            for rate, block in _blocks(frames):
                seconds += block.shape[1] / rate
                yield rate, block
            if not (is_guess or part.is_cut_short) and 0 < seconds < 0.98 * stated - 0.5:
                warn_cut_short(name, seconds / stated)
    except av.FFmpegError as error:
        raise _Undecodable from error


def _default_track(container: "InputContainer", name: str) -> "av.AudioStream":
    """The one that a player would choose: the first that is marked as the default, or the first."""
    from av.stream import Disposition

    if not container.streams.audio:
        raise InputError(f"{name}: has no audio track")
    if not (tracks := [track for track in container.streams.audio if track.codec_context]):
        raise InputError(f"{name}: its audio is protected, or in a coding that FFmpeg lacks")
    return max(tracks, key=lambda track: bool(track.disposition & Disposition.default))


def _stated_seconds(container: "InputContainer", track: "av.AudioStream") -> tuple[float, bool]:
    """The sound's length, or 0 if unknown, and whether that is only a guess."""
    import av

    kind = container.format.name
    if track.duration and track.time_base and kind != "asf":  # which gives each the whole length
        seconds = float(track.duration * track.time_base)
    else:  # The picture of a video may go on after its sound.
        seconds = (container.duration or 0) / av.time_base * (len(container.streams) == 1)
    # Only an MP3 may have a header after all, and a guess never claims more bytes than there are.
    fits = seconds * (track.codec_context.bit_rate or 0) / 8 <= 1.05 * (container.size or 0)
    return seconds, kind in _GUESSED_LENGTHS.split(",") and (fits or kind != "mp3")


def _counted_seconds(container: "InputContainer", track: "av.AudioStream") -> float:
    """Far quicker than decoding. Leaves the file at its start."""
    ticks = sum(packet.duration or 0 for packet in container.demux(track))
    container.seek(0)
    return float(ticks * (track.time_base or 0))


def _intact_frames(
    container: "InputContainer", track: "av.AudioStream", name: str
) -> Iterator["av.AudioFrame"]:
    """Decode what can be decoded, and warn about the rest."""
    import av

    decoded = damaged = 0
    try:
        for packet in container.demux(track):
            try:
                frames = track.decode(packet)
            except av.FFmpegError:
                damaged += 1
                continue
            decoded += len(frames)
            yield from frames
    except av.FFmpegError:
        damaged += 1
    if damaged and not decoded:
        raise _Undecodable
    _warn_if_damaged(name, damaged)


def _on_the_clock(
    frames: Iterator["av.AudioFrame"], container: "InputContainer"
) -> Iterator["av.AudioFrame"]:
    """Silence wherever a video runs without sound. Plain audio starts at its first sample."""
    import av
    from av.stream import Disposition

    pictures = [s for s in container.streams.video if not s.disposition & Disposition.attached_pic]
    if not pictures:
        yield from frames
        return
    due = float((pictures[0].start_time or 0) * (pictures[0].time_base or 0))
    longest = (container.duration or np.inf) / av.time_base
    for index, frame in enumerate(frames):
        gap = 0.0 if frame.time is None else frame.time - due
        if (_SHORTEST_GAP if index else 0) < gap < longest:
            yield from _silence(round(gap * frame.rate), frame.rate)
        if not index or not -1 < gap <= _SHORTEST_GAP:
            due += gap
        if container.format.name in ("mpeg", "mpegts"):
            longest = _LONGEST_BROADCAST_GAP
        due += frame.samples / frame.rate
        yield frame


def _silence(samples: int, rate: int) -> Iterator["av.AudioFrame"]:
    import av

    for start in range(0, samples, BLOCK_FRAMES):
        zeros = np.zeros((1, min(BLOCK_FRAMES, samples - start)), np.float32)
        frame = av.AudioFrame.from_ndarray(zeros, "fltp", "mono")
        frame.rate = rate
        yield frame


def _blocks(frames: Iterable["av.AudioFrame"]) -> Iterator[Block]:
    import av

    # A broadcast, or files that were joined, can change their format midway.
    for (rate, *_), run in groupby(frames, lambda f: (f.rate, f.format.name, f.layout.name)):
        converter = av.AudioResampler(format="fltp")
        for block in _gathered(run):
            yield from ((rate, _planes(frame)) for frame in converter.resample(block))


def _gathered(frames: Iterable["av.AudioFrame"]) -> Iterator["av.AudioFrame"]:
    """Long blocks, since handling each short frame in Python would cost more than decoding it."""
    import av

    queue = av.AudioFifo()
    for frame in frames:
        frame.pts = None  # or the queue would refuse a gap
        queue.write(frame)
        if queue.samples >= BLOCK_FRAMES and (block := queue.read()):
            yield block
    if block := queue.read():
        yield block


def _planes(frame: "av.AudioFrame") -> np.ndarray:
    # With eight channels or more, PyAV may list planes that do not exist.
    planes: Iterable[Any] = frame.planes[: frame.layout.nb_channels]
    return np.stack([np.frombuffer(plane, np.float32, frame.samples) for plane in planes])
