"""Audio in, beats out."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mircrf.errors import InputError, MircrfWarning
from mircrf.features.rhythm import FRAME_RATE
from mircrf.features.sound import Audio, as_sound, features_of, name_of, remembered
from mircrf.io.corrections import corrections_in
from mircrf.storage.atomic import PathLike
from mircrf.tasks.beats.decoding import Decoder, sounding_spans
from mircrf.tasks.beats.model import BeatModel, load_model
from mircrf.tasks.beats.pins import Fix, Pins
from mircrf.tasks.beats.result import Beats
from mircrf.tasks.beats.states import MAX_BPM, METERS, MIN_BPM, PERIODS
from mircrf.tasks.chords.analysis import ChordEvidence, chord_evidence
from mircrf.tasks.chords.states import CHORDS, templates

_BPM_LEEWAY = 1.1


def track_beats(
    audio: Audio,
    *,
    sr: float | None = None,
    model: PathLike | None = None,
    bpm: float | None = None,
    min_bpm: float | None = None,
    max_bpm: float | None = None,
    meter: int | str | None = None,
    downbeats: Iterable[float] = (),
    fix: Fix | None = None,
) -> Beats:
    """Find the beats, downbeats and tempo of a recording.

    Silence and applause get no beats. If that leaves none, there is a `MircrfWarning`.

    Parameters
    ----------
    audio
        An audio or video file, a `Sound`, or an array of samples with channels on either axis.
    sr
        The sample rate of an array.
    model
        A file from ``mircrf run``, in place of the shipped model.
    bpm
        The tempo, if you know it. The beats still follow the music, within about 10% of it.
    min_bpm, max_bpm
        In place of `bpm`, a range to search; by default 40 to 250, which is also the limit.
    meter
        The number of beats in a bar, from 2 to 7, or a time signature such as ``"6/8"``.
    downbeats
        Times in seconds at which a bar starts. The count goes on from each.
    fix
        Beats that you know: a file, or `Beat`s, times or (time, position). They are kept, and the
        rest is decoded around them. Two in a row also set the tempo. A song's file of corrections
        gives its downbeats, tempo and metre.

    Raises
    ------
    InputError
        If a file, the array or an option cannot be used.

    Examples
    --------
    >>> beats = mircrf.track_beats("song.mp3")
    >>> round(beats.tempo), beats.meter
    (100, 4)
    >>> [round(beat.time, 1) for beat in beats if beat.position == 1][:3]
    [0.6, 3.0, 5.4]
    >>> beats.save("song.beats")
    """
    tracker = Tracker(
        model, bpm=bpm, min_bpm=min_bpm, max_bpm=max_bpm, meter=meter, downbeats=downbeats, fix=fix
    )
    return tracker.track(audio, sr)


class Tracker:
    """The options of `track_beats`, checked once for any number of recordings."""

    def __init__(
        self,
        model: BeatModel | PathLike | None = None,
        *,
        bpm: float | None = None,
        min_bpm: float | None = None,
        max_bpm: float | None = None,
        meter: int | str | None = None,
        downbeats: Iterable[float] = (),
        fix: Fix | None = None,
    ) -> None:
        if known := corrections_in(fix):
            known = known.overruled(bpm=bpm, meter=meter, downbeats=downbeats)
            meter, downbeats, fix = known.meter, known.downbeats, None
            bpm = bpm if min_bpm or max_bpm else known.bpm
        self._tempos, self._meter = _tempo_range(bpm, min_bpm, max_bpm), _beats_in_a_bar(meter)
        self._time_signature = meter if isinstance(meter, str) else None
        self._pins = Pins.of(fix, downbeats, self._meter or METERS[-1])
        self._model = model if isinstance(model, BeatModel) else load_model(model)

    def track(self, audio: Audio, sr: float | None = None) -> Beats:
        sound, model = as_sound(audio, sr), self._model
        features, duration = features_of(sound, None, model.front_end)

        def prepare() -> Decoder:
            harmony = harmony_of(chord_evidence(sound)) if model.hears_chords else None
            return Decoder(model, features, harmony, duration)

        # The decoder holds on to the model, so no other can come to have its id.
        decoder, pins = remembered(sound, ("beats", id(model)), prepare), self._pins
        if late := np.count_nonzero(pins.times > duration):
            message = f"{late} pinned beat(s) come after the recording ends at {duration:.1f} s"
            warnings.warn(message, MircrfWarning, stacklevel=3)
        beats = decoder.decode(self._tempos, self._meter, pins.between(0, duration))
        if not beats:
            cause = "too short to have a tempo" if features.audible.any() else "silent"
            cause = (
                "not music, it seems (pin a beat if it is)"
                if sounding_spans(features.audible)
                else cause
            )
            message = f"{name_of(sound)}: {cause}, so it has no beats"
            warnings.warn(message, MircrfWarning, stacklevel=3)
        elif self._time_signature:
            return replace(beats, time_signature=self._time_signature)
        return beats


def harmony_of(evidence: ChordEvidence) -> np.ndarray:
    """(chord frames, 37): the probability of each root, bass and tone; the log odds of a change."""
    roots = np.eye(12, dtype=np.float32)[[chord.root for chord in CHORDS]]
    parts = np.hstack([roots, templates().T[: len(CHORDS)]])
    return np.column_stack([evidence.marginals[:, : len(CHORDS)] @ parts, evidence.change])


def _beats_in_a_bar(meter: int | str | None) -> int | None:
    """6/8, 9/8 and 12/8 have a beat for every three notes."""
    count: Any = meter
    if isinstance(meter, str) and (written := re.fullmatch(r"(\d\d?)/(2|4|8)", meter)):
        count = int(written[1])
        count //= 3 if count > 3 and count % 3 == 0 and written[2] == "8" else 1
    if count is not None and not (_is_number(count) and count in METERS):
        choices = f"{METERS[0]} to {METERS[-1]} beats in a bar, or a time signature such as 6/8"
        raise InputError(f"meter takes {choices}, not {meter!r}")
    return count


def _tempo_range(bpm: float | None, least: float | None, most: float | None) -> range:
    """The tempos to search, as indices into `PERIODS`."""
    for name, value in {"bpm": bpm, "min_bpm": least, "max_bpm": most}.items():
        if value is not None and not (_is_number(value) and MIN_BPM <= value <= MAX_BPM):
            raise InputError(f"{name} takes a tempo from {MIN_BPM} to {MAX_BPM}, not {value!r}")
    if bpm is not None:
        if least is not None or most is not None:
            raise InputError("give either bpm, or min_bpm and max_bpm")
        least, most = bpm / _BPM_LEEWAY, bpm * _BPM_LEEWAY
    least, most = least or MIN_BPM, most or MAX_BPM
    if least > most:
        raise InputError(f"min_bpm ({least:g}) is more than max_bpm ({most:g})")
    fastest, slowest = (np.abs(60 * FRAME_RATE / PERIODS - end).argmin() for end in (most, least))
    return range(fastest, slowest + 1)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.integer | np.floating)
