"""IRMAS: training clips in a folder for each instrument, and test excerpts beside their labels."""

import re

from mircrf.corpora.download import Download
from mircrf.corpora.items import File, Item, paired
from mircrf.errors import InputError

_INSTRUMENTS = {
    "cel": "cello", "cla": "clarinet", "flu": "flute", "gac": "guitar", "gel": "electric_guitar",
    "org": "organ", "pia": "piano", "sax": "saxophone", "tru": "trumpet", "vio": "violin",
    "voi": "voice",
}  # fmt: skip
_TRAINING = rf"((?:\d+__)?\[(?:{'|'.join(_INSTRUMENTS)})\][^/]*\]\d+__\d+)"
_TEST = r"[^/]*Part\d/([^/]+-\d+)"


def items(download: Download) -> list[Item]:
    found = []
    for name, audio in download.audio(_TRAINING).items():
        code, recording = re.findall(r"\[(\w+)\].*\](\d+)__", name)[0]
        files = {"audio": audio, "instrument": File.label(name, _INSTRUMENTS[code.lower()])}
        found.append(Item(name, files, {"source": recording}, split="train"))
    labels = download.find(rf"{_TEST}\.txt", _instruments)
    for name, excerpt in paired(audio=download.audio(_TEST), instrument=labels).items():
        found.append(Item(name, excerpt, {"source": name.rpartition("-")[0]}, split="test"))
    return found


def _instruments(file: File) -> str:
    """The names of those that predominate, with a space between them."""
    names = set()
    for number, line in enumerate(file.text().split("\n"), start=1):
        for code in line.lower().split():
            if code not in _INSTRUMENTS:
                raise InputError(f"{file.name}, line {number}: {code[:20]!r} is no code of IRMAS")
            names.add(_INSTRUMENTS[code])
    if not names:
        raise InputError(f"{file.name}: names no instrument")
    return " ".join(sorted(names))
