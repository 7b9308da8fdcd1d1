"""What `track_emotion` returns, and the files that it can be written as."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mircrf.io.documents import Observation, csv_text, jams_text, json_text
from mircrf.io.figures import BLUE, ORANGE, Drawable, time_axis
from mircrf.io.formats import Format, Formats
from mircrf.storage.atomic import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ("time", "valence", "arousal", "valence_sd", "arousal_sd")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Emotion(Drawable):
    """The course of a recording's emotion. Each attribute has a value for each second.

    Attributes
    ----------
    times
        The middle of each second.
    valence, arousal
        From unpleasant to pleasant, and from calm to excited, on the scale of the ratings that
        the model learned from.
    valence_sd, arousal_sd
        The model's standard deviation of each.
    """

    times: np.ndarray
    valence: np.ndarray
    arousal: np.ndarray
    valence_sd: np.ndarray
    arousal_sd: np.ndarray
    _duration: float

    def __len__(self) -> int:
        return len(self.times)

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write a file, whole or not at all, in the named format or the one of its extension."""
        EMOTION_FORMATS.save(self, path, format)

    def _rows(self) -> list[list[float]]:
        columns = self.times, self.valence, self.arousal, self.valence_sd, self.arousal_sd
        return np.transpose(columns).round(4).tolist()

    def _draw(self, figure: "Figure") -> None:
        above, below = figure.subplots(2, sharex=True)
        for axes, name, mean, deviation, colour in (
            (above, "valence", self.valence, self.valence_sd, BLUE),
            (below, "arousal", self.arousal, self.arousal_sd, ORANGE),
        ):
            axes.plot(self.times, mean, color=colour, marker="." if len(self) < 30 else None)
            band = mean - deviation, mean + deviation
            axes.fill_between(self.times, *band, color=colour, alpha=0.15, linewidth=0)
            axes.set_ylabel(name)
        time_axis(below, self._duration)

    def __repr__(self) -> str:
        means = f"valence {self.valence.mean():.2f}, arousal {self.arousal.mean():.2f}"
        return f"<Emotion: {self._duration:.1f} s, mean {means}>"


def _json(emotion: Emotion) -> str:
    steps = [dict(zip(_COLUMNS, row, strict=True)) for row in emotion._rows()]
    return json_text("emotion", steps=steps)


def _jams(emotion: Emotion) -> str:
    observations = [Observation(row[0], 0.0, row[1:3]) for row in emotion._rows()]
    return jams_text([("mood_thayer", observations)], duration=emotion._duration)


EMOTION_FORMATS = Formats[Emotion](
    {
        "csv": Format((".csv",), lambda one: csv_text(_COLUMNS, one._rows()), joinable=True),
        "json": Format((".json",), _json),
        "jams": Format((".jams",), _jams),
    }
)
