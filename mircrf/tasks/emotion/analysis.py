"""From a recording to the course of its emotion."""

from mircrf.features.mood import mood_frames
from mircrf.features.sound import Audio
from mircrf.storage.atomic import PathLike
from mircrf.tasks.emotion.model import EmotionModel, load_model, step_features, step_times
from mircrf.tasks.emotion.result import Emotion


def track_emotion(audio: Audio, sr: float | None = None, *, model: PathLike) -> Emotion:
    """Follow valence and arousal through a recording, second by second.

    Parameters
    ----------
    audio
        A file, a `Sound`, or an array of samples with one or two axes.
    sr
        The sample rate of an array.
    model
        A file from `mircrf train emotion` or `mircrf run`. None is shipped.

    Examples
    --------
    >>> emotion = mircrf.track_emotion("song.mp3", model="emotion.model")
    >>> emotion.times[:3].tolist(), emotion.valence.shape
    ([0.5, 1.5, 2.5], (20,))
    >>> emotion.save("song.csv")
    """
    return track_with(load_model(model), audio, sr)


def track_with(model: EmotionModel, audio: Audio, sr: float | None = None) -> Emotion:
    frames = mood_frames(audio, sr, model.front_end)
    mean, deviation = model(step_features(frames))
    return Emotion(
        times=step_times(len(mean)),
        valence=mean[:, 0],
        arousal=mean[:, 1],
        valence_sd=deviation[:, 0],
        arousal_sd=deviation[:, 1],
        _duration=frames.seconds,
    )
