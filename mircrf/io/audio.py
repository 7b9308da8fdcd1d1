"""Any recording or array as mono float32 samples at a chosen rate."""

import os
import warnings
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
import soxr

from mircrf.errors import InputError, MircrfWarning
from mircrf.io.files import files_in, open_input
from mircrf.storage.atomic import PathLike

if TYPE_CHECKING:
    import av

Audio = PathLike | np.ndarray
Block = tuple[int, np.ndarray]  # a sample rate, and samples as (channels, frames)

AUDIO_SUFFIXES = frozenset({
    ".aac", ".afc", ".aif", ".aifc", ".aiff", ".au", ".caf", ".flac", ".m4a", ".mkv", ".mov",
    ".mp3", ".mp4", ".oga", ".ogg", ".opus", ".w64", ".wav", ".webm", ".wma",
})  # fmt: skip
MAX_HOURS = 12
_RATES = range(1000, 768_001)
_MAX_CHANNELS = 64
_BLOCK_FRAMES = 2**16
# Leaves out playlists and the like, through which a file could name other files or addresses.
_CONTAINERS = "aac,ac3,aiff,ape,asf,au,avi,caf,flac,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"


def audio_files(folder: Path) -> list[Path]:
    """The recordings in a folder and below it, going by their names; hidden files are left out."""
    return files_in(folder, AUDIO_SUFFIXES)


def load_audio(audio: Audio, sr: float | None, *, rate: int) -> np.ndarray:
    """Decode a file, or take an array sampled at `sr`, and return mono samples at `rate`."""
    if isinstance(audio, str | os.PathLike):
        if sr is not None:
            raise InputError(f"{audio}: sr is for arrays; a file states its own sample rate")
        with open_input(audio) as stream:
            return _to_mono(_decode(stream, str(audio)), rate, str(audio))
    return _to_mono(_array_blocks(np.asarray(audio), sr), rate, "samples")


def _array_blocks(samples: np.ndarray, sr: float | None) -> Iterator[Block]:
    if not isinstance(sr, int | float | np.number) or not np.isfinite(sr):
        raise InputError("samples: give their sample rate, as in sr=44100")
    if samples.dtype.kind not in "fiu" or samples.ndim not in (1, 2):
        raise InputError(
            f"samples: expected a path, or real numbers on one or two axes, "
            f"not {samples.dtype} of shape {samples.shape}"
        )
    channels = np.atleast_2d(samples)
    channels = channels.T if len(channels) > channels.shape[1] > 0 else channels
    if not channels.size:
        return
    if len(channels) > _MAX_CHANNELS:
        raise InputError(f"samples: shape {samples.shape} has more than {_MAX_CHANNELS} channels")
    full_scale = 1.0 if samples.dtype.kind == "f" else 2.0 ** (8 * samples.itemsize - 1)
    centre = 1.0 if samples.dtype.kind == "u" else 0.0
    for start in range(0, channels.shape[1], _BLOCK_FRAMES):
        block = channels[:, start : start + _BLOCK_FRAMES]
        yield round(sr), (block / full_scale - centre).astype(np.float32)


def _decode(stream: BinaryIO, name: str) -> Iterator[Block]:
    # FFmpeg reads all but big-endian WAV; libsndfile would cut some MP3s short in silence.
    big_endian = stream.peek(4).startswith(b"RIFX")  # type: ignore[attr-defined]
    return _decode_with_libsndfile(stream, name) if big_endian else _decode_with_av(stream, name)


def _decode_with_libsndfile(stream: BinaryIO, name: str) -> Iterator[Block]:
    import soundfile

    try:
        with soundfile.SoundFile(stream) as sound:
            for block in sound.blocks(_BLOCK_FRAMES, dtype="float32", always_2d=True):
                yield sound.samplerate, block.T
    except soundfile.SoundFileError as error:
        raise InputError(f"{name}: not audio, or too damaged to decode") from error


def _decode_with_av(stream: BinaryIO, name: str) -> Iterator[Block]:
    import av

    options = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
    try:
        with av.open(stream, "r", options=options, metadata_errors="ignore") as container:
            if not container.streams.audio:
                raise InputError(f"{name}: has no audio track")
            frames = _intact_frames(container, name)
            # Files that were joined can change their format midway.
            for (rate, *_), run in groupby(
                frames, lambda f: (f.rate, f.format.name, f.layout.name)
            ):
                converter = av.AudioResampler(format="fltp")
                for block in _gathered(run):
                    yield from ((rate, _planes(frame)) for frame in converter.resample(block))
    except (av.FFmpegError, OSError) as error:
        raise InputError(f"{name}: not audio, or too damaged to decode") from error


def _gathered(frames: Iterable["av.AudioFrame"]) -> Iterator["av.AudioFrame"]:
    """Long blocks, since handling each short frame in Python would cost more than decoding it."""
    import av

    queue = av.AudioFifo()
    for frame in frames:
        queue.write(frame)
        if queue.samples >= _BLOCK_FRAMES and (block := queue.read()):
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


def _to_mono(blocks: Iterable[Block], rate: int, name: str) -> np.ndarray:
    pieces, length, mended = [], 0, 0
    for native_rate, run in groupby(blocks, lambda block: block[0]):
        if native_rate not in _RATES:
            raise InputError(f"{name}: a sample rate of {native_rate} Hz is not usable")
        resampler = soxr.ResampleStream(native_rate, rate, 1, dtype="float32")
        for _, channels in run:
            finite = np.isfinite(channels)
            if not finite.all():
                mended += int((~finite).sum())
                channels = np.where(finite, channels, np.float32(0))
            pieces.append(resampler.resample_chunk(_mix_down(channels)))
            length += len(pieces[-1])
            if length > MAX_HOURS * 3600 * rate:
                raise InputError(f"{name}: longer than the limit of {MAX_HOURS} hours")
        pieces.append(resampler.resample_chunk(np.zeros(0, np.float32), last=True))
    if not sum(map(len, pieces)):
        raise InputError(f"{name}: holds no audio samples")
    if mended:
        message = f"{name}: took {mended} NaN or infinite samples as silence"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    return np.concatenate(pieces)


def _mix_down(channels: np.ndarray) -> np.ndarray:
    """The mean of the channels or, where opposite phases would cancel, the loudest one."""
    mean = channels.mean(axis=0)
    energies = np.einsum("ct,ct->c", channels, channels)
    if mean @ mean < 0.01 * energies.mean():
        return np.ascontiguousarray(channels[energies.argmax()])
    return mean
