"""Audio in; beats, keys, sections and chords out, each found with the help of those before."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise, takewhile
from math import ceil
from pathlib import Path
from statistics import median, mode
from typing import TYPE_CHECKING, Any

import numpy as np

from mircrf.errors import MircrfWarning
from mircrf.features.sound import Audio, Sound, as_sound, name_of, remembered, title_of
from mircrf.io.audio_decoding import read_tags
from mircrf.io.corrections import Corrections
from mircrf.io.sheets import printable
from mircrf.music.beat import Beat
from mircrf.music.chart import ChartBar, bars_of
from mircrf.song.lyrics import Word, read_lyrics
from mircrf.song.result import Song
from mircrf.storage.atomic import PathLike
from mircrf.tasks.beats.analysis import track_beats
from mircrf.tasks.beats.result import Beats
from mircrf.tasks.chords.analysis import transcribe_chords
from mircrf.tasks.keys.analysis import find_keys
from mircrf.tasks.sections.analysis import find_sections

if TYPE_CHECKING:
    from mircrf.music.score import Score
    from mircrf.tasks.alignment.result import Alignment

_FAR = 1000.0  # quarter notes
_SHORTEST_BEAT = 0.01  # seconds; beats must not coincide, even where the alignment fails


def analyse_song(
    audio: Audio,
    *,
    sr: float | None = None,
    bpm: float | None = None,
    meter: int | str | None = None,
    downbeats: Iterable[float] = (),
    key: str | None = None,
    fix: PathLike | Mapping[str, Any] | None = None,
    score: PathLike | None = None,
    lyrics: PathLike | None = None,
    model: PathLike | None = None,
) -> Song:
    """Find the beats, keys, sections and chords of a recording, and lay them out as a chart.

    Given the same `Sound` again, it only decodes: that is how to try a correction.

    Parameters
    ----------
    audio
        An audio or video file, a `Sound`, or an array of samples with channels on either axis.
    sr
        The sample rate of an array.
    bpm, meter, downbeats, key
        What you know, as for `track_beats` and `transcribe_chords`. They overrule `fix`.
    fix
        A file of corrections, a dict with the same keys, or a file of chords. They are kept, and
        the rest is decoded around them.
    score
        A score of the piece, whose bars the chart then has.
    lyrics
        An .lrc file, whose words go under the chords.
    model
        A chord model from ``mircrf run`` or ``mircrf train``, in place of the shipped one.

    Raises
    ------
    InputError
        If a file, the array or an option cannot be used.

    Examples
    --------
    >>> song = mircrf.analyse_song("song.mp3")
    >>> song.key, song.camelot, round(song.tempo), song.time_signature
    ('F major', '7B', 100, '4/4')
    >>> song.arranged(capo="auto", diagrams="guitar").save("song.pdf")
    """
    corrections = Corrections.of(fix).overruled(bpm=bpm, meter=meter, downbeats=downbeats, key=key)
    words = read_lyrics(lyrics) if lyrics else ()
    return analyse(as_sound(audio, sr), corrections, score=score, lyrics=words, model=model)


def analyse(
    sound: Sound,
    fix: Corrections,
    *,
    score: PathLike | None = None,
    lyrics: Sequence[Word] = (),
    model: PathLike | None = None,
    report: Callable[[str], object] = lambda stage: None,
) -> Song:
    """`report` is told as each stage starts. A stage whose pins are the same is not done again."""
    report("beats")
    alignment, pulse = None, (fix.bpm, fix.meter, fix.downbeats)
    if score is None:
        beats = remembered(sound, ("song's beats", pulse), lambda: track_beats(sound, fix=fix))
        counted = [(beat.time, beat.position or 1) for beat in beats]
        bars = bars_of(counted, beats.time_signature or "4/4", beats.meter or 4)
    else:
        if any(pulse):
            message = f"{score}: the score sets the bars, so no tempo, metre or downbeat is used"
            warnings.warn(message, MircrfWarning, stacklevel=3)
        alignment, bars, beats = remembered(
            sound, ("score", str(score)), lambda: _follow(sound, score)
        )
    report("keys")
    keys = remembered(sound, ("song's keys", fix.key), lambda: find_keys(sound, key=fix.key))
    report("sections")
    sections = remembered(
        sound,
        ("song's sections", str(score), pulse, fix.sections),
        lambda: find_sections(sound, beats=beats, fix=fix.sections),
    )
    report("chords")
    chords = transcribe_chords(
        sound, beats=beats, key=keys, sections=sections, fix=fix, model=model
    )
    duration = chords[-1].end
    if late := sum(time > duration for time, _ in lyrics):
        message = f"{late} word(s) of the lyrics come after the recording ends at {duration:.1f} s"
        warnings.warn(message, MircrfWarning, stacklevel=3)
    tags = remembered(sound, "tags", lambda: read_tags(Path(name_of(sound))) if sound._path else {})
    return Song(
        title=printable(tags.get("title", "")) or printable(title_of(sound)),
        artist=printable(tags.get("artist") or tags.get("album_artist", "")),
        beats=beats,
        keys=keys,
        sections=sections,
        chords=chords,
        alignment=alignment,
        _bars=bars,
        _words=[word for word in lyrics if word[0] <= duration],
        _corrections=fix,
    )


def _follow(sound: Sound, path: PathLike) -> tuple["Alignment", list[ChartBar], Beats]:
    from mircrf.io.scores import read_score
    from mircrf.tasks.alignment.analysis import align_score

    alignment = align_score(sound, path)
    bars = _played_bars(read_score(path), alignment)
    beats = [
        Beat(time, position, alignment.confidence)
        for bar in bars
        for position, time in enumerate(bar.times[:-1], start=bar.missing + 1)
    ]
    return (
        alignment,
        bars,
        Beats(
            _items=tuple(beats),
            _duration=bars[-1].times[-1],
            tempo=round(60 / median(b - a for bar in bars for a, b in pairwise(bar.times)), 2),
            meter=mode(len(bar.times) - 1 for bar in bars),
            time_signature=mode(bar.metre for bar in bars),
        ),
    )


def _played_bars(score: "Score", alignment: "Alignment") -> list[ChartBar]:
    """The score's bars in the order of playing, with their beats timed by the notes around them."""
    onsets = [point[:2] for point in alignment._tempo]
    seconds, quarters = np.array(onsets or [(alignment[0].seconds, alignment[0].score_quarter)]).T
    visits, played = _visits(score, quarters)
    # Before the first note and after the last, the mean tempo holds.
    pace = (seconds[-1] - seconds[0]) / (played[-1] - played[0]) if len(played) > 1 else 0.5
    places = [played[0] - _FAR, *played, played[-1] + _FAR]
    clock = [seconds[0] - _FAR * pace, *seconds, seconds[-1] + _FAR * pace]
    bars, latest = [], -1.0
    for index, start in visits:
        bar = score.bars[index]
        first, stop = (ceil(q / bar.pulse - 1e-6) for q in (bar.missing, bar.missing + bar.length))
        if stop > first:  # a pickup may lack even its last beat
            beats = start - bar.missing + bar.pulse * np.arange(first, stop + 1)
            times = [latest]
            for time in np.interp(beats.clip(max=start + bar.length), places, clock).tolist():
                times.append(round(max(time, times[-1] + _SHORTEST_BEAT, 0.0), 3))
            latest, signature = (
                times[-2],
                (round(bar.full / bar.beat_length), round(4 / bar.beat_length)),
            )
            bars.append(ChartBar(bar.number, tuple(times[1:]), signature, bar.pulse, first))
    return bars


def _visits(score: "Score", quarters: np.ndarray) -> tuple[list[tuple[int, float]], list[float]]:
    """Each bar's index as it comes, with the quarters played before it; and those of each onset."""
    struck = set(score.bar_indices(np.array([note.quarter for note in score.notes])).tolist())
    visits: list[tuple[int, float]] = []
    played, total = [], 0.0
    for n, index in enumerate(score.bar_indices(quarters).tolist()):
        if not n or index != visits[-1][0] or quarters[n] <= quarters[n - 1]:
            # Bars in which no note starts are counted; others that are passed over were left out.
            between = range(visits[-1][0] + 1 if n else index, index)
            for passed in [*takewhile(lambda bar: bar not in struck, between), index]:
                visits.append((passed, total))
                total += score.bars[passed].length
        played.append(visits[-1][1] + quarters[n] - score.bars[index].start)
    return visits, played
