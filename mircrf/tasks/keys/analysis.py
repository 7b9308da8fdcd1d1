"""Audio in, keys out."""

import warnings
from collections.abc import Sequence

from mircrf.errors import MircrfWarning
from mircrf.features.sound import Audio, as_sound, features_of, remembered, title_of
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike
from mircrf.tasks.chords.analysis import chord_evidence
from mircrf.tasks.keys.model import KeyModel, Steps, load_model
from mircrf.tasks.keys.result import Keys, Pins, key_pins


def find_keys(
    audio: Audio,
    *,
    sr: float | None = None,
    model: PathLike | None = None,
    key: str | None = None,
    fix: Pins | None = None,
) -> Keys:
    """Find the keys of a recording over time.

    Parameters
    ----------
    audio
        An audio or video file, a `Sound`, or an array of samples with channels on either axis.
    sr
        The sample rate of an array.
    model
        A file from ``mircrf run``, in place of the shipped model.
    key
        The key of the whole recording, if you know it: ``"F# minor"``, ``"F#m"`` or ``"11A"``.
    fix
        Keys that you know: a file, `Segment`s or (start, end, label). They are kept, even against
        `key`, and the rest is decoded around them. A file of a song's corrections gives its key.

    Raises
    ------
    InputError
        If a file, the array or an option cannot be used.

    Examples
    --------
    >>> keys = mircrf.find_keys("song.mp3")
    >>> keys.key, keys.camelot, len(keys)
    ('F major', '7B', 1)
    """
    return keys_with(load_model(model), key_pins(key, fix), audio, sr)


def keys_with(
    model: KeyModel, pins: Sequence[Segment], audio: Audio, sr: float | None = None
) -> Keys:
    sound = as_sound(audio, sr)
    evidence = chord_evidence(sound, model.front_end)
    duration = max(round(features_of(sound, None, model.front_end)[1], 3), 0.001)
    if late := sum(pin.start >= duration for pin in pins):
        message = f"{late} fixed key(s) start after the recording ends at {duration:.1f} s"
        warnings.warn(message, MircrfWarning, stacklevel=3)
    segments = []
    if len(pins) > late or evidence.marginals[:, -1].min() < 0.5:
        steps = remembered(sound, ("key steps", model.front_end.key), lambda: Steps.of(evidence))
        segments = model.decode(steps, duration, pins)
    return Keys(_items=tuple(segments), _duration=duration, _title=title_of(audio))
