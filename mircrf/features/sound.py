"""A recording, however it is given, as the features that a model needs."""

import os
import weakref
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mircrf.errors import InputError, MircrfError
from mircrf.features import Features, FrontEnd
from mircrf.io.audio import MAX_HOURS, load_audio, mono_blocks, resampled
from mircrf.storage.atomic import PathLike

_SAMPLES_IN_MEMORY = 2**24  # over six minutes at 44.1 kHz


class Sound:
    """A recording, decoded once for any number of tasks.

    Every function that takes audio takes a `Sound`, and gives the same answer as for the file or
    array. It remembers the features that are computed from it. Beyond some minutes, its samples
    wait in a temporary file, which goes when the `Sound` does.

    Parameters
    ----------
    audio
        An audio or video file, or an array of samples with channels on either axis.
    sr
        The sample rate of an array.

    Raises
    ------
    InputError
        If the file or the array cannot be used.

    Examples
    --------
    >>> song = mircrf.Sound("song.mp3")
    >>> chords = mircrf.transcribe_chords(song, beats=mircrf.track_beats(song))
    """

    _MAX_HOURS: float = MAX_HOURS

    def __init__(self, audio: PathLike | np.ndarray, sr: float | None = None) -> None:
        self._path = _path_of(audio)
        self._features: dict[Any, Any] = {}
        self._blocks: list[tuple[int, np.ndarray]] = []
        self._spilled: list[tuple[int, int, int]] = []  # each block's rate, offset and length
        self._file: BinaryIO | None = None
        count = 0
        for rate, mono in mono_blocks(audio, sr, self._MAX_HOURS):
            if (count := count + len(mono)) <= _SAMPLES_IN_MEMORY:
                self._blocks.append((rate, mono.copy()))
            else:
                self._spill(rate, mono)
        if not count:
            raise InputError(f"{name_of(self)}: holds no audio samples")

    def _spill(self, rate: int, mono: np.ndarray) -> None:
        from tempfile import TemporaryFile

        try:
            if self._file is None:
                self._file = TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._spilled.append((rate, self._file.tell(), len(mono)))
            self._file.write(mono.tobytes())
            self._file.flush()
        except OSError as error:
            cause = error.strerror or error
            raise MircrfError(f"{name_of(self)}: cannot write a temporary file: {cause}") from error

    def _mono_blocks(self) -> Iterator[tuple[int, np.ndarray]]:
        yield from self._blocks
        # Mapped, since threads and forked processes share the position in a file.
        for rate, offset, length in self._spilled:
            yield rate, np.array(np.memmap(self._file, np.float32, "r", offset, length))  # type: ignore[call-overload]


Audio = PathLike | np.ndarray | Sound


def samples_of(audio: Audio, rate: int, sr: float | None = None) -> np.ndarray:
    """New mono samples at `rate`. A file is resampled as it is decoded, and not kept."""
    if not isinstance(audio, Sound):
        return load_audio(audio, sr, rate=rate)
    return resampled(audio._mono_blocks(), rate, name_of(audio))


def features_of(
    audio: Audio, sr: float | None, front_end: FrontEnd[Features], **options: Any
) -> tuple[Features, float]:
    """The features, which must not be changed, and the duration in seconds."""

    def extract() -> tuple[Features, float]:
        samples = samples_of(audio, front_end.rate, sr)
        return front_end(samples, **options), len(samples) / front_end.rate

    _check_rate(audio, sr)
    return remembered(audio, (front_end.key, *options.items()), extract)


def remembered(audio: Audio, key: Hashable, make: Callable[[], Features]) -> Features:
    """What `make` gives, computed once for a `Sound`."""
    known = audio._features if isinstance(audio, Sound) else {}
    if key not in known:
        known[key] = make()
    return known[key]


def latest(audio: Audio, key: Hashable, given: object, make: Callable[[], Features]) -> Features:
    """As `remembered`, for what depends on corrections: it is kept until `given` changes."""
    known: list[Any] = remembered(audio, key, list)
    if not known or known[0] != given:
        known[:] = given, make()
    return known[1]


def as_sound(audio: Audio, sr: float | None = None) -> Sound:
    """For a task that reads a recording more than once."""
    _check_rate(audio, sr)
    return audio if isinstance(audio, Sound) else Sound(audio, sr)


def _check_rate(audio: Audio, sr: float | None) -> None:
    if isinstance(audio, Sound) and sr is not None:
        raise InputError(f"{name_of(audio)}: sr is for arrays; a Sound knows its own sample rate")


def name_of(audio: Audio) -> str:
    """For messages."""
    return _path_of(audio) or "samples"


def title_of(audio: Audio) -> str:
    return Path(_path_of(audio)).stem


def _path_of(audio: Audio) -> str:
    if isinstance(audio, Sound):
        return audio._path
    return os.fspath(audio) if isinstance(audio, str | os.PathLike) else ""
