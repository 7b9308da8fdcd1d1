"""RWC Popular: release 2.0, or the CDs with AIST's beats and NYU's chords."""

import re

from mircrf.corpora import readers
from mircrf.corpora.download import Download
from mircrf.corpora.files import parse_table
from mircrf.corpora.items import File, Item, paired
from mircrf.music.beat import Beat

_SONGS_BEFORE_DISC = (0, 16, 32, 48, 64, 80, 90)
_DOWNBEAT, _NO_BEAT = 384, -1


def items(download: Download) -> list[Item]:
    audio = download.audio(r"rwc-p-m0([1-7])/(\d\d?)", _on_disc)
    audio |= download.audio(r"(?:RWC_|RM-)P(\d{3})")
    chords = download.find(r"N(\d{3})-M\d\d-T\d\d\.lab", readers.chords)
    chords |= download.find(r"chords/(?:[^/]+/)?RWC_P(\d{3})\.csv", readers.chords)
    beats = download.find(r"RM-P(\d{3})\.BEAT\.TXT", _aist_beats)
    beats |= download.find(r"beats/(?:[^/]+/)?RWC_P(\d{3})\.csv", readers.beats)
    notes = download.find(r"RWC_P(\d{3})\.mid", readers.notes)
    artists = {
        row["pieceno"].zfill(3): row["artist"]
        for table in download.find(r"(metadata)\.csv").values()
        for row in parse_table(table.text(), table.name, "collid", "pieceno", "artist")
        if row["collid"] == "P"
    }
    return [
        Item(f"RWC_P{number}", files, {"artist": artists.get(number, "")})
        for number, files in paired(audio=audio, notes=notes, chords=chords, beats=beats).items()
    ]


def _on_disc(match: re.Match[str]) -> str:
    return f"{_SONGS_BEFORE_DISC[int(match[1]) - 1] + int(match[2]):03}"


def _aist_beats(file: File) -> list[Beat]:
    rows = readers.numbers(file, 3, "two times in hundredths of a second and a beat's code")
    times, _, codes = rows[rows[:, 2] != _NO_BEAT].T
    return readers.counted_beats(times / 100, codes == _DOWNBEAT, file.name)
