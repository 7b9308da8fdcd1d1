"""Isophonics: `chordlab/` and `beat/`, each with `<artist>/<album>/<track>`, and the user's CDs."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import PurePosixPath

from mircrf.corpora import readers
from mircrf.corpora.download import Download
from mircrf.corpora.items import File, Item, paired

_TRACK = r"((?:[^/]+/){1,2}[^/]+)"


def items(download: Download) -> list[Item]:
    chords = download.find(rf"chordlab/{_TRACK}\.lab", readers.chords)
    beats = download.find(rf"beat/{_TRACK}\.txt", readers.some_beats)
    if not (chords or beats):  # MARL's conversion to JAMS
        chords = download.find(rf"Isophonics/{_TRACK}\.jams", readers.chords)
        timed = (song for song in chords if b'"beat"' in chords[song].content())
        beats = {song: replace(chords[song], reader=readers.beats) for song in timed}
    songs = paired(chords=chords, beats=beats)
    recordings = download.audio("([^/]+/[^/]+)")
    audio: dict[str, File] = {}
    for key in (_album_and_track, _title):
        unmatched = _unique((song for song in songs if song not in audio), key)
        for name, recording in _unique(recordings, key).items():
            if name in unmatched:
                audio[unmatched[name]] = recordings.pop(recording)
    return [
        Item(song, files, {"album": song.rpartition("/")[0], "artist": song.partition("/")[0]})
        for song, files in paired(chords=chords, beats=beats, audio=audio).items()
    ]


def _unique(names: Iterable[str], key: Callable[[str], str]) -> dict[str, str]:
    """The names by their keys, less those that share one."""
    keys = {name: key(name) for name in names}
    counts = Counter(keys.values())
    return {keys[name]: name for name in keys if counts[keys[name]] == 1}


def _album_and_track(name: str) -> str:
    return _letters("".join(PurePosixPath(name).parts[-2:]))


def _title(name: str) -> str:
    """Without the numbers of disc and track, which each ripper writes in its own way."""
    return _letters(re.sub(r"(?i)^(cd)?\d+([\W_]+\d\d)?[\W_]+", "", PurePosixPath(name).name))


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())
