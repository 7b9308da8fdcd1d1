"""From a recording to its instruments."""

import numpy as np

from mircrf.features.sound import Audio, features_of
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike
from mircrf.tasks.instruments.front_end import TICK_RATE, runs
from mircrf.tasks.instruments.model import SILENCE, InstrumentModel, load_model
from mircrf.tasks.instruments.result import Instruments

_ALTERNATIVES = 2


def classify_instruments(
    audio: Audio, sr: float | None = None, *, model: PathLike | None = None
) -> Instruments:
    """Tell which instrument plays when, or that several do.

    Parameters
    ----------
    audio
        An audio or video file, a `Sound`, or an array of samples with channels on either axis.
    sr
        The sample rate, for samples only.
    model
        A file from ``mircrf train instruments`` or ``mircrf run``. The shipped model knows the
        bassoon, cello, clarinet, double_bass, flute, guitar, horn, oboe, piano, saxophone,
        trombone, trumpet, violin and voice, and takes any other solo for one of them. It calls
        several instruments at once a ``"band"``.

    Raises
    ------
    InputError
        If the audio or the model cannot be read.

    Examples
    --------
    >>> instruments = mircrf.classify_instruments("solo.wav")
    >>> instruments.verdict
    'guitar'
    >>> instruments.save("solo.lab")
    """
    return classify(load_model(model), audio, sr)


def classify(model: InstrumentModel, audio: Audio, sr: float | None = None) -> Instruments:
    features, seconds = features_of(audio, sr, model.front_end, **model.encoder.needs)
    duration = max(round(seconds, 3), 0.001)
    if not features.sounding.any():
        silence = (Segment(0.0, duration, SILENCE, 1.0),)
        return Instruments(_items=silence, verdict=SILENCE, probability=1.0, probabilities={})
    posteriors = model.posteriors(features)
    path, rows = np.full(len(features.sounding), -1), np.cumsum(features.sounding) - 1
    path[features.sounding] = played = model.smoother.decode(posteriors)

    def ranking(first: int, end: int) -> dict[str, float]:
        chances = model.smoother.verdict(posteriors.probabilities[first:end])
        return {model.labels[n]: round(float(chances[n]), 3) for n in np.argsort(-chances)}

    # A turn is judged as a whole, however many pauses break it.
    turns = [ranking(*span) for span in runs(played)]
    turn_of = np.cumsum(np.diff(played, prepend=played[0]) != 0)
    segments = []
    for first, end in runs(path):
        span = first / TICK_RATE, min(end / TICK_RATE, duration)
        if path[first] < 0:
            segments.append(Segment(*span, SILENCE, 1.0))
        else:
            others = dict(turns[turn_of[rows[first]]])
            confidence = others.pop(label := model.labels[path[first]])
            alternatives = tuple(others.items())[:_ALTERNATIVES]
            segments.append(Segment(*span, label, confidence, alternatives=alternatives))
    overall, present = ranking(0, len(played)), {segment.label for segment in segments}
    verdict = next(label for label in overall if label in present)
    return Instruments(
        _items=tuple(segment for segment in segments if segment.end > segment.start),
        verdict=verdict,
        probability=overall[verdict],
        probabilities=overall,
    )
