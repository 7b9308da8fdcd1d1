"""GTZAN: `genres/blues/blues.00000.wav`, and its beats in `gtzan_blues_00000.beats`."""

import re

from mircrf.corpora import readers
from mircrf.corpora.download import Download
from mircrf.corpora.items import Item, audio_stem, paired

_NAME = r"(?:gtzan_)?(blues|classical|country|disco|hiphop|jazz|metal|pop|reggae|rock)[._](\d{5})"


def items(download: Download) -> list[Item]:
    beats = download.find(rf"{_NAME}\.beats", readers.some_beats, _key)
    clips = paired(audio=download.audio(_NAME, _key), beats=beats)
    return [
        Item(audio_stem(files, name), files, genre=name.partition("_")[0])
        for name, files in clips.items()
    ]


def _key(match: re.Match[str]) -> str:
    return f"{match[1].lower()}_{match[2]}"
