"""What `analyse_song` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mircrf.errors import InputError, suggestion
from mircrf.io.corrections import Corrections
from mircrf.io.figures import Drawable
from mircrf.io.sheets import plain_text
from mircrf.music.chart import Chart, ChartBar, filled, key_at, without_empty_ends
from mircrf.music.chord import Chord, parse_harte
from mircrf.music.chord_symbol import NUMBERINGS
from mircrf.music.key import Key
from mircrf.music.segment import Segment
from mircrf.song.fingering import INSTRUMENTS, TUNINGS, easiest_capo, shape
from mircrf.storage.atomic import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mircrf.tasks.alignment.result import Alignment
    from mircrf.tasks.beats.result import Beats
    from mircrf.tasks.chords.result import Chords
    from mircrf.tasks.keys.result import Keys
    from mircrf.tasks.sections.analysis import Sections

_HIGHEST_FRET = 12


class Arrangement(NamedTuple):
    """The options of `Song.arranged`."""

    transpose: int = 0
    capo: int | str = 0
    simple: bool = False
    numbers: str | None = None
    diagrams: str | None = None

    def checked(self) -> "Arrangement":
        if not isinstance(self.transpose, int | np.integer):
            raise InputError(f"transpose takes a whole number of semitones, not {self.transpose!r}")
        if self.capo not in (*range(_HIGHEST_FRET + 1), "auto"):
            frets = f"a fret from 0 to {_HIGHEST_FRET}"
            raise InputError(f"capo takes {frets}, or auto, not {self.capo!r}")
        for name, choices in {"numbers": NUMBERINGS, "diagrams": INSTRUMENTS}.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{name} cannot be {value!r}; {suggestion(str(value), choices)}")
        return self


@dataclass(frozen=True, kw_only=True, repr=False)
class Song(Drawable):
    """All that is known of a recording. As a string, it is the chart.

    Attributes
    ----------
    title, artist
        From the tags. Without them, the title is the file's name and the artist is empty.
    beats, keys, sections, chords
        What each task found, as it sounds, however the song is `arranged`.
    alignment
        Where the notes of the score are played, if there was one.
    """

    title: str
    artist: str = ""
    beats: "Beats"
    keys: "Keys"
    sections: "Sections"
    chords: "Chords"
    alignment: "Alignment | None" = None
    _bars: Sequence[ChartBar]  # still empty
    _words: Sequence[tuple[float, str]] = ()
    _corrections: Corrections = field(default_factory=Corrections)
    _arrangement: Arrangement = field(default_factory=Arrangement)

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.chords[-1].end

    @property
    def key(self) -> str | None:
        """The main key, such as ``"F major"``; None if nothing has a pitch."""
        return self.chords.key

    @property
    def camelot(self) -> str | None:
        """That key's place on the Camelot wheel, such as ``"7B"``."""
        return self.key and Key.parse(self.key).camelot

    @property
    def tempo(self) -> float | None:
        """The prevailing tempo in beats a minute; None if there are no beats."""
        return self.beats.tempo

    @property
    def time_signature(self) -> str | None:
        """The prevailing one, such as ``"6/8"``; None if there are no beats."""
        return self.beats.time_signature

    def arranged(
        self,
        *,
        transpose: int = 0,
        capo: int | str = 0,
        simple: bool = False,
        numbers: str | None = None,
        diagrams: str | None = None,
    ) -> "Song":
        """The same song with another chart: `transpose` semitones higher; with the shapes above a
        `capo`, which may be ``"auto"``; with `simple` triads; in ``"nashville"`` or ``"roman"``
        `numbers`; with `diagrams` for ``"guitar"``, ``"ukulele"`` or ``"piano"``.
        """
        arrangement = Arrangement(transpose, capo, simple, numbers, diagrams)
        return replace(self, _arrangement=arrangement.checked())

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write a file, whole or not at all, in the named format or the one of its extension."""
        from mircrf.song.formats import SONG_FORMATS

        SONG_FORMATS.save(self, path, format)

    def _suggested_capo(self) -> int:
        wanted = self._arrangement
        instrument = wanted.diagrams if wanted.diagrams in TUNINGS else "guitar"
        return easiest_capo(self._triads, instrument)

    @cached_property
    def _triads(self) -> list[str]:
        """That of each beat, transposed but with no capo."""
        bars = self.arranged(transpose=self._arrangement.transpose, simple=True)._chart.bars
        return [label for bar in bars for label in bar.chords]

    @cached_property
    def _chart(self) -> Chart:
        wanted = self._arrangement
        capo = self._suggested_capo() if wanted.capo == "auto" else int(wanted.capo)
        shift = int(wanted.transpose) - capo
        main = Key.parse(self.key).transposed(shift) if self.key else None
        found = [(s.start, Key.parse(s.label).transposed(shift)) for s in self.keys]
        keys: Sequence[tuple[float, Key | None]] = found or [(0.0, main)]
        chords: list[Segment] = []
        for chord in self.chords:
            key = key_at(keys, (chord.start + chord.end) / 2) or Key(0)
            label = key.spell(chord.label, shift)
            label = simplified(label, key) if wanted.simple else label
            start = chords.pop().start if chords and chords[-1].label == label else chord.start
            chords.append(Segment(start, chord.end, label))
        bars: Sequence[ChartBar] = filled(self._bars, chords, keys, self.sections, self._words)
        bars = bars if self.alignment else without_empty_ends(bars, self.duration)
        labels = dict.fromkeys(label for bar in bars for label in bar.chords)
        shapes = {label: shape(label, wanted.diagrams) for label in labels if wanted.diagrams}
        return Chart(
            title=self.title,
            artist=self.artist,
            bars=bars,
            chords=chords,
            key=main,
            tempo=self.tempo,
            tempo_changes=self.beats.tempo_changes,
            time_signature=self.time_signature,
            tuning=self.chords.tuning,
            capo=capo,
            numbers=wanted.numbers,
            shapes={label: one for label, one in shapes.items() if one},
        )

    def _draw(self, figure: "Figure") -> None:
        from mircrf.song.pdf import draw_chart

        draw_chart(figure, self._chart)

    def __str__(self) -> str:
        return plain_text(self._chart)

    def __repr__(self) -> str:
        pulse = f", {self.tempo:g} bpm in {self.time_signature}" if self.tempo else ""
        return f"<Song {self.title!r}: {self.duration:.1f} s, key {self.key}{pulse}>"


def simplified(label: str, key: Key) -> str:
    """The triad in root position. Where a chord has no third, the key gives it one."""
    if (chord := parse_harte(label.partition("/")[0])) is None:
        return label
    # The minor third above these degrees is in the key, and is the usual one.
    minor_roots = (0, 2, 5) if key.minor else (2, 4, 9, 11)
    is_minor = 3 in chord.tones or (chord.root - key.tonic) % 12 in minor_roots
    if 4 in chord.tones or not is_minor:
        quality = "aug" if 8 in chord.tones and 7 not in chord.tones else "maj"
    else:
        quality = "dim" if 6 in chord.tones and 7 not in chord.tones else "min"
    return key.spell(Chord.of(chord.root, quality).harte())
