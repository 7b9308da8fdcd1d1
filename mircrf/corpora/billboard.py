"""McGill Billboard: a folder for each chart slot, or its chroma repacked as `<id>.npz`."""

import io
import math
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mircrf.corpora import readers
from mircrf.corpora.download import Download
from mircrf.corpora.items import File, Item, paired
from mircrf.errors import InputError
from mircrf.features.chords import FRAME_SECONDS
from mircrf.music.beat import Beat
from mircrf.music.segment import Segment

_HOP = FRAME_SECONDS / 2
_STAMPS_EARLY_BY = 0.1  # seconds, against the labels; the median of 45 songs
_LABS = ("majmin", "majmininv", "majmin7", "majmin7inv", "full")  # the richest last
_DECLARATION = re.compile(r"#\s*(metre):\s*(\d{1,2}/\d+)|#\s*(tonic):\s*([A-G][b#]?)?.*")


class Chroma(NamedTuple):
    """(frames, 24) roots of the bass and treble chroma, both from C, at the front end's rate.

    Taking `lead` seconds from the labels' times puts them on its grid, with no interpolation.
    """

    values: np.ndarray
    lead: float

    @classmethod
    def from_a(cls, values: np.ndarray, start: float) -> "Chroma":
        from_c = np.roll(values.reshape(-1, 2, 12), -3, axis=2).reshape(-1, 24)
        return cls(from_c, start - FRAME_SECONDS / 2)

    def on_grid(self, segments: list[Segment]) -> list[Segment]:
        return [
            replace(one, start=max(one.start - self.lead, 0), end=one.end - self.lead)
            for one in segments
            if one.end > self.lead
        ]


def billboard(download: Download) -> list[Item]:
    chords, chroma, repacked = {}, {}, {}
    stems = [name.removesuffix(".npz") for name in download.names(".npz")]
    files = download.files(stem + suffix for stem in stems for suffix in (".npz", ".lab"))
    index = cache(download.index)
    for stem in stems:
        folder, slot = posixpath.split(stem)
        chroma[slot] = files[f"{stem}.npz"].read_as(_repacked_chroma)
        if lab := files.get(f"{stem}.lab"):
            chords[slot] = lab.read_as(readers.chords)
        row = (index(folder) or index(".")).get(slot, {})
        repacked[slot] = row.get("group") or row.get("artist")
    for vocabulary in _LABS:
        chords |= download.find(rf"(\d{{4}})/{vocabulary}\.lab", readers.chords)
    chroma |= download.find(r"(\d{4})/bothchroma\.csv", _chroma)
    charts = download.find(r"(\d{4})/salami_chords\.txt")
    roles = {
        role: {slot: chart.read_as(reader) for slot, chart in charts.items()}
        for role, reader in (("beats", _beats), ("keys", _tonics), ("sections", _sections))
    }
    named = _artists(download, charts)
    artists = {slot: re.sub(r"^the |\W", "", name.casefold()) for slot, name in named.items()}
    return [
        Item(slot, files, {"artist": repacked.get(slot) or artists.get(slot, "")})
        for slot, files in paired(chords=chords, chroma=chroma, **roles).items()
    ]


def _artists(download: Download, charts: dict[str, File]) -> dict[str, str]:
    for index in download.find(r"(billboard-[\d.]+-index)\.csv").values():
        return {row["id"].zfill(4): row["artist"] for row in index.rows("id", "artist")}
    named = {slot: re.search(r"# artist: *(.*)", chart.text()) for slot, chart in charts.items()}
    return {slot: match[1] for slot, match in named.items() if match}


