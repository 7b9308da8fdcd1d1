"""Schubert Winterreise: `audio_wav/` and `ann_audio_chord/`, by song and performance."""

import re

from mircrf.corpora.download import Download
from mircrf.corpora.items import File, Item, paired
from mircrf.io.segments import parse_chords
from mircrf.music.chord import degree_name, pitch_class
from mircrf.music.segment import Segment

_NAME = r"(Schubert_D911-\d\d_[a-z]{2}\d\d)"
_OVER_A_NOTE = re.compile(r"(?P<chord>(?P<root>[A-G][b#]*)(?::[\w(),#*]+)?)/(?P<bass>[A-G][b#]*)")


def items(download: Download) -> list[Item]:
    chords = download.find(rf"ann_audio_chord/{_NAME}\.csv", _chords)
    return [
        Item(name, files, {"piece": name[9:16], "artist": name[17:19]})
        for name, files in paired(audio=download.audio(_NAME), chords=chords).items()
    ]


def _chords(file: File) -> list[Segment]:
    """The third column, `shorthand`, is Harte's syntax except that it names the bass note."""
    return parse_chords(_OVER_A_NOTE.sub(_over_a_degree, file.text()), file.name)


def _over_a_degree(match: re.Match[str]) -> str:
    bass = (pitch_class(match["bass"]) - pitch_class(match["root"])) % 12
    return match["chord"] + (f"/{degree_name(bass)}" if bass else "")
