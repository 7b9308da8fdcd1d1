"""Whole arrangements as MIDI: RWC, Groove, Freedoom, any sequenced files, and generated grooves."""

import re
from functools import partial
from typing import Any

from mircrf.corpora import readers
from mircrf.corpora.download import Download
from mircrf.corpora.grids import moved_to_notes, sequenced_beats
from mircrf.corpora.items import BEATS_OF_NOTES, File, Item, paired
from mircrf.music.beat import Beat
from mircrf.music.note import Note
from mircrf.synthesis.grooves import groove
from mircrf.synthesis.pieces import Style

_SONGS_BEFORE_DISC = (0, 16, 32, 48, 64, 80, 90)
_DOWNBEAT, _NO_BEAT = 384, -1
_ROLAND_PADS = {22: 42, 26: 46, 58: 43}  # rims and edges that General MIDI lacks


def rwc(download: Download, collections: str = "P") -> list[Item]:
    """RWC Popular: release 2.0, or the CDs with AIST's beats and NYU's chords.

    Release 2.0 has four more `collections`. A copy with none of its names may have any others.
    """
    name = rf"RWC_([{collections}]\d{{3}}[A-Z]?)"
    find = partial(download.find, key=_piece)
    audio = download.audio(r"rwc-p-m0([1-7])/(\d\d?)", _on_disc)
    audio |= download.audio(r"(?:RWC_|RM-)(P\d{3})", _piece)
    chords = find(r"N(\d{3})-M\d\d-T\d\d\.lab", readers.chords)
    chords |= find(rf"chords/(?:[^/]+/)?{name}\.csv", readers.chords)
    beats = find(r"RM-(P\d{3})\.BEAT\.TXT", _aist_beats) | find(rf"{name}\.beats", readers.beats)
    beats |= find(rf"beats/(?:[^/]+/)?{name}\.csv", readers.beats)
    notes = find(rf"{name}\.mid", readers.notes)
    sections = find(rf"{name}\.sections\.lab", readers.segments)
    if not (audio or notes or chords or beats) and collections == "P":
        notes = download.find(r"([^/]+)\.mid", readers.notes)
        chords = download.find(r"chords/(?:.*/)?([^/]+)\.csv", readers.chords)
        beats = download.find(r"beats/(?:.*/)?([^/]+)\.csv", readers.beats)
    rows = {
        f"RWC_{row['collid']}" + re.sub(r"\d+", lambda n: n[0].zfill(3), row["pieceno"]): row
        for table in download.find(r"(.*)/metadata\.csv").values()
        if "collid" in table.text().lower()
        for row in table.rows("collid", "pieceno", "artist")
    }
    found = []
    pieces = paired(audio=audio, notes=notes, chords=chords, beats=beats, sections=sections)
    for piece, files in pieces.items():
        if "notes" in files and "beats" in files:
            files[BEATS_OF_NOTES] = files["notes"].read_as(moved_to_notes, files["beats"])
        row = rows.get(piece, {})
        genre = row.get("genre", "").lower() if len(collections) > 1 else ""
        style: Style = "as written" if genre == "classical" else "band"
        found.append(Item(piece, files, {"artist": row.get("artist", "")}, genre, style=style))
    return found


def _piece(match: re.Match[str]) -> str:
    return f"RWC_{'P' * match[1].isdigit()}{match[1].upper()}"


def _on_disc(match: re.Match[str]) -> str:
    return f"RWC_P{_SONGS_BEFORE_DISC[int(match[1]) - 1] + int(match[2]):03}"


def _aist_beats(file: File) -> list[Beat]:
    rows = readers.numbers(file, 3, "two times in hundredths of a second and a beat's code")
    times, _, codes = rows[rows[:, 2] != _NO_BEAT].T
    return readers.counted_beats(times / 100, codes == _DOWNBEAT, file.name)


def bands(download: Download) -> list[Item]:
    """All of RWC, `groove/<drummer>_..._<style>_<tempo>_...` and `freedoom/<track>.mid`."""
    found, take = rwc(download, "CGJPR"), r"(drummer\d+_[^/]+)"
    notes = download.find(rf"{take}\.mid", _drumming)
    beats = download.find(rf"{take}\.beats", readers.some_beats)
    for name, files in paired(notes=notes, beats=beats).items():
        genre = re.search(r"_([a-z]+)[a-z\d-]*_\d+_[a-z]+_[\d-]+$", name)
        groups = {"artist": name.partition("_")[0]}
        found.append(Item(f"groove/{name}", files, groups, genre[1] if genre else "", style="band"))
    for name, file in download.find(r"freedoom[^/]*/(?:.*/)?([^/]+)\.mid").items():
        found.append(Item(f"freedoom/{name}", _on_a_grid(file), genre="rock", style="band"))
    return found


def _drumming(file: File) -> list[Note]:
    return [n._replace(pitch=_ROLAND_PADS.get(n.pitch, n.pitch)) for n in readers.notes(file)]


def midi(download: Download) -> list[Item]:
    """Any MIDI that was written on a grid, to be played as keyboard music is."""
    files = download.find(r"([^/]+?) *\.mid")
    return [Item(name, _on_a_grid(files[name]), style="classical") for name in files]


def _on_a_grid(file: File) -> dict[str, File]:
    return {"notes": file.read_as(readers.notes), "beats": file.read_as(sequenced_beats)}


def grooves(count: int) -> list[Item]:
    return [Item(f"groove {seed}", _generated(seed)) for seed in range(count)]


def _generated(seed: int) -> dict[str, File]:
    name = f"groove {seed}"
    return {r: File(name, name.encode(), partial(_groove, seed, r)) for r in ("notes", "beats")}


def _groove(seed: int, role: str, _: File) -> Any:
    return getattr(groove(seed), role)
