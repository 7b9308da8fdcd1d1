"""McGill Billboard: a folder for each chart slot, with `full.lab` and `bothchroma.csv`."""

import math
import re

import numpy as np

from mircrf.corpora import billboard as repacked
from mircrf.corpora import readers
from mircrf.corpora.billboard import Chroma
from mircrf.corpora.download import Download
from mircrf.corpora.files import parse_table
from mircrf.corpora.items import File, Item, paired
from mircrf.errors import InputError
from mircrf.features.chords import FRAME_SECONDS

_HOP = FRAME_SECONDS / 2
_STAMPS_EARLY_BY = 0.1  # seconds, against the labels; the median of 45 songs
_LABS = ("majmin", "majmininv", "majmin7", "majmin7inv", "full")  # the richest last


def items(download: Download) -> list[Item]:
    chords: dict[str, File] = {}
    for vocabulary in _LABS:
        chords |= download.find(rf"(\d{{4}})/{vocabulary}\.lab", readers.chords)
    chroma = download.find(r"(\d{4})/bothchroma\.csv", _chroma)
    artists = _artists(download)
    return [
        Item(slot, files, {"artist": re.sub(r"^the |\W", "", artists.get(slot, "").casefold())})
        for slot, files in paired(chords=chords, chroma=chroma).items()
    ]


def repacked_items(download: Download) -> list[Item]:
    return [
        Item(track.id, dict.fromkeys(("chords", "chroma"), readers.whole_track(track)), groups)
        for track in repacked.tracks(download.folder)
        for groups in [{"artist": track.group}]
    ]


def _artists(download: Download) -> dict[str, str]:
    for index in download.find(r"(billboard-[\d.]+-index)\.csv").values():
        rows = parse_table(index.text(), index.name, "id", "artist")
        return {row["id"].zfill(4): row["artist"] for row in rows}
    charts = download.find(r"(\d{4})/salami_chords\.txt")
    named = {slot: re.search(r"# artist: *(.*)", chart.text()) for slot, chart in charts.items()}
    return {slot: match[1] for slot, match in named.items() if match}


def _chroma(file: File) -> Chroma:
    """Rows of a file name or nothing, a time, and 24 values."""
    rows = []
    for number, line in enumerate(file.text().split("\n"), start=1):
        if not line.strip(",; \t"):
            continue
        try:
            row = [
                float(cell.strip('" ')) for cell in re.split("[,;\t]", line.rstrip(",; \t"))[-25:]
            ]
        except ValueError:
            row = []
        if len(row) != 25 or min(row) < 0 or not math.isfinite(sum(row)):
            raise InputError(f"{file.name}, line {number}: expected a time and 24 chroma values")
        rows.append(row)
    table = np.array(rows[: len(rows) // 2 * 2]).reshape(-1, 25)
    if not len(table) or np.abs(np.diff(table[:, 0]) - _HOP).max() > _HOP / 4:
        raise InputError(f"{file.name}: expected a row for every {1000 * _HOP:.1f} ms")
    pairs = np.sqrt(table[:, 1:].reshape(-1, 2, 24).mean(axis=1), dtype=np.float32)
    return Chroma(pairs, table[0, 0] + _HOP / 2 + _STAMPS_EARLY_BY)
