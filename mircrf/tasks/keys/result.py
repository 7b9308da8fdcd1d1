"""What `find_keys` returns, and the files that keys are read from and written as."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from mircrf.errors import InputError
from mircrf.io.corrections import Corrections, corrections_in
from mircrf.io.documents import Observation, jams_text, json_text
from mircrf.io.figures import Drawable, draw_segments, height_for_rows, time_axis
from mircrf.io.formats import Format, Formats
from mircrf.io.segment_formats import segment_formats, segment_observations, segment_records
from mircrf.io.segments import LabelKind, checked_segments, parse_segments
from mircrf.io.text import read_text
from mircrf.music.key import Key
from mircrf.music.listing import Listing
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Pins = PathLike | Iterable[Segment | tuple[float, float, str]]
_NO_KEY = ("N", "X")
WHOLE = 12 * 3600  # seconds; the longest recording


@dataclass(frozen=True, kw_only=True, repr=False)
class Keys(Listing[Segment], Drawable):
    """A sequence of `Segment`s that covers a recording, with labels such as ``"C major"``.

    It is empty if no chord is heard.
    """

    _duration: float = field(compare=False)
    _title: str = field(default="", compare=False)

    @property
    def key(self) -> str | None:
        """The key that holds for longest."""
        return str(prevailing(self)) if self else None

    @property
    def camelot(self) -> str | None:
        """The Camelot code of `key`, such as ``"8B"`` for C major."""
        return prevailing(self).camelot if self else None

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write a file, whole or not at all, in the named format or the one of its extension."""
        KEY_FORMATS.save(self, path, format)

    def _draw(self, figure: "Figure") -> None:
        figure.set_figheight(height_for_rows(len({key.label for key in self})))
        draw_segments(axes := figure.subplots(), self)
        time_axis(axes, self._duration)
        axes.set_title("paler keys are less sure", loc="left")

    def __repr__(self) -> str:
        return f"<Keys: {len(self)} in {self._duration:.1f} s, mostly {self.key}>"


def prevailing(segments: Iterable[Segment]) -> Key:
    seconds: dict[Key, float] = defaultdict(float)
    for segment in segments:
        seconds[Key.parse(segment.label)] += segment.end - segment.start
    return max(seconds, key=seconds.__getitem__)


def _json(keys: Keys) -> str:
    return json_text("keys", key=keys.key, camelot=keys.camelot, segments=segment_records(keys))


def _jams(keys: Keys) -> str:
    def as_jams(observation: Observation) -> Observation:
        key = Key.parse(observation.value)  # JAMS has no Cb
        return observation._replace(value=f"{Key(key.tonic, key.minor).tonic_name}:{key.mode}")

    annotations = [("key_mode", map(as_jams, segment_observations(keys)))]
    return jams_text(annotations, duration=keys._duration, title=keys._title)


KEY_FORMATS = Formats[Keys](
    segment_formats(list, json=Format((".json",), _json), jams=Format((".jams",), _jams))
)
_LABELS = LabelKind(
    "key", ("key_mode",), lambda label: label if label in _NO_KEY else str(Key.parse(label))
)


def read_keys(path: PathLike) -> list[Segment]:
    """Timed keys, or the bare name of one that holds throughout. `N` marks a stretch with none."""
    text = read_text(path)
    if len(text.split()) in (1, 2) and not text.lstrip().startswith("{"):
        text = f"0\t{WHOLE}\t{' '.join(text.split())}"
    return _with_a_key(parse_segments(text, os.fspath(path), _LABELS))


def key_pins(key: str | None, fix: Pins | None, name: str = "fix") -> list[Segment]:
    """`key` holds throughout, except where `fix`, which follows it in the list, says otherwise."""
    if known := corrections_in(fix):
        key, fix = known.key if key is None else key, None
    pins = [] if key is None else [Segment(0.0, WHOLE, str(Key.parse(key)))]
    if isinstance(fix, str | os.PathLike):
        if song := Corrections.parse(read_text(fix), os.fspath(fix)):
            return pins or key_pins(song.key, None)
        return pins + read_keys(fix)
    rows: Any = fix or ()
    if not isinstance(rows, Iterable):
        raise InputError(f"{name}: expected keys with their times, not {fix!r}")
    return pins + _with_a_key(checked_segments(rows, name, _LABELS))


def _with_a_key(segments: Sequence[Segment]) -> list[Segment]:
    return [segment for segment in segments if segment.label not in _NO_KEY]
