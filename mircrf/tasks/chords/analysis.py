"""Audio in, chords out."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mircrf.errors import InputError, MircrfWarning
from mircrf.features import FrontEnd
from mircrf.features.chords import ChordFeatures
from mircrf.features.sound import Audio, Sound, features_of, latest, remembered, title_of
from mircrf.io.corrections import Corrections
from mircrf.io.segments import checked_segments
from mircrf.music.chord import Chord, parse_harte
from mircrf.music.key import Key
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike
from mircrf.tasks.chords.context import Context
from mircrf.tasks.chords.decoding import (
    allowed_mask,
    decode,
    posteriors,
    snap_to_attacks,
    with_pins,
)
from mircrf.tasks.chords.feature_functions import network_outputs
from mircrf.tasks.chords.model import ChordModel, load_model
from mircrf.tasks.chords.result import Chords
from mircrf.tasks.chords.states import CHORDS, frame_masks, state_labels, vocabulary_named
from mircrf.tasks.keys.model import KeyModel, Steps
from mircrf.tasks.keys.result import key_pins, prevailing

Pins = PathLike | Corrections | Iterable[Segment | tuple[float, float, str]]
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
    key: str | Iterable[Segment] | None = None,
    sections: Iterable[Segment | tuple[float, float, str]] | None = None,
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
        The result of `track_beats`, or times in seconds. Chords then change only there, and
        are decoded knowing the bars and the key.
    fix
        Chords that you know, as they sound: a file, `Segment`s or (start, end, label). They are
        kept, and the rest is decoded around them. A song's corrections give its chords and key.
    transpose
        Semitones by which to raise the labels and the key.
    capo
        Name the shapes to play above a capo on this fret.
    key
        The key as it sounds, such as ``"Am"``, or the result of `find_keys`. By default the keys
        are found. Each chord is spelled for the key of its passage.
    sections
        With `beats`: the result of `find_sections`, or (start, end, label). Sections with one label
        share their evidence, and any `fix`, wherever they sound alike.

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
    parts = checked_segments(sections or (), "sections")
    if parts and beats is None:
        raise InputError("sections are compared beat by beat; give beats=track_beats(audio) too")
    transcriber = Transcriber(model, vocabulary, fix, transpose, capo, key)
    return transcriber.transcribe(audio, sr, beats, parts)


class ChordEvidence(NamedTuple):
    """What the chord model hears in each frame, for the tasks that build on it."""

    features: ChordFeatures
    marginals: np.ndarray  # (frames, states)
    change: np.ndarray  # (frames,): the feature that speaks for a change of chord

    @classmethod
    def of(cls, features: ChordFeatures, model: ChordModel | None = None) -> "ChordEvidence":
        allowed = allowed_mask(features.silent, [])
        return cls(features, *posteriors(model or load_model(), features, allowed))

    @property
    def chords(self) -> tuple[Chord, ...]:
        """Those of the states. The last state, beyond them, is no chord."""
        return CHORDS


def chord_evidence(
    sound: Audio, front_end: FrontEnd | None = None, pins: Sequence[Segment] = ()
) -> ChordEvidence:
    """By the shipped model, whose networks hear a `Sound` only once."""

    def infer() -> ChordEvidence:
        allowed = allowed_mask(features.silent, pins)
        return ChordEvidence(features, *posteriors(model, features, allowed, outputs))

    model = load_model()
    front_end = front_end or model.front_end
    features, name = features_of(sound, None, front_end)[0], ("chords", front_end.key)
    outputs = remembered(
        sound, (name, "networks"), lambda: network_outputs(features, model.networks)
    )
    # That under the latest pins is kept too, for corrections of other kinds.
    return latest(sound, (name, bool(pins)), tuple(pins), infer)


class Transcriber:
    """The options of `transcribe_chords`, checked once for any number of recordings."""

    def __init__(
        self,
        model: ChordModel | PathLike | None = None,
        vocabulary: str = "full",
        fix: Pins | None = None,
        transpose: int = 0,
        capo: int = 0,
        key: str | Iterable[Segment] | None = None,
    ) -> None:
        if not isinstance(transpose, int | np.integer):
            raise InputError(f"transpose takes a whole number of semitones, not {transpose!r}")
        if capo not in range(_HIGHEST_FRET + 1):
            raise InputError(f"capo takes a fret from 0 to {_HIGHEST_FRET}, not {capo!r}")
        self._vocabulary, self._labels = vocabulary_named(vocabulary), state_labels(vocabulary)
        known = Corrections.of(fix)
        self._pins, key = known.chords, known.key if key is None else key
        self._keys = key_pins(key, None) if isinstance(key, str) else key_pins(None, key, "key")
        self._is_shipped = model is None
        self._model = model if isinstance(model, ChordModel) else load_model(model)
        self._shift, self._capo = int(transpose - capo), int(capo)

    def transcribe(
        self,
        audio: Audio,
        sr: float | None = None,
        beats: Iterable[Any] | None = None,
        sections: Sequence[Segment] = (),
    ) -> Chords:
        features, seconds = features_of(audio, sr, self._model.front_end)
        duration, pins = max(round(seconds, 3), 0.001), tuple(self._pins)
        if self._is_shipped and isinstance(audio, Sound):
            evidence = chord_evidence(audio, pins=pins)
            steps = latest(audio, "chords' key steps", pins, lambda: Steps.of(evidence))
            find = partial(KeyModel.load().decode, steps, duration, self._keys)
            keys = latest(audio, "chords' keys", (pins, self._keys), find)
        else:
            evidence, keys = self.evidence(features), None
        chords = self.from_evidence(evidence, duration, beats, sections, keys)
        return replace(chords, _title=title_of(audio))

    def evidence(self, features: ChordFeatures) -> ChordEvidence:
        allowed = allowed_mask(features.silent, self._pins)
        return ChordEvidence(features, *posteriors(self._model, features, allowed))

    def from_features(self, features: ChordFeatures, duration: float) -> Chords:
        return self.from_evidence(self.evidence(features), duration)

    def from_evidence(
        self,
        evidence: ChordEvidence,
        duration: float,
        beats: Iterable[Any] | None = None,
        sections: Sequence[Segment] = (),
        keys: Sequence[Segment] | None = None,
    ) -> Chords:
        """`keys` are those of this evidence, if they have been decoded already."""
        if late := sum(pin.start >= duration for pin in self._pins):
            message = f"{late} fixed chord(s) start after the recording ends at {duration:.1f} s"
            warnings.warn(message, MircrfWarning, stacklevel=4)
        features, marginals, change = evidence
        grid, positions = (None, None) if beats is None else _beat_grid(beats)
        keys = keys or KeyModel.load().decode(Steps.of(evidence), duration, self._keys)
        if grid is not None and self._model.context:
            places = np.array([place or 0 for _, place in positions] if positions else 0 * grid)
            pinned = np.asarray(~frame_masks(self._pins, len(features)).all(axis=1))
            context = Context(*evidence, grid, places, keys, sections, pinned)
            marginals = context.probabilities(self._model.context)
        probabilities = self._vocabulary.merge(marginals)
        segments = decode(probabilities, change, self._vocabulary.states, duration, grid)
        if grid is None and features.attacks is not None:
            segments = snap_to_attacks(segments, features.attacks)
        segments = with_pins(segments, self._pins)
        has_chords = any(parse_harte(segment.label) for segment in segments)
        key = prevailing(keys).transposed(self._shift) if has_chords or self._keys else None
        spelled = tuple(self._spelled(segment, keys) for segment in segments)
        # A column is named as its chord is in the result, so that it can be looked up.
        used = {label for one in spelled for label, _ in one.alternatives}
        in_turn = *sorted(used), *dict.fromkeys(one.label for one in spelled)
        names = {Key(0).spell(label): label for label in in_turn}
        columns = ((key or Key(0)).spell(label, self._shift) for label in self._labels)
        return Chords(
            _items=spelled,
            _beats=positions,
            _time_signature=getattr(beats, "time_signature", None),
            key=str(key) if key else None,
            capo=self._capo,
            tuning=round(440 * 2 ** (features.tuning / 12), 1) if has_chords else 440.0,
            probabilities=probabilities,
            labels=tuple(names.get(Key(0).spell(label), label) for label in columns),
        )

    def _spelled(self, segment: Segment, keys: Sequence[Segment]) -> Segment:
        passage = next(key for key in keys if key.end >= (segment.start + segment.end) / 2)
        key = Key.parse(passage.label).transposed(self._shift)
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
