"""ASAP: a folder for each score, with each performance's MIDI, match file, beats and audio."""

import re

from mircrf.corpora import readers
from mircrf.corpora.alignment.match import with_score
from mircrf.corpora.download import Download
from mircrf.corpora.files import parse_table
from mircrf.corpora.items import File, Item, paired
from mircrf.errors import InputError
from mircrf.music.beat import Beat

_COMPOSERS = (
    "Bach|Balakirev|Beethoven|Brahms|Chopin|Debussy|Glinka|Haydn|Liszt|Mozart|Prokofiev|"
    "Rachmaninoff|Ravel|Schubert|Schumann|Scriabin"
)
_FOLDER = rf"(?:.*/)?((?:{_COMPOSERS})(?:/[^/]+){{1,2}}"
_PERFORMANCE = rf"{_FOLDER}/(?!midi_score)[^/]+)"


def items(download: Download) -> list[Item]:
    scores = download.find(rf"{_FOLDER})/xml_score\.musicxml", readers.score)
    rows = {
        row["midi_performance"].removesuffix(".mid"): row
        for table in download.find(r"(metadata)\.csv").values()
        for row in parse_table(table.text(), table.name, "composer", "title", "midi_performance")
    }
    performances = paired(
        audio=download.audio(_PERFORMANCE),
        notes=download.find(rf"{_PERFORMANCE}\.mid", readers.notes),
        onsets=download.find(rf"{_PERFORMANCE}\.match"),
        beats=download.find(rf"{_PERFORMANCE}_annotations\.txt", _beats),
    )
    found = []
    for name, files in performances.items():
        folder, row = name.rpartition("/")[0], rows.get(name, {})
        # A piece has a second folder where pianists differ in the repeats that they take.
        piece = re.sub(r"_(no|extra)(_\w+)?_repeats?$", "", folder)
        groups = {
            "piece": f"{row['composer']}/{row['title']}" if row else piece,
            "composer": name.partition("/")[0],
        }
        is_doubtful = row.get("robust_note_alignment") in ("0", "0.0")
        split = "doubtful" if is_doubtful else "robust"
        found.append(Item(name, with_score(files, scores.get(folder)), groups, split=split))
    return found


def _beats(file: File) -> list[Beat]:
    """Lines of a time, the same again, and `b`, `db` or `bR` before any change of metre or key."""
    times, downbeats = [], []
    for number, line in enumerate(file.text().split("\n"), start=1):
        if match := re.match(r"\s*(\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)\s+\S+\s+(db|bR|b)\b", line):
            times.append(float(match[1]))
            downbeats.append(match[2] == "db")
        elif line.strip():
            raise InputError(f"{file.name}, line {number}: expected two times, then b, db or bR")
    return readers.counted_beats(times, downbeats, file.name)
