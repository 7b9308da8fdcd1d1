"""Ballroom: `BallroomData/<style>/<name>.wav`, and `<name>.beats` from CPJKU."""

from pathlib import Path

from mircrf.corpora import readers
from mircrf.corpora.download import Download
from mircrf.corpora.items import Item, paired

_NAME = r"(Albums-[^/]+-\d\d|Media-\d{6})"
# The annotators list 13 recordings that occur twice: ten within an album, and three in these.
_SAME_ALBUM = {
    "Albums-Chrisanne2": "Albums-AnaBelen_Veneo",
    "Media-1047": "Albums-Secret_Garden",
    "Media-1034": "Albums-Latin_Jam3",
}


def items(download: Download) -> list[Item]:
    beats = download.find(rf"{_NAME}\.beats", readers.some_beats)
    found = []
    for name, files in paired(audio=download.audio(_NAME), beats=beats).items():
        album = name[:-2].rstrip("-")
        style = Path(files["audio"].name).parent.name if "audio" in files else ""
        found.append(Item(name, files, {"album": _SAME_ALBUM.get(album, album)}, style))
    return found
