"""Audio in, chords out."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mircrf.errors import InputError, MircrfWarning
from mircrf.features.chords import ChordFeatures
from mircrf.features.sound import Audio, Sound, features_of, remembered, title_of
from mircrf.io.segments import checked_chords, read_chords
from mircrf.music.chord import Chord, parse_harte
from mircrf.music.key import Key
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike
from mircrf.tasks.chords.decoding import (
    allowed_mask,
    decode,
    posteriors,
    snap_to_attacks,
    with_pins,
)
from mircrf.tasks.chords.model import ChordModel, load_model
from mircrf.tasks.chords.result import Chords
from mircrf.tasks.chords.states import state_labels, vocabulary_named

Pins = PathLike | Iterable[Segment | tuple[float, float, str]]
_HIGHEST_FRET = 12
# How well a triad on each semitone above the tonic suits a key, by (minor key, minor triad).
_SUITABILITY = {
    (False, False): {0: 5, 5: 3, 7: 3, 10: 1.5, 2: 1, 3: 0.5, 4: 1, 8: 0.5, 9: 0.5},
    (False, True): {2: 3, 9: 2.5, 4: 2.5, 5: 1, 7: 1, 11: 1},
    (True, False): {7: 3, 8: 3, 10: 2.5, 3: 2, 5: 2, 1: 1, 0: 1},
    (True, True): {0: 5, 5: 3, 7: 2.5, 2: 2, 11: 1},
}
_ENDS_BONUS = 0.15  # for opening or closing on the tonic, per second of the song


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
        An audio or video file, a `Sound`, or an array of samples with channels on either axis.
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


class ChordEvidence(NamedTuple):
    """What the chord model hears in each frame, for the tasks that build on it."""

    features: ChordFeatures
    marginals: np.ndarray  # (frames, states)
    change: np.ndarray  # (frames,): the feature that speaks for a change of chord

    @classmethod
    def of(cls, features: ChordFeatures, model: ChordModel | None = None) -> "ChordEvidence":
        allowed = allowed_mask(features.silent, [])
        return cls(features, *posteriors(model or load_model(), features, allowed))


def chord_evidence(sound: Sound) -> ChordEvidence:
    """By the shipped model, once for a recording."""
    features = features_of(sound, None, load_model().front_end)[0]
    return remembered(sound, "chord evidence", lambda: ChordEvidence.of(features))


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
        features, seconds = features_of(audio, sr, self._model.front_end)
        chords = self.from_features(features, max(round(seconds, 3), 0.001), beats)
        return replace(chords, _title=title_of(audio))

    def from_features(
        self, features: ChordFeatures, duration: float, beats: Iterable[Any] | None = None
    ) -> Chords:
        if late := sum(pin.start >= duration for pin in self._pins):
            message = f"{late} fixed chord(s) start after the recording ends at {duration:.1f} s"
            warnings.warn(message, MircrfWarning, stacklevel=4)
        grid, positions = (None, None) if beats is None else _beat_grid(beats)
        allowed = allowed_mask(features.silent, self._pins)
        marginals, change = posteriors(self._model, features, allowed)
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


def find_key(segments: Sequence[Segment]) -> Key | None:
    timed = [
        (chord, item.end - item.start) for item in segments if (chord := parse_harte(item.label))
    ]
    if not timed:
        return None
    total = sum(seconds for _, seconds in timed)

    def fit(key: Key) -> float:
        ends = [chord for chord, _ in (timed[0], timed[-1])]
        on_tonic = sum((chord.root, 3 in chord.tones) == (key.tonic, key.minor) for chord in ends)
        inside = sum(seconds * _suitability(chord, key) for chord, seconds in timed)
        return inside + _ENDS_BONUS * total * on_tonic

    return max((Key(tonic, minor) for minor in (False, True) for tonic in range(12)), key=fit)


def _suitability(chord: Chord, key: Key) -> float:
    return _SUITABILITY[key.minor, 3 in chord.tones].get((chord.root - key.tonic) % 12, 0)
