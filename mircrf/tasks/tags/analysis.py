"""From a recording to its tags."""

import numpy as np

from mircrf.features.mood import mood_frames
from mircrf.features.sound import Audio
from mircrf.storage.atomic import PathLike
from mircrf.tasks.tags.model import TagModel, load_model
from mircrf.tasks.tags.result import Tags


def predict_tags(audio: Audio, sr: float | None = None, *, model: PathLike) -> Tags:
    """Tag a recording, with the tags that a model has learned.

    Parameters
    ----------
    audio
        A file, a `Sound`, or an array of samples with one or two axes.
    sr
        The sample rate of an array.
    model
        A file from `mircrf train tags` or `mircrf run`. None is shipped.

    Examples
    --------
    >>> tags = mircrf.predict_tags("song.mp3", model="tags.model")
    >>> list(tags), round(tags.probabilities["drums"], 1)
    (['drums', 'lively', 'happy'], 0.9)
    """
    return tag_with(load_model(model), audio, sr)


def tag_with(model: TagModel, audio: Audio, sr: float | None = None) -> Tags:
    frames = mood_frames(audio, sr, model.front_end)
    [probabilities], [present] = model.infer(frames.summary()[None])
    order = np.argsort(-probabilities, kind="stable")
    return Tags(
        _items=tuple(model.tags[index] for index in order if present[index]),
        _duration=frames.seconds,
        probabilities={model.tags[index]: round(float(probabilities[index]), 3) for index in order},
    )
