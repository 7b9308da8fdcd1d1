"""Audio in, chords out."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mircrf.errors import InputError, MircrfWarning
from mircrf.features.harmony import HarmonyFeatures, harmony_features
from mircrf.features.spectrum import SAMPLE_RATE
from mircrf.io.audio import Audio, load_audio
from mircrf.io.segments import checked_chords, read_chords
from mircrf.music.key import Key
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike
from mircrf.tasks.chords.constraints import allowed_mask, with_pins
from mircrf.tasks.chords.decoding import decode, snap_to_attacks
from mircrf.tasks.chords.key_finding import find_key
from mircrf.tasks.chords.model import ChordModel, load_model, state_labels
from mircrf.tasks.chords.result import Chords
from mircrf.tasks.chords.vocabulary import vocabulary_named

Pins = PathLike | Iterable[Segment | tuple[float, float, str]]
_HIGHEST_FRET = 12


def transcribe_chords(
    audio: Audio,
    *,
    sr: float | None = None,
    model: PathLike | None = None,
    vocabulary: str = "full",
    beats: Iterable[Any] | None = None,
    fix: Pins | None = None,
    transpose: int = 0,
    capo: int = 0,
) -> Chords:
    """Find the chords of a recording.

    Parameters
    ----------
    audio
        An audio or video file, or an array of samples with channels on either axis.
    sr
        The sample rate of an array.
    model
        A file from ``mircrf run`` or ``mircrf train``, in place of the shipped model.
    vocabulary
        ``"majmin"``, ``"sevenths"`` or ``"full"``. A smaller one sums the chords that it merges.
    beats
        The result of `track_beats`, or times in seconds. Chords then change only there.
    fix
        Chords that you know, as they sound: a file, `Segment`s or (start, end, label). They are
        kept, and the rest is decoded around them.
    transpose
        Semitones by which to raise the labels and the key.
    capo
        Name the shapes to play above a capo on this fret.

    Raises
    ------
    InputError
        If a file, the array or an option cannot be used.

    Examples
    --------
    >>> chords = mircrf.transcribe_chords("song.mp3")
    >>> chords.key, chords[3].label, round(chords[3].start, 1)
    ('F major', 'D:min', 5.4)
    >>> chords.save("song.lab")
    """
    return Transcriber(model, vocabulary, fix, transpose, capo).transcribe(audio, sr, beats)


class Transcriber:
    """The options of `transcribe_chords`, checked once for any number of recordings."""

    def __init__(
        self,
        model: ChordModel | PathLike | None = None,
        vocabulary: str = "full",
        fix: Pins | None = None,
        transpose: int = 0,
        capo: int = 0,
    ) -> None:
        if not isinstance(transpose, int | np.integer):
            raise InputError(f"transpose takes a whole number of semitones, not {transpose!r}")
        if capo not in range(_HIGHEST_FRET + 1):
            raise InputError(f"capo takes a fret from 0 to {_HIGHEST_FRET}, not {capo!r}")
        self._vocabulary, self._labels = vocabulary_named(vocabulary), state_labels(vocabulary)
        self._pins = (
            read_chords(fix)
            if isinstance(fix, str | os.PathLike)
            else checked_chords(fix or (), "fix")
        )
        self._model = model if isinstance(model, ChordModel) else load_model(model)
        self._shift, self._capo = int(transpose - capo), int(capo)

    def transcribe(
        self, audio: Audio, sr: float | None = None, beats: Iterable[Any] | None = None
    ) -> Chords:
        samples = load_audio(audio, sr, rate=SAMPLE_RATE)
        duration = max(round(len(samples) / SAMPLE_RATE, 3), 0.001)
        features = harmony_features(samples)
        del samples  # an hour of them is the largest thing in memory
        title = Path(audio).stem if isinstance(audio, str | os.PathLike) else ""
        return replace(self.from_features(features, duration, beats), _title=title)

    def from_features(
        self, features: HarmonyFeatures, duration: float, beats: Iterable[Any] | None = None
    ) -> Chords:
        if late := sum(pin.start >= duration for pin in self._pins):
            message = f"{late} fixed chord(s) start after the recording ends at {duration:.1f} s"
            warnings.warn(message, MircrfWarning, stacklevel=4)
        grid, positions = (None, None) if beats is None else _beat_grid(beats)
        marginals, change = self._model.infer(features, allowed_mask(features.silent, self._pins))
        probabilities = self._vocabulary.merge(marginals)
        segments = decode(probabilities, change, self._vocabulary.states, duration, grid)
        if grid is None and features.attacks is not None:
            segments = snap_to_attacks(segments, features.attacks)
        segments = with_pins(segments, self._pins)
        key = (found := find_key(segments)) and found.transposed(self._shift)
        return Chords(
            _items=tuple(self._spelled(segment, key or Key(0)) for segment in segments),
            _beats=positions,
            key=str(key) if key else None,
            capo=self._capo,
            tuning=round(440 * 2 ** (features.tuning / 12), 1) if key else 440.0,
            probabilities=probabilities,
            labels=tuple((key or Key(0)).spell(label, self._shift) for label in self._labels),
        )

    def _spelled(self, segment: Segment, key: Key) -> Segment:
        others = tuple((key.spell(label, self._shift), p) for label, p in segment.alternatives)
        return replace(segment, label=key.spell(segment.label, self._shift), alternatives=others)


def _beat_grid(
    beats: Iterable[Any],
) -> tuple[np.ndarray | None, tuple[tuple[float, int], ...] | None]:
    """The times, unless there are none; and the beats' places in their bars, if they have any."""
    try:
        items: Sequence[Any] = list(beats)
        times = np.array([float(getattr(beat, "time", beat)) for beat in items])
    except (TypeError, ValueError) as error:
        raise InputError("beats takes the result of track_beats, or times in seconds") from error
    if not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise InputError("beats must be finite and in rising order")
    barred = all(hasattr(beat, "position") for beat in items)
    positions = tuple((beat.time, beat.position) for beat in items) if barred else None
    return times.round(3) if len(times) else None, positions
