"""Audio in, sections out."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count, pairwise, product
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any

import numpy as np

from mircrf.crf import Span
from mircrf.errors import InputError, MircrfWarning
from mircrf.features.sound import Audio, Sound, as_sound, features_of, name_of, remembered
from mircrf.io.corrections import corrections_in
from mircrf.io.documents import jams_text, json_text
from mircrf.io.figures import Drawable, draw_segments, time_axis
from mircrf.io.formats import Format, Formats
from mircrf.io.segment_formats import segment_formats, segment_observations, segment_records
from mircrf.io.segments import LabelKind, checked_segments, read_segments
from mircrf.music.beat import Beat
from mircrf.music.listing import Listing
from mircrf.music.segment import Segment
from mircrf.storage.atomic import PathLike
from mircrf.tasks.beats.analysis import track_beats
from mircrf.tasks.sections.model import (
    Evidence,
    SectionModel,
    decode,
    function_of,
    group,
    load_model,
    same_music,
    told,
)
from mircrf.tasks.sections.networks import FUNCTIONS, Bars, Frames

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Pins = PathLike | Iterable[Segment | tuple[float, float, str]]
SECTIONS = LabelKind("section", ("segment_open", "segment_salami_function", "segment_tut"))
_UNNAMED = "?"
_SLIVER = 0.5  # seconds; a gap beside a pin that is no longer is closed
_SURE = 0.45  # the least probability at which a function gives its name


@dataclass(frozen=True, kw_only=True, repr=False)
class Sections(Listing[Segment], Drawable):
    """A sequence of `Segment`s that covers a recording. Equal labels are the same music.

    A label is Intro, Verse, Pre-chorus, Chorus, Bridge, Instrumental or Outro, and its confidence
    is that of the function. Where that is unsure, or other music has the name, the label is a
    letter, and its confidence is that the right sections share it.
    """

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write a file, whole or not at all, in the named format or the one of its extension."""
        SECTION_FORMATS.save(self, path, format)

    def _draw(self, figure: "Figure") -> None:
        axes = figure.subplots()
        draw_segments(axes, self)
        axes.vlines([section.start for section in self], *axes.get_ylim(), "white")
        time_axis(axes, self[-1].end)
        axes.set_title("paler sections are less sure", loc="left")

    def __repr__(self) -> str:
        opening = " ".join(section.label for section in self[:16]) + " ..." * (len(self) > 16)
        return f"<Sections: {len(self)} in {self[-1].end:.1f} s: {opening}>"


def _json(sections: Sections) -> str:
    return json_text("sections", segments=segment_records(sections))


def _jams(sections: Sections) -> str:
    return jams_text([("segment_open", segment_observations(sections))], duration=sections[-1].end)


SECTION_FORMATS = Formats[Sections](
    segment_formats(list, json=Format((".json",), _json), jams=Format((".jams",), _jams))
)


def find_sections(
    audio: Audio,
    *,
    sr: float | None = None,
    model: PathLike | None = None,
    beats: Iterable[Beat] | Iterable[float] | None = None,
    fix: Pins | None = None,
) -> Sections:
    """Find the form of a song: its intro, verses and choruses, and where each returns.

    A recording with no form, such as a loop or a few seconds of sound, is one section, "A".

    Parameters
    ----------
    audio
        An audio or video file, a `Sound`, or an array of samples with channels on either axis.
    sr
        The sample rate of an array.
    model
        A file from ``mircrf run``, in place of the shipped model.
    beats
        The result of `track_beats`, or the times of the downbeats. By default they are tracked.
    fix
        Sections that you know: a file, `Segment`s or (start, end, name). They are kept, and a
        name spreads to that music's returns. The name "?" fixes only the boundaries.

    Raises
    ------
    InputError
        If a file, the array or an option cannot be used.

    Examples
    --------
    >>> sections = mircrf.find_sections("song.mp3")
    >>> sections[0].start
    0.0
    >>> sections.save("song.sections.lab")
    """
    return analyse(load_model(model), read_pins(fix), as_sound(audio, sr), beats)


def read_pins(fix: Pins | None) -> list[Segment]:
    if known := corrections_in(fix):
        return list(known.sections)
    if isinstance(fix, str | os.PathLike):
        return read_segments(fix, SECTIONS)
    return checked_segments(() if fix is None else fix, "fix", SECTIONS)


def analyse(
    model: SectionModel, pins: Sequence[Segment], sound: Sound, beats: Iterable | None = None
) -> Sections:
    chords, seconds = features_of(sound, None, model.front_end)
    rhythm, _ = features_of(sound, None, model.rhythm_front_end)
    name = "sections' frames", model.front_end.key, model.rhythm_front_end.key
    frames = remembered(sound, name, lambda: Frames.of(chords, rhythm))
    bars, pinned = frames.bars(downbeats_of(sound, beats)), list[Span]()
    if pins:
        lines, pinned = _through_pins(bars.lines, [pin for pin in pins if pin.start < seconds])
        bars = frames.cut(lines)
    if lost := len(pins) - len(pinned):
        message = f"{name_of(sound)}: {lost} fixed section(s) hold no sound, and are left out"
        warnings.warn(message, MircrfWarning, stacklevel=3)
    found = sections_of(model, bars, pinned)
    found[0] = replace(found[0], start=0.0)
    found[-1] = replace(found[-1], end=max(round(seconds, 3), 0.001))
    return Sections(_items=tuple(found))