def _chroma(file: File) -> Chroma:
    """Rows of a file name or nothing, a time, and 24 values."""
    rows = []
    for number, line in enumerate(file.text().split("\n"), start=1):
        if not line.strip(",; \t"):
            continue
        cells = re.split("[,;\t]", line.rstrip(",; \t"))[-25:]
        try:
            row = [float(cell.strip('" ')) for cell in cells]
        except ValueError:
            row = []
        if len(row) != 25 or min(row) < 0 or not math.isfinite(sum(row)):
            raise InputError(f"{file.name}, line {number}: expected a time and 24 chroma values")
        rows.append(row)
    table = np.array(rows[: len(rows) // 2 * 2]).reshape(-1, 25)
    if not len(table) or np.abs(np.diff(table[:, 0]) - _HOP).max() > _HOP / 4:
        raise InputError(f"{file.name}: expected a row for every {1000 * _HOP:.1f} ms")
    pairs = np.sqrt(table[:, 1:].reshape(-1, 2, 24).mean(axis=1), dtype=np.float32)
    return Chroma.from_a(pairs, table[0, 0] + _HOP / 2 + _STAMPS_EARLY_BY)


def _repacked_chroma(file: File) -> Chroma:
    try:
        stored = np.load(io.BytesIO(file.content()))
        hop, start, values = float(stored["hop"]), float(stored["start"]), stored["chroma"]
        chroma = Chroma.from_a(values.T.reshape(values.shape[1], 24).astype(np.float32) / 16, start)
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{file.name}: expected chroma, hop and start ({error})") from error
    if abs(hop - FRAME_SECONDS) > 1e-4:
        raise InputError(f"{file.name}: hop is {hop} s, not {FRAME_SECONDS:.4f} s")
    return chroma


class _Phrase(NamedTuple):
    """A line of a chart, under the metre and the tonic that were last declared."""

    start: float
    text: str
    metre: str
    tonic: str


def _phrases(file: File) -> Iterator[tuple[_Phrase, float]]:
    """Each with its end."""
    declared = {"metre": "4/4", "tonic": ""}
    phrases: list[_Phrase] = []
    for number, line in enumerate(map(str.strip, file.text().split("\n")), start=1):
        if header := _DECLARATION.fullmatch(line):
            declared[header[1] or header[3]] = header[2] or header[4] or ""
        elif timed := re.fullmatch(r"(\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)(?:\s+(.*))?", line):
            phrases.append(_Phrase(float(timed[1]), timed[2] or "", **declared))
        elif line and not line.startswith("#"):
            raise InputError(f"{file.name}, line {number}: expected a time and a phrase")
    return ((one, then.start) for one, then in pairwise(phrases) if then.start > one.start)


def _beats(file: File) -> list[Beat]:
    """Only phrases are timed, so the beats of each are spread evenly over it."""
    beats: list[Beat] = []
    for phrase, end in _phrases(file):
        _, *cells = phrase.text.split("|")
        repeats = re.match(r"\s*x(\d{1,3})\b", cells[-1]) if cells else None
        positions: list[int] = []
        for bar in cells[:-1] * (int(repeats[1]) if repeats else 1):
            own = re.match(r"\s*\((\d{1,2}/\d+)\)", bar)
            upper, lower = map(int, (own[1] if own else phrase.metre).split("/"))
            positions += range(1, 1 + (upper // 3 if lower == 8 and upper % 3 == 0 else upper))
        times = np.linspace(phrase.start, end, len(positions), endpoint=False)
        beats += map(Beat, times.tolist(), positions)
    return beats


def _tonics(file: File) -> list[Segment]:
    """The charts name no mode. Silence and noise have no key."""
    tonics: list[Segment] = []
    for (start, text, _, tonic), end in _phrases(file):
        if "|" in text and tonic:
            goes_on = tonics and (tonics[-1].end, tonics[-1].label) == (start, tonic)
            tonics.append(Segment(tonics.pop().start if goes_on else start, end, tonic))
    return tonics


def _sections(file: File) -> list[Segment]:
    """Labelled as `verse_B`, where the letter tells different material apart."""
    sections: list[Segment] = []
    for phrase, end in _phrases(file):
        words = [word.strip() for word in phrase.text.partition("|")[0].split(",") if word.strip()]
        if words and re.fullmatch(r"[A-Z]'*|silence", words[0]):
            sections.append(Segment(phrase.start, end, "_".join(words[1::-1])))
        elif sections:
            sections[-1] = replace(sections[-1], end=end)
    return sections
