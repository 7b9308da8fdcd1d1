"""Any recording or array as mono float32 samples at a chosen rate."""

import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

import numpy as np
import soxr

from mircrf.errors import InputError, MircrfWarning
from mircrf.io.audio_decoding import BLOCK_FRAMES, Block, check_length, decode
from mircrf.io.files import files_in, open_input
from mircrf.storage.atomic import PathLike

Audio = PathLike | np.ndarray

AUDIO_SUFFIXES = frozenset({
    ".3g2", ".3ga", ".3gp", ".aac", ".ac3", ".adts", ".afc", ".aif", ".aifc", ".aiff", ".amr",
    ".ape", ".asf", ".au", ".avi", ".awb", ".bwf", ".caf", ".dff", ".dsf", ".dts", ".dv", ".eac3",
    ".ec3", ".f4v", ".flac", ".flv", ".m2ts", ".m4a", ".m4b", ".m4r", ".m4v", ".mka", ".mkv",
    ".mov", ".mp2", ".mp3", ".mp4", ".mpa", ".mpc", ".mpeg", ".mpg", ".mpga", ".mts", ".mxf",
    ".oga", ".ogg", ".ogv", ".oma", ".opus", ".ra", ".rf64", ".rm", ".shn", ".snd", ".sph", ".spx",
    ".tak", ".thd", ".ts", ".tta", ".vob", ".voc", ".w64", ".wav", ".wave", ".weba", ".webm",
    ".wma", ".wmv", ".wv",
})  # fmt: skip
MAX_HOURS = 12
_RATES = range(1000, 768_001)
_MAX_CHANNELS = 64
_LARGEST_SAMPLE = 2.0**32  # floats may hold 32-bit integers; anything more is damage
_FAINT_PEAK = 2.0**-9  # below it, soft passages would sink under the level that counts as silence


def audio_files(folder: Path) -> list[Path]:
    """The recordings in a folder and below it, going by their names; hidden files are left out."""
    return files_in(folder, AUDIO_SUFFIXES)


def load_audio(
    audio: Audio, sr: float | None, *, rate: int, max_hours: float = MAX_HOURS
) -> np.ndarray:
    """Decode a file, or take an array sampled at `sr`, and return mono samples at `rate`."""
    name = str(audio) if isinstance(audio, str | os.PathLike) else "samples"
    return resampled(mono_blocks(audio, sr, max_hours), rate, name)


def mono_blocks(audio: Audio, sr: float | None, max_hours: float) -> Iterator[Block]:
    """Checked and mixed down, but still at the recording's own rate."""
    if not isinstance(audio, str | os.PathLike):
        yield from _to_mono(_array_blocks(np.asarray(audio), sr), "samples", max_hours)
    elif sr is not None:
        raise InputError(f"{audio}: sr is for arrays; a file states its own sample rate")
    else:
        with open_input(audio) as stream:
            yield from _to_mono(decode(stream, str(audio), max_hours), str(audio), max_hours)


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
    full_scale = _full_scale(samples)
    centre = 1.0 if samples.dtype.kind == "u" else 0.0
    for start in range(0, channels.shape[1], BLOCK_FRAMES):
        block = channels[:, start : start + BLOCK_FRAMES]
        yield round(sr), (block / full_scale - centre).astype(np.float32)


def _full_scale(samples: np.ndarray) -> float:
    if samples.dtype.kind == "f":
        return 1.0
    if samples.dtype.kind == "i" and samples.itemsize > 2:  # often 16 or 24 bits in a wider type
        peak = max(int(samples.max()), -int(samples.min()))
        return next(2.0**bits for bits in (15, 23, 31, 63) if peak <= 2**bits)
    return 2.0 ** (8 * samples.itemsize - 1)


def _to_mono(blocks: Iterable[Block], name: str, max_hours: float) -> Iterator[Block]:
    lengths: Counter[int] = Counter()
    mended = 0
    for rate, channels in blocks:
        if rate not in _RATES:
            raise InputError(f"{name}: a sample rate of {rate} Hz is not usable")
        if not -_LARGEST_SAMPLE <= channels.min() <= channels.max() <= _LARGEST_SAMPLE:
            sane = np.abs(channels) <= _LARGEST_SAMPLE
            mended += int((~sane).sum())
            channels = np.where(sane, channels, np.float32(0))
        lengths[rate] += channels.shape[1]
        check_length(name, sum(count / own for own, count in lengths.items()), max_hours)
        yield rate, _mix_down(channels)
    if mended:
        message = f"{name}: took {mended} NaN, infinite or enormous samples as silence"
        warnings.warn(message, MircrfWarning, stacklevel=2)


def resampled(blocks: Iterable[Block], rate: int, name: str) -> np.ndarray:
    """`mono_blocks` joined at `rate`, with no offset, and raised if they are faint."""
    pieces = []
    for native_rate, run in groupby(blocks, lambda block: block[0]):
        resampler = soxr.ResampleStream(native_rate, rate, 1, dtype="float32")
        pieces += [resampler.resample_chunk(mono) for _, mono in run]
        pieces.append(resampler.resample_chunk(np.zeros(0, np.float32), last=True))
    if not sum(map(len, pieces)):
        raise InputError(f"{name}: holds no audio samples")
    samples = np.concatenate(pieces)
    pieces.clear()
    _remove_offset(samples, rate)
    _raise_if_faint(samples, lag=-(-rate // native_rate))
    return samples


def _remove_offset(samples: np.ndarray, rate: int) -> None:
    """An offset that is large beside the sound would hide its silences and its level."""
    offset, edge = float(samples.mean(dtype=float)), rate // 50
    power = float(samples @ samples) / len(samples)
    if offset**2 > 0.01 * power and len(samples) > 10 * edge:
        samples -= offset
        samples[:edge] = samples[-edge:] = 0  # where the resampler rang at the step
        if max(samples.max(), -samples.min()) < 1e-4 * abs(offset):
            samples[:] = 0  # only rounding is left


def _raise_if_faint(samples: np.ndarray, lag: int) -> None:
    """Dither stays silence: unlike in music, its samples are unlike those `lag` before them."""
    peak = float(max(samples.max(), -samples.min()))
    if 1e-30 < peak < _FAINT_PEAK:
        louder = samples * np.float32(0.5 / peak)
        if louder[lag:] @ louder[:-lag] > 0.5 * (louder @ louder):
            samples[:] = louder


def _mix_down(channels: np.ndarray) -> np.ndarray:
    """The mean of the channels or, where opposite phases would cancel, the loudest one."""
    if len(channels) == 1:
        return np.ascontiguousarray(channels[0])
    mean, centred = channels.mean(axis=0), channels - channels.mean(axis=1, keepdims=True)
    energies = np.einsum("ct,ct->c", centred, centred)
    if len(mean) * mean.var() < 0.01 * energies.mean():
        return np.ascontiguousarray(channels[energies.argmax()])
    return mean