def downbeats_of(sound: Sound, beats: Iterable | None = None) -> np.ndarray:
    if beats is None:
        with warnings.catch_warnings(action="ignore", category=MircrfWarning):  # that it has none
            beats = track_beats(sound)
    try:
        first: Iterable[Any] = (beat for beat in beats if getattr(beat, "position", 1) == 1)
        times = np.array([float(getattr(beat, "time", beat)) for beat in first])
    except (TypeError, ValueError) as error:
        raise InputError("beats takes the result of track_beats, or times in seconds") from error
    if not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise InputError("beats must be finite and in rising order")
    return times


def _through_pins(lines: np.ndarray, pins: Sequence[Segment]) -> tuple[np.ndarray, list[Span]]:
    """Bar lines that give way to the ends of the pins, and the bars that each pin then spans."""
    first, last, kept = lines[0], lines[-1], list[Segment]()
    for pin in (pin for pin in pins if pin.end > first and pin.start < last):
        reached = kept[-1].end if kept else first
        kept.append(replace(pin, start=pin.start if pin.start > reached + _SLIVER else reached))
    if not kept:
        return lines, []
    if kept[-1].end > last - _SLIVER:
        kept[-1] = replace(kept[-1], end=last)
    edges = np.array([(pin.start, pin.end) for pin in kept])
    is_clear = np.abs(lines[:, None] - edges.ravel()).min(axis=1) > np.median(np.diff(lines)) / 2
    lines = np.unique([first, *lines[is_clear], *edges.ravel(), last])
    spans = zip(lines.searchsorted(edges).tolist(), kept, strict=True)
    return lines, [Span(start, end, pin.label) for (start, end), pin in spans]


def sections_of(model: SectionModel, bars: Bars, pins: Sequence[Span] = ()) -> list[Segment]:
    known = [pin._replace(label=function_of(pin.label)) for pin in pins]
    song = Evidence(bars, told(model.networks(bars), known))
    return labelled(model, song, *decode(model.crf, song, known), pins)


def labelled(
    model: SectionModel,
    song: Evidence,
    spans: Sequence[Span],
    functions: np.ndarray,
    pins: Sequence[Span] = (),
) -> list[Segment]:
    """Group the spans by their music, and give each group one name."""
    if not song.has_form:
        cuts = sorted({0, song.count, *(edge for pin in pins for edge in pin[:2])})
        spans = [Span(start, end, None) for start, end in pairwise(cuts)]
    given = {pin.start: pin.label for pin in pins if pin.label != _UNNAMED}
    fixed = [given.get(span.start) for span in spans]
    odds = same_music(model.sameness, song, spans, functions)
    groups = group(odds, [span.end - span.start for span in spans], fixed)
    if len(groups) == 1 and not pins:
        spans, groups, odds = [Span(0, song.count, None)], [[0]], np.zeros((1, 1))
    masses = np.array([functions[start:end].sum(axis=0) for start, end, _ in spans])
    times, segments = song.bars.lines.round(3).tolist(), {}
    for members, (name, function) in zip(groups, _names(groups, masses, fixed), strict=True):
        for n in members:
            others = np.delete(np.where(np.isin(range(len(spans)), members), 1, -1) * odds[n], n)
            grouped = 1 / (1 + np.exp(-others.min(initial=20)))
            sure = 1.0 if fixed[n] else function or grouped
            start, end = times[spans[n].start], times[spans[n].end]
            segments[n] = Segment(start, end, name, round(float(sure), 3))
    return [segments[n] for n in range(len(spans))]


def _names(
    groups: Sequence[list[int]], masses: np.ndarray, fixed: Sequence[str | None]
) -> list[tuple[str, float | None]]:
    """Each group's, with the probability of its function. `masses` are (sections, functions)."""
    names: dict[int, tuple[str, float | None]]
    names = {g: (name, None) for g, own in enumerate(groups) for n in own if (name := fixed[n])}
    taken = {label for name, _ in names.values() for label in (name.upper(), function_of(name))}
    mass = np.array([masses[members].sum(axis=0) for members in groups])
    sizes = mass.sum(axis=1)
    # The groups are in order, so the first opens the song. It is the intro wherever it returns.
    intro, instrumental, outro = map(FUNCTIONS.index, ("Intro", "Instrumental", "Outro"))
    if mass[0, intro] > masses[0].sum() / 2:
        mass[0, intro] += mass[0, [instrumental, outro]].sum()
    mass[1:, intro] = mass[[len(masses) - 1 not in members for members in groups], outro] = 0
    for g in np.argsort(-mass.max(axis=1), kind="stable").tolist() if len(groups) > 1 else ():
        name, probability = FUNCTIONS[mass[g].argmax()], mass[g].max() / sizes[g]
        if g not in names and name not in taken and probability >= _SURE:
            names[g] = name, probability
            taken.add(name)
    words = ("".join(word) for size in count(1) for word in product(ascii_uppercase, repeat=size))
    letters = (word for word in words if word not in taken)
    return [names.get(g) or (next(letters), None) for g in range(len(groups))]
