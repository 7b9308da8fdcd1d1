"""Recordings of one instrument each: Medley-solos-DB, IRMAS, and folders named by instrument."""

import logging
import re
import warnings
from collections.abc import Iterable
from dataclasses import replace

from mircrf.corpora.download import Download
from mircrf.corpora.items import File, Item, paired
from mircrf.errors import InputError, MircrfWarning

_MEDLEY = (
    "clarinet", "distorted_electric_guitar", "voice", "flute", "piano", "saxophone", "trumpet",
    "violin",
)  # fmt: skip
_SUBSETS = {"training": "train", "validation": "valid", "test": "test"}
_IRMAS = {
    "cel": "cello", "cla": "clarinet", "flu": "flute", "gac": "guitar", "gel": "electric_guitar",
    "org": "organ", "pia": "piano", "sax": "saxophone", "tru": "trumpet", "vio": "violin",
    "voi": "voice",
}  # fmt: skip
_TRAINING = rf"((?:\d+__)?\[(?:{'|'.join(_IRMAS)})\][^/]*\]\d+__\d+)"
_TEST = r"[^/]*Part\d/([^/]+-\d+)"
_SYNONYMS = {
    "acoustic_guitar": "guitar", "alto_saxophone": "saxophone", "contrabass": "double_bass",
    "doublebass": "double_bass", "female_singer": "voice", "french_horn": "horn",
    "male_singer": "voice", "sax": "saxophone", "singer": "voice", "tenor_saxophone": "saxophone",
    "violoncello": "cello", "vocals": "voice",
}  # fmt: skip

logger = logging.getLogger("mircrf")


def medley_solos_db(download: Download) -> list[Item]:
    """Clips that are named by subset, instrument and a UUID, and a table of songs."""
    rows = {
        f"{row['subset']}-{row['instrument_id']}_{row['uuid4']}".lower(): row
        for table in download.find(r"(Medley-solos-DB_metadata)\.csv").values()
        for row in table.rows("subset", "instrument_id", "song_id", "uuid4")
    }
    # Some copies have the suffix twice.
    pattern = rf"Medley-solos-DB_((?:{'|'.join(_SUBSETS)})-[0-7]_[\da-f-]+)(?:\.wav)?"
    clips = download.audio(pattern, lambda match: match[1].lower())
    absent = rows.keys() - clips.keys()
    found = [Item(name, {"instrument": File.holding(name, "")}) for name in absent]
    for name, audio in clips.items():
        subset, _, rest = name.partition("-")
        files = {"audio": audio, "instrument": File.holding(name, _MEDLEY[int(rest[0])])}
        # Without the table, only the subsets are known to share no song.
        source = f"song {rows[name]['song_id']}" if name in rows else subset
        found.append(Item(name, files, {"source": source}, split=_SUBSETS[subset]))
    return sorted(found, key=lambda item: item.id)


def irmas(download: Download) -> list[Item]:
    """Training clips in a folder for each instrument, and test excerpts beside their labels."""
    found = []
    for name, audio in download.audio(_TRAINING).items():
        code, recording = re.findall(r"\[(\w+)\].*\](\d+)__", name)[0]
        files = {"audio": audio, "instrument": File.holding(name, _IRMAS[code.lower()])}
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
            if code not in _IRMAS:
                raise InputError(f"{file.name}, line {number}: {code[:20]!r} is no code of IRMAS")
            names.add(_IRMAS[code])
    if not names:
        raise InputError(f"{file.name}: names no instrument")
    return " ".join(sorted(names))


def by_folder(recordings: Iterable[Item], *, has_sources: bool) -> list[Item]:
    """`<instrument>/<file>`, where each file is a source of its own, or that below `<source>/`."""
    found = []
    for item in recordings:
        *folders, _ = item.id.split("/")
        if len(folders) > has_sources:
            name = re.sub(r"[\W_]+", "_", folders[has_sources].lower()).strip("_")
            item = item.with_files(instrument=File.holding(item.id, _SYNONYMS.get(name, name)))
            item = replace(item, groups={"source": folders[0]} if has_sources else {})
        found.append(item)
    return found


def of_one_instrument(items: Iterable[Item]) -> list[Item]:
    """Excerpts in which several instruments predominate are left out."""
    found, mixed = [], 0
    for item in items:
        try:
            if " " in item.read("instrument"):
                mixed += 1
            else:
                found.append(item)
        except InputError as error:
            warnings.warn(f"skipped {item.id}: {error}", MircrfWarning, stacklevel=2)
    if mixed:
        logger.info("left out %d excerpts with several instruments", mixed)
    return found
